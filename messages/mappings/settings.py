"""The config's `mappings` and `window`: how other people's payloads become measurements.

Every `str` here that says where something is found is a place, as `places.py` reads them.
"""

from collections.abc import Iterator
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from ..errors import SpallcastError
from ..limits import check_name
from ..quoting import nearest, shown
from ..times import Duration
from ..units import Quantity, factor, parse_number, quantity_of
from . import sparkplug
from .places import Scope, check_place, first_key, levels_in, topic_pattern

NumberType = Literal[
    "int8", "uint8", "int16", "uint16", "int24", "int32", "uint32", "int64", "uint64",
    "float32", "float64",
]  # fmt: skip
Bytes = Annotated[int, Meta(ge=0, le=2**31)]

QUANTITIES: dict[str, Quantity] = {
    "rpm": "speed",
    "load": "any",
    "sample_rate_hz": "rate",
    "sample_interval": "interval",
    "scale": "number",
    "sensitivity": "number",
    "zero": "number",
    "range_g": "acceleration",
}
_NOWHERE = Scope({}, ())  # only a fixed value is found here
_WAVEFORM_KEYS = (
    "sample_rate_hz",
    "sample_interval",
    "sample_times",
    "unit",
    "scale",
    "sensitivity",
    "zero",
    "range_g",
)


class Windowing(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How a stream of samples is cut into frames."""

    length_s: Duration | None = field(default=None, name="length")
    overlap: Annotated[float, Meta(ge=0, le=0.95)] = 0.0  # a share of the length
    every_s: Duration | None = field(default=None, name="every")  # from start to start
    jitter_s: Duration | None = field(default=None, name="jitter")  # of a block's time

    def __post_init__(self) -> None:
        if self.every_s and self.overlap:
            raise SpallcastError("give `overlap` or `every`, not both")
        if self.every_s and self.length_s and self.every_s < self.length_s:
            raise SpallcastError("`every` is less than `length`: for that, give `overlap`")


class Number(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A number: what is found `at` a place, times `scale`, plus `offset`, is in `unit`."""

    at: str
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    codes: dict[str, float] = {}  # for a sensor that sends a setting's code, and not its value
    no_data: tuple[str, ...] = ()  # what it sends in a value's place
    quality: str | None = None  # a value counts only if this is `good`
    good: tuple[str, ...] = ()  # left out: true, ok, good, or OPC's 192


class Clock(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A time that needs explaining."""

    at: str
    format: str | None = None  # for `strptime`
    unit: Literal["s", "ms", "us", "ns"] | None = None  # of a counter, such as an uptime
    of: Literal["first_sample", "last_sample"] = "first_sample"


class Switch(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A running signal: on or off, a number `above` a level, or a value that `equals` a word."""

    at: str
    above: float = 0.0
    equals: str | None = None


class BinaryField(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A number among the bytes. A negative `byte` counts from the end."""

    byte: Annotated[int, Meta(ge=-(2**31), le=2**31)]
    type: NumberType


class Binary(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The layout of bytes: the payload's own, or those in a text that has an `encoding`."""

    type: NumberType = "int16"  # of a sample
    byte_order: Literal["little", "big"] = "little"
    encoding: Literal["base64", "hex"] | None = None
    header_bytes: Bytes = 0
    trailer_bytes: Bytes = 0
    fields: dict[str, BinaryField] = {}  # each is then found at `$.<name>`


class Chunks(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One waveform in several numbered messages."""

    number: str
    id: str | None = None  # tells one waveform from the next, where the topic does not
    count: str | None = None
    last: str | None = None  # a flag on the highest-numbered chunk
    closing_topic: str | None = None  # of a message that completes the chunks' facts
    order: Literal["up", "down"] = "up"
    lowest: Annotated[int, Meta(ge=0)] | None = None  # left out: 0, or 1 where the count shows it
    wait_s: Duration = field(default=Duration(30), name="wait")  # since the latest chunk


class Gather(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One measurement on several topics. Each payload is found at `$.<the value of key>`."""

    key: str
    wait_s: Duration = field(default=Duration(5), name="wait")  # since the latest part


class PayloadMapping(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Which topics to hear, and where everything is found in them."""

    topic: str
    when: dict[str, str] = {}  # place: value; other messages are not this mapping's
    each: tuple[str, ...] = ()  # the path of a list or object of records, then of those in each
    bearing: str | None = None
    bearings: dict[str, dict[str, str]] = {}  # id: {the bearing's channel: the sensor's}
    machine: str | None = None  # in their stead, for a signal
    source: Annotated[str, Meta(min_length=1, max_length=200)] | None = None
    time: Clock | None = None
    seq: str | None = None
    rpm: Number | None = None
    load: Number | None = None
    running: Switch | None = None
    on_change: bool | None = None  # such a signal never lapses; left out, its traffic shows it
    no_data: tuple[str, ...] = ()  # these three hold for every value, as in a `Number`
    quality: str | None = None
    good: tuple[str, ...] = ()
    indicators: dict[str, Number] = {}
    channels: dict[str, str] | tuple[str, ...] = ()  # name: place, or the names within `data`
    data: str = "$"
    interleaved: bool = True
    sample_rate_hz: Number | None = None
    sample_interval: Number | None = None
    sample_times: Clock | None = None  # one for each sample: they show the rate, and what was lost
    unit: str | None = None
    scale: Number | None = None
    sensitivity: Number | None = None  # each sample is divided by it
    zero: Number | None = None
    range_g: Number | None = None
    full_scale: Annotated[float, Meta(gt=0)] | None = None  # the count at `range_g`
    decimal: Literal[".", ","] | None = None
    binary: Binary | None = None
    chunks: Chunks | None = None
    gather: Gather | None = None
    window: Windowing | None = None

    def __post_init__(self) -> None:
        if conflict := next(self._conflicts(), None):
            raise SpallcastError(conflict)
        self._check_names()
        if self.is_sparkplug:
            sparkplug.check_installed()
        known = [name for topic in self.topics for name in topic_pattern(topic).names]
        for place in self._places():
            check_place(place, [*known, *self.key_names])
        if self.gather and not levels_in(self.gather.key):
            raise SpallcastError('`gather` must name a level of the topic, such as "{tag}"')
        if self.rpm and _NOWHERE.find(self.rpm.at) is not None:
            raise SpallcastError(
                "`rpm` here is a measured speed, at a path that begins with $.; "
                "a nominal one goes under `bearings`"
            )
        # Whatever is fixed in the config is refused now, and not at each message.
        for key, number, quantity in self._numbers():
            try:
                if number.unit and (unit := _NOWHERE.find(number.unit)):
                    factor(unit, quantity)
                if (fixed := _NOWHERE.find(number.at)) is not None:
                    parse_number(fixed, quantity)
            except SpallcastError as error:
                raise SpallcastError(f"`{key}`: {error} (a path begins with $.)") from None
        if self.unit and (unit := _NOWHERE.find(self.unit)):
            factor(unit, "acceleration")

    @property
    def topics(self) -> tuple[str, ...]:
        closing = self.chunks and self.chunks.closing_topic
        return (self.topic, closing) if closing else (self.topic,)

    @property
    def key_names(self) -> list[str]:
        """The levels that hold a record's key or index, for each path of `each`."""
        return [f"key{depth + 1}" if depth else "key" for depth in range(len(self.each))]

    @property
    def source_name(self) -> str:
        return self.source or topic_pattern(self.topic).filter[:200]

    @property
    def raw_binary(self) -> bool:
        return self.binary is not None and self.binary.encoding is None

    @property
    def is_signal(self) -> bool:
        return not (self.channels or self.indicators)

    @property
    def is_sparkplug(self) -> bool:
        by_hand = self.raw_binary or self.chunks or self.gather
        return self.topic.startswith(sparkplug.NAMESPACE) and not by_hand

    def first_keys(self) -> set[str]:
        """The keys of the payload that this mapping reads."""
        return {key for place in self._places() if (key := first_key(place))}

    def _conflicts(self) -> Iterator[str]:
        """What is wrong with this choice of keys, each with its cure."""
        frames = bool(self.channels)
        if not self.is_signal and (self.machine or self.on_change is not None):
            yield "`machine` and `on_change` are for a speed, load or running signal"
        if _count_given(self.bearing, self.bearings, self.machine) != 1:
            yield "give either `bearing` or `bearings`, or for a signal `machine`"
        numbers = [number for _, number, _ in self._numbers()]
        if any(one.good and not one.quality for one in (self, *numbers)):
            yield "`good` needs `quality`"
        if self.is_signal and not (self.rpm or self.load or self.running):
            yield "say what they hold: `channels`, `indicators`, `rpm`, `load` or `running`"
        if frames and self.indicators:
            yield "give `channels` or `indicators`; for both, map the topic twice"
        rates = _count_given(self.sample_rate_hz, self.sample_interval)
        if frames and (rates > 1 or not (rates or self.sample_times)):
            yield "give either `sample_rate_hz` or `sample_interval`, or else `sample_times`"
        if self.sample_times and (self.sample_times.format or not self.sample_times.unit):
            yield "`sample_times` takes `at` and `unit`, and needs the unit"
        for key in _WAVEFORM_KEYS:
            if not frames and getattr(self, key) is not None:
                yield f"`{key}` needs `channels`; an indicator takes its own `unit` and `scale`"
        if not frames and (self.chunks or self.window):
            yield "`chunks` and `window` need `channels`"
        if self.full_scale and (self.scale or self.sensitivity or self.unit or not self.range_g):
            yield "`full_scale` needs `range_g`, and stands for `scale` and `unit`"
        if _count_given(self.chunks, self.gather, self.each) > 1:
            yield "give only one of `chunks`, `gather` and `each`"
        if self.bearings and self.is_signal:
            yield "`bearings` shares out channels; for a speed or running signal give `bearing`"

    def _check_names(self) -> None:
        if len(set(self.channels)) < len(self.channels):
            raise SpallcastError("`channels` names one twice")
        offered = [name.partition(".")[0] for name in self.indicators] or list(self.channels)
        for name in self.indicators:
            if "{" not in name:
                channel, dot, indicator = name.partition(".")
                if not dot:
                    raise SpallcastError(f"write {shown(name)} as <channel>.<name>, like x.rms_g")
                check_name(channel, "a channel")
                check_name(indicator, "an indicator")
        for name in self.channels:
            if "{" not in name:
                check_name(name, "a channel")
        for channels in self.bearings.values():
            if not channels:
                raise SpallcastError("give each of `bearings` its channels, like {x: ch1, y: ch2}")
            for channel, sensors in channels.items():
                check_name(channel, "a channel")
                if sensors not in offered and not any("{" in name for name in offered):
                    raise SpallcastError(
                        f"`bearings` takes a channel {shown(sensors)} that the mapping lacks: "
                        + nearest(sensors, dict.fromkeys(offered))
                    )

    def _numbers(self) -> Iterator[tuple[str, Number, Quantity]]:
        for key, quantity in QUANTITIES.items():
            if number := getattr(self, key):
                yield key, number, quantity
        for name, number in self.indicators.items():
            yield name, number, quantity_of(name)

    def _places(self) -> Iterator[str]:
        chunks = self.chunks
        paths = list(self.channels.values()) if isinstance(self.channels, dict) else []
        for path in [*paths, self.data, *self.each]:
            if not path.startswith("$"):
                raise SpallcastError(f"{shown(path)} must be a path into the payload, like $.x")
        yield from (*paths, *self.each, *self.bearings, *self.indicators, *self.channels)
        yield from filter(None, (self.data, self.bearing, self.machine, self.unit))
        changing = [
            part.at for part in (self.time, self.sample_times, self.load, self.running) if part
        ]
        changing += [self.seq, self.quality, *(number.quality for _, number, _ in self._numbers())]
        if chunks:
            changing += [chunks.number, chunks.id, chunks.last]
            changing += [] if (chunks.count or "").isdecimal() else [chunks.count]
        for place in filter(None, [*changing, *self.when]):
            if _NOWHERE.find(place) is not None:
                raise SpallcastError(f"{shown(place)} would never change: a path begins with $.")
            yield place
        for _, number, _ in self._numbers():
            yield from filter(None, (number.at, number.unit))
        if self.gather:
            yield self.gather.key


def _count_given(*values: object) -> int:
    return sum(map(bool, values))
