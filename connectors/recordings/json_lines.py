"""JSON Lines of frames, summaries and commands, as `spallcast record` writes them."""

import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import msgspec
from msgspec.structs import replace

from ...messages.codec import parse_command, parse_json, parse_measurement
from ...messages.errors import SpallcastError
from ...messages.events import Stamp
from ...messages.limits import Limits
from .run import UNDATED_START_S, Events, Hints, Recorded, Run, blaming
from .text import open_text

_log = logging.getLogger(__name__)

_LIMITS = Limits(message_bytes=2**28)  # a line may be a window joined from many messages


class _Envelope(msgspec.Struct):
    bearing: str | None = None
    command: str | None = None
    time: str | float | None = None


_ENVELOPE = msgspec.json.Decoder(_Envelope)


def json_lines_run(path: Path, name: str, hints: Hints) -> Run:
    """A line that names no `bearing` belongs to the one that is named after the file."""
    counts: Counter[str] = Counter()
    for number, line in _lines(path):
        with blaming(f"line {number}"):
            if not line.endswith(b"\n") and counts and not _is_json(line):
                _log.warning("%s: the last line was cut short, and is left out", path)
                break
            bearing = parse_json(line, _ENVELOPE, _LIMITS).bearing or name
            _LIMITS.check_id(bearing)
        counts[bearing] += 1
    size = counts.total()
    if not size:
        raise SpallcastError("it is empty")

    def events() -> Events:
        taken: Counter[str] = Counter()
        with blaming(path):
            # Only what was counted: `record` may still be writing.
            for _, (number, line) in zip(range(size), _lines(path), strict=False):
                with blaming(f"line {number}"):
                    envelope = parse_json(line, _ENVELOPE, _LIMITS)
                    bearing = envelope.bearing or name
                    event = _event(line, envelope, taken[bearing], hints)
                taken[bearing] += envelope.command is None
                yield bearing, event

    return Run(tuple(counts), size, events)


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
    return replace(measurement, rpm=hints.rpm) if measurement.rpm is None else measurement
