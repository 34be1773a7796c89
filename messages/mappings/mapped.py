"""Frames, summaries and signals from what a payload mapping finds."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from .. import samples
from ..absent import is_absent, is_among, is_good
from ..errors import SpallcastError
from ..events import Frame, Message, Samples, Stamp, Summary
from ..inputs import Inputs
from ..limits import check_name
from ..quoting import shown
from ..signals import Signal
from ..spacing import rate_from, spacing
from ..times import instant, parse_time
from ..units import Measured, Quantity, factor, measures, parse_number, quantity_of
from ..values import check_unit, check_value
from . import layouts
from .places import Delimited, Levels, Scope, as_text
from .settings import QUANTITIES, Clock, Number, PayloadMapping

_ON = {"true", "on", "yes", "run", "running", "start", "started"}
_OFF = {"false", "off", "no", "stop", "stopped", "idle"}
_SPARKPLUG_TIME = Clock(at="$.timestamp")

Mapped = tuple[str, Frame | Summary | Signal]


def scopes(
    mapping: PayloadMapping, levels: Levels, payload: bytes, inputs: Inputs, share: float = 1.0
) -> list[Scope]:
    """The records in a message that are this mapping's business: as a rule, the message itself."""
    if mapping.raw_binary and not payload:
        raise SpallcastError("the payload is empty")
    document = layouts.document(
        payload, mapping, inputs.limits, raw=mapping.raw_binary, share=share
    )
    return records(mapping, levels, document, inputs)


def records(mapping: PayloadMapping, levels: Levels, document: Any, inputs: Inputs) -> list[Scope]:
    """As `scopes`, from a payload that is already parsed."""
    found = [Scope(levels, [document])]
    for path, name in zip(mapping.each, mapping.key_names, strict=True):
        outer, found = found, []
        for scope in outer:
            found += _records_at(path, name, scope, inputs, len(found))
    return [
        scope
        for scope in (layouts.with_fields(one, mapping) for one in found)
        if scope.refusal
        or all(_equals(scope.find(place), value) for place, value in mapping.when.items())
    ]


def _records_at(path: str, name: str, outer: Scope, inputs: Inputs, before: int) -> list[Scope]:
    """A record that holds none becomes its own refusal, so that it does not cost the others."""
    try:
        each = Scope(outer.levels, outer.documents[:1]).need(path, "each")
        if not isinstance(each, list | dict):
            raise SpallcastError(f"{path} is {shown(each)}, where `each` needs records")
    except SpallcastError as error:
        return [Scope({}, (), outer.refusal or error.with_traceback(None))]
    inputs.limits.check("bearings", before + len(each), "records in the message")
    keyed = each.items() if isinstance(each, dict) else enumerate(each)
    return [Scope({name: str(key), **outer.levels}, [one, *outer.documents]) for key, one in keyed]


def read(
    mapping: PayloadMapping, facts: Scope, parts: Sequence[Scope], message: Message, inputs: Inputs
) -> list[Mapped]:
    """What a record holds, by bearing. A waveform's samples are those of its `parts`, in order."""
    if facts.refusal:
        raise facts.refusal
    if _is_void(facts, mapping) or (mapping.is_sparkplug and not _is_concerned(mapping, facts)):
        return []
    rpm = _optional(mapping, facts, mapping.rpm, "speed")
    rpm = None if rpm is None else abs(rpm)
    running = _running(mapping, facts)
    load = _optional(mapping, facts, mapping.load, "any")
    source = mapping.source_name
    if mapping.channels:
        rows, to_g, range_g = _waveform(mapping, facts, parts)
        whole = samples.stack(rows, to_g, inputs.limits)
        rate_hz = _rate_hz(mapping, facts)
        if clock := mapping.sample_times:
            rate_hz = _timed_rate_hz(clock, mapping, parts, whole, rate_hz)
        rate_hz = samples.checked_rate(rate_hz or 0.0)
        stamp = _stamp(mapping, facts, message, inputs, (whole.shape[1] - 1) / rate_hz)
        names = list(rows)
        frames: list[Mapped] = []
        for bearing, channels in _owners(mapping, facts, names, inputs):
            if missing := set(channels.values()) - set(names):
                raise SpallcastError(f"the message has no channel {shown(min(missing))}")
            rows_at = [names.index(name) for name in channels.values()]
            part = whole[rows_at] if mapping.bearings else whole
            frame = Frame(
                stamp, rate_hz, (*channels,), part, rpm, running, source, range_g, load=load
            )
            frames.append((bearing, frame))
        return frames
    stamp = _stamp(mapping, facts, message, inputs, 0.0)
    if mapping.indicators:
        by_channel = _indicators(mapping, facts, inputs)
        summaries: list[Mapped] = []
        for bearing, channels in _owners(mapping, facts, list(by_channel), inputs):
            indicators = {
                f"{channel}.{name}": value
                for channel, sensors in channels.items()
                for name, value in by_channel.get(sensors, {}).items()
            }
            if indicators:
                summary = Summary(stamp, indicators, rpm, running, source, load=load)
                summaries.append((bearing, summary))
        return summaries
    if rpm is None and running is None and load is None:
        if _is_concerned(mapping, facts):
            return []
        raise SpallcastError(f"the payload has no value at {' or '.join(_value_places(mapping))}")
    on_change = True if mapping.on_change is None and mapping.is_sparkplug else mapping.on_change
    signal = Signal(stamp.time_s, rpm, running, load, on_change, stamp.redelivered)
    ((machine, _),) = _owners(mapping, facts, [], inputs)
    return [(machine.removesuffix("/#").removesuffix("/+"), signal)]


def whole_number(scope: Scope, place: str, key: str) -> int:
    number = _convert(scope.need(place, key), scope, Number(at=place), "number")
    if not number.is_integer() or not 0 <= number < 2**63:
        raise SpallcastError(f"{place}, the mapping's `{key}`, is {number:g}: no count")
    return int(number)


def is_on(value: Any, above: float = 0.0) -> bool:
    """A flag as PLCs write it: true, ON or running, or a number above a level."""
    word = as_text(value, "a flag").strip().lower()
    if word in _ON or word in _OFF:
        return word in _ON
    try:
        return parse_number(word) > above
    except SpallcastError:
        raise SpallcastError(
            f"{shown(word)} is neither on nor off: give the word for running as `equals`"
        ) from None


def _value_places(mapping: PayloadMapping) -> list[str]:
    if mapping.channels:
        channels = mapping.channels
        return list(channels.values()) if isinstance(channels, dict) else [mapping.data]
    signals = (mapping.rpm, mapping.load, mapping.running)
    return [one.at for one in mapping.indicators.values() or signals if one]


def _is_concerned(mapping: PayloadMapping, scope: Scope) -> bool:
    """Whether a record says anything where the mapping looks, if only that there is no value."""
    return any(scope.find(place) is not None for place in _value_places(mapping))


def _is_void(scope: Scope, keys: PayloadMapping | Number) -> bool:
    if keys.quality is None or (found := scope.find(keys.quality)) is None:
        return False
    quality = as_text(found, keys.quality)
    if (good := is_among(quality, keys.good) if keys.good else is_good(quality)) is None:
        raise SpallcastError(
            f"{keys.quality} is {shown(quality)}: list the qualities that are sound under `good`"
        )
    return not good


def _is_no_value(found: Any, codes: Sequence[str]) -> bool:
    if type(found) is int and not codes:
        return False
    if not isinstance(found, str | int | float | Delimited):
        return found is None
    text = as_text(found, "").strip()
    return is_absent(text) or bool(codes and is_among(text, codes))


def _equals(found: Any, wanted: str) -> bool:
    if not isinstance(found, str | int | float | Delimited):
        return False
    return as_text(found, "").lower() == wanted.lower()


def _owners(
    mapping: PayloadMapping, scope: Scope, channels: list[str], inputs: Inputs
) -> Iterator[tuple[str, dict[str, str]]]:
    owners = mapping.bearings or {
        mapping.bearing or mapping.machine or "": {name: name for name in channels}
    }
    for place, renaming in owners.items():
        bearing = scope.text(place, "bearing")
        inputs.limits.check_id(bearing)
        yield bearing, renaming


def _convert(
    found: Any, scope: Scope, number: Number, quantity: Quantity, indicator: str = ""
) -> float:
    if isinstance(found, SpallcastError):
        raise found
    unit = number.unit and scope.text(number.unit, "unit")
    as_sent = not (unit or number.codes or number.offset) and number.scale == 1
    if isinstance(found, Measured) and as_sent and quantity != "number" and measures(found.unit):
        unit = found.unit
    value = found.value() if isinstance(found, Delimited) else found
    try:
        if number.codes and (value := number.codes.get(as_text(found, "it"))) is None:
            raise SpallcastError(f"{shown(as_text(found, 'it'))} is none of the mapping's `codes`")
        if number.scale != 1 or number.offset:
            value = parse_number(value, quantity) * number.scale + number.offset
        if indicator and (unit or isinstance(value, str)):
            check_unit(indicator, unit or str(value))
        return parse_number(value, quantity, unit)
    except SpallcastError as error:
        raise SpallcastError(f"{number.at}: {error}") from None


def _optional(
    mapping: PayloadMapping,
    scope: Scope,
    number: Number | None,
    quantity: Quantity,
    indicator: str = "",
) -> float | None:
    """A value that a message may leave out, which is then no news."""
    if number is None or _is_void(scope, number):
        return None
    found = scope.find(number.at)
    coded = number.codes and isinstance(found, str) and found in number.codes
    if not coded and _is_no_value(found, mapping.no_data + number.no_data):
        return None
    return _convert(found, scope, number, quantity, indicator)


def _required(mapping: PayloadMapping, scope: Scope, key: str) -> float | None:
    """A value that must be there if the mapping names its place."""
    number: Number | None = getattr(mapping, key)
    if number is None:
        return None
    return _convert(scope.need(number.at, key), scope, number, QUANTITIES[key])


def _running(mapping: PayloadMapping, scope: Scope) -> bool | None:
    if (switch := mapping.running) is None or (found := scope.find(switch.at)) is None:
        return None
    if switch.equals is None:
        return None if _is_no_value(found, mapping.no_data) else is_on(found, switch.above)
    # Any other word is a state in which the machine does not run, such as `shutdown`.
    unknown = ("unavailable", "unknown", *mapping.no_data)
    return None if any(_equals(found, word) for word in unknown) else _equals(found, switch.equals)


def _rate_hz(mapping: PayloadMapping, scope: Scope) -> float | None:
    if interval_s := _required(mapping, scope, "sample_interval"):
        # Undo the division's rounding, since the rate is part of a baseline's name.
        return float(f"{1 / interval_s:.12g}")
    return _required(mapping, scope, "sample_rate_hz")


@np.errstate(all="ignore")  # times that overflow are uneven
def _timed_rate_hz(
    clock: Clock,
    mapping: PayloadMapping,
    parts: Sequence[Scope],
    whole: Samples,
    rate_hz: float | None,
) -> float:
    times = layouts.values_at(clock.at, parts, mapping).astype(float).ravel()
    if len(times) != whole.shape[1] or len(times) < 3:
        raise SpallcastError(f"{clock.at} holds {len(times)} times for {whole.shape[1]} samples")
    found = spacing((times - times[0]) * factor(clock.unit or "s", "interval"), whole, rate_hz)
    if found.lost:
        raise SpallcastError(f"{found.loss()}, and a gap would read as a defect")
    if rate_hz:
        return rate_hz
    if found.step is None:
        raise SpallcastError(f"the times at {clock.at} are not evenly spaced")
    return rate_from(found.step)


def _waveform(
    mapping: PayloadMapping, facts: Scope, parts: Sequence[Scope]
) -> tuple[dict[str, layouts.Values], float, float | None]:
    """The channels, the factor that takes them to g, and the sensor's range."""
    names = [facts.text(name, "channels") for name in mapping.channels]
    if isinstance(mapping.channels, dict):
        rows: dict[str, layouts.Values] = {}
        for name, place in zip(names, mapping.channels.values(), strict=True):
            rows |= layouts.share_out(layouts.values_at(place, parts, mapping), [name], True)
    else:
        values = layouts.values_at(mapping.data, parts, mapping)
        rows = layouts.share_out(values, names, mapping.interleaved)
    range_g = _required(mapping, facts, "range_g")
    scale = _required(mapping, facts, "scale")
    if range_g is not None and mapping.full_scale:
        scale = range_g / mapping.full_scale
    sensitivity = _required(mapping, facts, "sensitivity")
    if 0 in (scale, sensitivity) or (range_g is not None and range_g <= 0):
        raise SpallcastError("the sensor's scale, sensitivity or range is zero, or less")
    if sensitivity:
        scale = (scale or 1.0) / sensitivity
    zero = _required(mapping, facts, "zero")
    if scale or zero:
        with np.errstate(all="ignore"):  # `stack` refuses what overflows
            rows = {name: _scaled(row, zero or 0.0, scale or 1.0) for name, row in rows.items()}
    return rows, factor(facts.text(mapping.unit or "g", "unit"), "acceleration"), range_g


def _scaled(counts: layouts.Values, zero: float, scale: float) -> layouts.Values:
    values = np.subtract(counts, zero, dtype=np.float64)
    values *= scale
    return values.astype(np.float32)


def _indicators(
    mapping: PayloadMapping, scope: Scope, inputs: Inputs
) -> dict[str, dict[str, float]]:
    inputs.limits.check("indicators", len(mapping.indicators), "indicators")
    by_channel: dict[str, dict[str, float]] = {}
    for template, number in mapping.indicators.items():
        channel, _, name = scope.text(template, "indicators").partition(".")
        check_name(channel, "a channel")
        check_name(name, "an indicator")
        if (value := _optional(mapping, scope, number, quantity_of(name), name)) is not None:
            check_value(f"{channel}.{name}", value)
            by_channel.setdefault(channel, {})[name] = value
    if not (by_channel or _is_concerned(mapping, scope)):
        scope.need(_value_places(mapping)[0], "indicators")
    return by_channel


def _stamp(
    mapping: PayloadMapping, scope: Scope, message: Message, inputs: Inputs, span_s: float
) -> Stamp:
    time_s = message.arrived_s
    clock = mapping.time
    if clock is None and mapping.is_sparkplug and scope.find(_SPARKPLUG_TIME.at) is not None:
        clock = _SPARKPLUG_TIME
    if clock:
        time_s = _time_s(clock, scope, message.arrived_s, inputs)
        time_s -= span_s if clock.of == "last_sample" else 0.0
    # Senders that follow protobuf's rules leave out a counter that is 0.
    counted = mapping.seq and scope.find(mapping.seq) is not None
    seq = whole_number(scope, mapping.seq or "", "seq") if counted else None
    redelivered = message.retained or message.duplicate
    return Stamp(round(time_s, 6), clock is not None, seq, message.arrived_s, redelivered)


def _time_s(clock: Clock, scope: Scope, arrived_s: float, inputs: Inputs) -> float:
    found = scope.need(clock.at, "time")
    if isinstance(found, Delimited):
        found = found.value()
    if clock.unit:
        found = parse_number(found, "interval", clock.unit)
    if clock.format is None:
        return parse_time(found, inputs.zone, arrived_s)
    try:
        moment = datetime.strptime(as_text(found, clock.at)[:200], clock.format)
        return instant(moment, inputs.zone, arrived_s)
    except (ValueError, OverflowError):
        raise SpallcastError(f"the time {shown(found)} is not like {clock.format}") from None
