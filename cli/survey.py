"""What a config makes of some traffic, topic by topic, in words."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from msgspec import Struct
from msgspec.structs import fields

from ..config.file import Config
from ..messages.events import Command, Frame, Message, Summary, Tick
from ..messages.outputs import Rejected
from ..messages.reader import Read, Reader
from ..messages.signals import Signal
from ..messages.times import Duration, format_time
from ..messages.topics import matches
from ..messages.units import UNLIKELY_RMS_G, against_gravity
from ..monitor.settings import Instant
from ..vibration.windows import Windows

_MOST_TOPICS = 20_000
_REASONS_KEPT = 5  # of one topic
_FAR_OFF_S = 300  # a sensor's time that differs this much from its arrival deserves a word
_UPTIME_BELOW_S = 1e9  # 2001
_FOR_EVER_S = 1e12
_DURATION_UNITS_S = {"d": 86_400, "h": 3600, "m": 60}
_EXPIRED = "(after waiting for further parts)"  # in a topic's place

_Event = Frame | Summary | Signal | Command


@dataclass
class _Topic:
    messages: int = 0
    understood: dict[tuple[str, type], list[str]] = field(default_factory=dict)  # the latest
    refused: Counter[str] = field(default_factory=Counter)
    unfinished: str | None = None


class Survey:
    """Reads messages as the service would, and keeps only its conclusions."""

    def __init__(self, config: Config, live: bool = True) -> None:
        self._config, self._live = config, live
        self._reader = Reader(config.inputs)
        self._topics: dict[str, _Topic] = {}
        self._windows: dict[str, Windows] = {}
        self._cut: dict[tuple[str, str], str] = {}
        self._bearings: set[str] = set()
        self._mappings_heard: set[int] = set()

    def hear(self, item: Message | Tick) -> None:
        if isinstance(item, Tick):
            for read in self._reader.expire(item):
                self._note(read, _EXPIRED)
        elif not self._config.inputs.is_ours(item.topic):
            self._topic(item.topic).messages += 1
            self._mappings_heard |= {match[0] for match in self._reader.matches(item.topic)}
            for read in self._reader.read(item):
                self._note(read, item.topic)

    def understood_nothing(self) -> bool:
        """Whether messages were refused, and none was understood."""
        topics = self._topics.values()
        return any(one.refused for one in topics) and not any(one.understood for one in topics)

    def report(self) -> Iterator[str]:
        """The findings, line by line. This ends the survey."""
        for read in self._reader.expire(Tick(_FOR_EVER_S, 0.0)):
            if isinstance(read, Rejected):
                self._topic(read.topic).unfinished = read.reason
            else:
                self._note(read, _EXPIRED)
        for name, topic in sorted(self._topics.items()):
            yield ""
            yield f"{name}: {topic.messages:,} message{'s' * (topic.messages != 1)}"
            yield from (f"  {line}" for lines in topic.understood.values() for line in lines)
            yield from (f"  refused ({count:,}): {why}" for why, count in topic.refused.items())
            if topic.unfinished:
                yield f"  unfinished when listening ended: {topic.unfinished}"
            elif not (topic.understood or topic.refused):
                yield "  part of a measurement, no news, or left out by its mapping"
        for bearing in sorted(self._bearings):
            yield ""
            yield f"Settings in force for {bearing}:"
            yield f"  {self._settings(bearing)}"
        yield ""
        yield from self._unused()
        yield from self._config.asset_list.unmatched(self._bearings)

    def _topic(self, name: str) -> _Topic:
        if name not in self._topics and len(self._topics) >= _MOST_TOPICS:
            name = "(further topics)"
        return self._topics.setdefault(name, _Topic())

    def _note(self, read: Read, topic_name: str) -> None:
        if isinstance(read, Rejected):
            refused = self._topic(read.topic).refused
            known = read.reason in refused or len(refused) < _REASONS_KEPT
            refused[read.reason if known else "for further reasons"] += read.count
            return
        bearing, event = read
        if bearing not in self._bearings and len(self._bearings) >= self._config.limits.bearings:
            return
        lines = _describe(bearing, event, self._live)
        if isinstance(event, Frame | Summary):
            self._bearings.add(bearing)
        if isinstance(event, Frame):
            lines += self._windowed(bearing, event, topic_name)
        self._topic(topic_name).understood[bearing, type(event)] = lines

    def _windowed(self, bearing: str, frame: Frame, topic_name: str) -> list[str]:
        key = (bearing, frame.source)
        self._cut.setdefault(key, "  short blocks: no window is full yet")
        windows = self._windows.setdefault(bearing, Windows(self._config.inputs))
        for made in windows.push(bearing, frame):
            if isinstance(made, Rejected):
                self._note(Rejected(topic_name, made.reason, made.count), topic_name)
            else:
                self._cut[key] = "" if made is frame else f"  in windows of {_length(made)}"
        return [self._cut[key]] if self._cut[key] else []

    def _settings(self, bearing: str) -> str:
        settings = self._config.settings_of(bearing)
        keys = [*_keys(settings.monitor), *_keys(settings.analysis)]
        return ", ".join([f"model: {settings.model or 'generic'}", *keys])

    def _unused(self) -> Iterator[str]:
        if not self._topics:
            yield "Nothing arrived. Listen for longer (--listen 15m), or more widely (--topic '#')."
            return
        for index, mapping in enumerate(self._config.mappings):
            if index not in self._mappings_heard:
                yield f"No message arrived for the mapping of {mapping.topic}"
        for pattern in self._config.bearings:
            if not any(matches(pattern, bearing) for bearing in self._bearings):
                yield f"No bearing that was heard matches {pattern} under `bearings`"


def _describe(bearing: str, event: _Event, live: bool) -> list[str]:
    if isinstance(event, Command):
        ignored = ", which is retained and so changes nothing" if event.retained else ""
        return [f"bearing {bearing}: the command {event.command}{ignored}"]
    state = [] if event.rpm is None else [f"{event.rpm:g} rpm"]
    state += [] if event.load is None else [f"a load of {event.load:g}"]
    state += [] if event.running is None else ["running" if event.running else "stopped"]
    if isinstance(event, Signal):
        return [f"bearing {bearing} and all under it: {', '.join(state)}"]
    stamp = event.stamp
    when = format_time(stamp.time_s) if stamp.timed else "its time of arrival"
    if isinstance(event, Frame):
        what = f"{_length(event)} at {event.sample_rate_hz:g} Hz"
        rms_g = event.samples_g.std(axis=1, dtype=np.float64)
        values = {f"{name}.rms_g": rms for name, rms in zip(event.channels, rms_g, strict=True)}
    else:
        what, values = "a summary", event.indicators
    lines = [
        f"bearing {bearing}: {', '.join([what, *state, f'dated {when}'])}",
        "  " + ", ".join(f"{name} {value:.3g}" for name, value in values.items()),
    ]
    if isinstance(event, Frame) and (found := against_gravity(event.samples_g)):
        cure = f"its `unit` may be {found[1]}" if found[1] else "check the unit and the scale"
        lines.append(f"  {found[0]}: {cure}")
    elif any(name.endswith(".rms_g") and rms > UNLIKELY_RMS_G for name, rms in values.items()):
        lines.append("  that is more than a bearing gives: check the unit and the scale")
    if stamp.timed and stamp.time_s < _UPTIME_BELOW_S:
        lines.append("  its time is read as seconds: for an uptime in ms, map `time` with a `unit`")
    elif live and stamp.arrived_s and abs(off_s := stamp.time_s - stamp.arrived_s) > _FAR_OFF_S:
        way = "ahead of" if off_s > 0 else "behind"
        lines.append(f"  that is {abs(off_s) / 3600:,.1f} h {way} this clock: check `timezone`")
    return lines


def _length(frame: Frame) -> str:
    count = frame.samples_g.shape[1]
    return f"{count:,} samples ({count / frame.sample_rate_hz:.3g} s)"


def _keys(settings: Struct) -> Iterator[str]:
    for known in fields(settings):
        if (value := getattr(settings, known.name)) not in (None, {}, ()):
            yield f"{known.encode_name}: {_as_written(value)}"


def _as_written(value: object) -> str:
    if isinstance(value, Struct):
        return "{" + ", ".join(_keys(value)) + "}"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_as_written(one)}" for key, one in value.items()) + "}"
    if isinstance(value, Instant):
        return format_time(value)
    if isinstance(value, Duration):
        unit = next((unit for unit, size in _DURATION_UNITS_S.items() if value % size == 0), "s")
        return f"{value / _DURATION_UNITS_S.get(unit, 1):g}{unit}"
    if isinstance(value, str | Path):
        return str(value)
    return f"{value:g}" if isinstance(value, float) else str(value).lower()
