"""JSON Lines of frames, summaries and commands, as `spallcast record` writes them."""

import logging
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import msgspec
from msgspec.structs import replace

from ...messages.codec import parse_command, parse_json, parse_measurement
from ...messages.errors import SpallcastError
from ...messages.events import Frame, Stamp, Summary
from ...messages.limits import Limits
from ...messages.samples import stack
from ...messages.units import factor, measures, parse_number, quantity_of
from ...messages.values import check_unit
from ..tables.text import open_text
from .run import UNDATED_START_S, Events, Hints, Recorded, Run, blaming

_log = logging.getLogger(__name__)

_LIMITS = Limits(message_bytes=2**28)  # a line may be a window joined from many messages
_MOST_NAMED = 5  # bad lines


class _Envelope(msgspec.Struct):
    bearing: str | None = None
    command: str | None = None
    time: str | float | None = None
    unit: object = None


_ENVELOPE = msgspec.json.Decoder(_Envelope)


def json_lines_run(path: Path, name: str, hints: Hints) -> Run:
    """A line that names no `bearing` belongs to the one that is named after the file.

    A bad line is left out with a warning, as the service would refuse it, unless most are bad.
    """
    counts: Counter[str] = Counter()
    size, first_refusal = 0, None
    for number, line in _lines(path):
        if not line.endswith(b"\n") and counts and not _is_json(line):
            _log.warning("%s: the last line was cut short, and is left out", path)
            break
        size += 1
        try:
            counts[_envelope(line).bearing or name] += 1
        except SpallcastError as error:
            first_refusal = first_refusal or f"line {number}: {error}"
    if not counts:
        raise SpallcastError(first_refusal or "it is empty")

    def events() -> Events:
        taken: Counter[str] = Counter()
        refused, named = 0, []
        with blaming(path):
            # Only what was counted: `record` may still be writing.
            for number, line in islice(_lines(path), size):
                try:
                    envelope = _envelope(line)
                    bearing = envelope.bearing or name
                    event = _event(line, envelope, taken[bearing], hints)
                except SpallcastError as error:
                    refused += 1
                    named = [*named, f"line {number}: {error}"][:_MOST_NAMED]
                    continue
                taken[bearing] += envelope.command is None
                yield bearing, event
            if 2 * refused > size:
                raise SpallcastError(f"{named[0]} ({refused} of {size} lines are refused)")
        for refusal in named:
            _log.warning("%s: left out %s", path, refusal)
        if refused > len(named):
            _log.warning("%s: left out %d more lines", path, refused - len(named))

    return Run(tuple(counts), size, events)


def _envelope(line: bytes) -> _Envelope:
    envelope = parse_json(line, _ENVELOPE, _LIMITS)
    if envelope.bearing:
        _LIMITS.check_id(envelope.bearing)
    return envelope


def _lines(path: Path) -> Iterator[tuple[int, bytes]]:
    with open_text(path) as file:
        for number, line in enumerate(file, 1):
            if line.strip():
                yield number, line.encode()


def _is_json(line: bytes) -> bool:
    try:
        msgspec.json.decode(line, type=msgspec.Raw)
    except (msgspec.DecodeError, RecursionError):
        return False
    return True


def _event(line: bytes, envelope: _Envelope, count: int, hints: Hints) -> Recorded:
    if envelope.command is not None:
        return parse_command(line, zone=hints.zone, limits=_LIMITS)
    if envelope.time is not None:
        measurement = parse_measurement(line, zone=hints.zone, limits=_LIMITS)
    elif hints.interval_s is not None:
        stamp = Stamp(round(UNDATED_START_S + count * hints.interval_s, 6))
        measurement = replace(parse_measurement(line, stamp.time_s, limits=_LIMITS), stamp=stamp)
    else:
        raise SpallcastError("`time` is missing: add it, or give --interval")
    if envelope.unit is None and (hints.unit or hints.scale):
        measurement = _scaled(measurement, hints)
    return replace(measurement, rpm=hints.rpm) if measurement.rpm is None else measurement


def _scaled(measurement: Frame | Summary, hints: Hints) -> Frame | Summary:
    """--unit and --scale hold for a line that names no unit, as they do for a table's column."""
    quantity = measures(hints.unit or "g") or "acceleration"
    scale = hints.scale or 1.0
    if isinstance(measurement, Frame):
        to_g = factor(hints.unit or "g", "acceleration") * scale
        rows = dict(zip(measurement.channels, measurement.samples_g, strict=True))
        return replace(measurement, samples_g=stack(rows, to_g, _LIMITS))
    unit = hints.unit or "g"
    for key in measurement.indicators:
        check_unit(key, unit if quantity_of(key) == quantity else None)
    indicators = {
        key: parse_number(value * scale, quantity, unit) if quantity_of(key) == quantity else value
        for key, value in measurement.indicators.items()
    }
    return replace(measurement, indicators=indicators)
