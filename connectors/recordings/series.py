"""A series of waveform files as a run of frames."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...messages.errors import SpallcastError
from ...messages.events import Frame, Samples, Stamp, Summary
from ...messages.limits import Limits
from ...messages.samples import checked_rate
from ..tables import CutShortError
from .clocks import nearest_day_s, time_in_name
from .folders import number_in_name
from .formats import WAVEFORM_READERS
from .run import UNDATED_START_S, Events, Hints, Run, blaming
from .sample_table import read_sample_table
from .waveform import Waveform

_log = logging.getLogger(__name__)

_LIMITS = Limits()
_PIECE = 2**18  # samples in each frame of a file that is too long for one
_SAME_RATE = 0.01  # a rate read off rounded times wavers, and each new rate has a new baseline


def waveform_run(files: Sequence[Path], name: str, hints: Hints) -> Run:
    """A frame for each file and bearing. The first file is read at once, to ask what is missing."""
    said: set[str] = set()
    with blaming(files[0]):
        first = _read(files[0], hints)
        _tell(files[0], first, said)
        _rate_hz(first[0], None, hints)
        owners = {one.channels: _rows_by_bearing(one.channels, name) for one in first}
    listed_s = _listed_times_s(files, first[0], hints)
    size = len(files) * sum(len(_pieces(one)) * len(owners[one.channels]) for one in first)

    def events() -> Events:
        rates_hz: dict[tuple[str, ...], float] = {}
        time_s = None
        for index, waveforms in enumerate(_waveforms(files, list(owners), hints)):
            _tell(files[index], waveforms, said)
            for one in waveforms:
                with blaming(files[index]):
                    rate_hz = _rate_hz(one, rates_hz.get(one.channels), hints)
                    time_s = _time_s(one, time_s) if listed_s is None else listed_s[index]
                rates_hz[one.channels] = rate_hz
                yield from _events(one, owners[one.channels], time_s, rate_hz, hints)

    return Run(tuple({bearing: 1 for rows in owners.values() for bearing in rows}), size, events)


def _events(
    waveform: Waveform, rows: dict[str, dict[str, int]], time_s: float, rate_hz: float, hints: Hints
) -> Events:
    rpm = hints.rpm if waveform.rpm is None else waveform.rpm
    for piece in _pieces(waveform):
        stamp = Stamp(round(time_s + waveform.after_s + piece.start / rate_hz, 6))
        for bearing, row_of in rows.items():
            samples_g = waveform.samples_g[:, piece]
            if len(rows) > 1:
                samples_g = samples_g[list(row_of.values())]
            if waveform.broken:
                yield bearing, Summary(stamp, _levels(tuple(row_of), samples_g), rpm)
            else:
                yield bearing, Frame(stamp, rate_hz, tuple(row_of), samples_g, rpm)


def _levels(channels: tuple[str, ...], samples_g: Samples) -> dict[str, float]:
    """The indicators that do not depend on the samples' order."""
    levels = {}
    for name, row in zip(channels, samples_g.astype(float), strict=True):
        levels[f"{name}.rms_g"] = float(row.std())
        levels[f"{name}.peak_g"] = float(abs(row - row.mean()).max())
    return levels


def _tell(path: Path, waveforms: list[Waveform], said: set[str]) -> None:
    """Each kind of remark once for a series, with the first file that it is true of."""
    for remark in dict.fromkeys(remark for one in waveforms for remark in one.remarks):
        if (kind := re.sub(r"[\d,.]+", "", remark)) not in said:
            said.add(kind)
            _log.warning("%s: %s", path, remark)


def _read(path: Path, hints: Hints) -> list[Waveform]:
    return WAVEFORM_READERS.get(path.suffix.lower(), read_sample_table)(path, hints)


def _waveforms(
    files: Sequence[Path], channels: list[tuple[str, ...]], hints: Hints
) -> Iterator[list[Waveform]]:
    """Each file's waveforms, but for a last one that was cut short."""
    lengths: set[int] = set()
    for path in files:
        last = len(files) > 1 and path is files[-1]
        try:
            with blaming(path):
                waveforms = _read(path, hints)
                length = waveforms[0].rows or waveforms[0].samples_g.shape[1]
                if last and len(lengths) == 1 and length < min(lengths):
                    raise CutShortError(f"it was cut short at {length} of {min(lengths)} samples")
                if other := next((w.channels for w in waveforms if w.channels not in channels), ()):
                    raise SpallcastError(
                        f"its channels are {', '.join(other)}, but those of "
                        f"{files[0].name} are {', '.join(channels[0])}: move it out of the folder"
                    )
        except CutShortError as error:
            if not last:
                raise
            _log.warning("%s. The run ends with the file before it", error)
            return
        lengths.add(length)
        yield waveforms


def _rows_by_bearing(channels: tuple[str, ...], name: str) -> dict[str, dict[str, int]]:
    rows: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for row, channel in enumerate(channels):
        bearing, _, axis = channel.rpartition("/")
        rows[f"{name}/{bearing}" if bearing else name][axis] = row
    for bearing, row_of in rows.items():
        _LIMITS.check_id(bearing)
        _LIMITS.check("channels", len(row_of), f"channels of {bearing}")
    return rows


def _pieces(waveform: Waveform) -> list[slice]:
    length = waveform.samples_g.shape[1]
    size = length if length <= _LIMITS.samples else _PIECE
    return [slice(start, start + size) for start in range(0, length - size + 1, size)]


def _rate_hz(waveform: Waveform, previous_hz: float | None, hints: Hints) -> float:
    rate_hz = hints.sample_rate_hz or waveform.sample_rate_hz
    if rate_hz is None:
        raise SpallcastError("it does not say how fast it was sampled: give --sample-rate in Hz")
    same = previous_hz is not None and abs(rate_hz / previous_hz - 1) < _SAME_RATE
    return previous_hz if previous_hz and same else checked_rate(rate_hz)


def _time_s(waveform: Waveform, previous_s: float | None) -> float:
    if waveform.time_s is not None:
        return waveform.time_s
    if waveform.time_of_day_s is None:
        raise SpallcastError("it holds no time, though the first file does: move it out")
    return nearest_day_s(waveform.time_of_day_s, previous_s)


def _listed_times_s(files: Sequence[Path], first: Waveform, hints: Hints) -> list[float] | None:
    """When each file was taken, or None where the files' own contents say."""
    if first.time_s is not None or first.time_of_day_s is not None:
        return None
    named = [time_in_name(path.name, hints.zone) for path in files]
    named_s = [time_s for time_s in named if time_s is not None]
    if len(set(named_s)) == len(files):
        return named_s
    numbers = [number for path in files if (number := number_in_name(path)) is not None]
    if hints.interval_s is None and first.usual_interval_s and len(set(numbers)) == len(files):
        return [UNDATED_START_S + (n - numbers[0]) * first.usual_interval_s for n in numbers]
    if hints.interval_s is None and len(files) > 1:
        raise SpallcastError(
            f"{files[0].parent}: neither the files nor their names say when each was taken: "
            "give the time between them with --interval, such as 10m"
        )
    return [UNDATED_START_S + index * (hints.interval_s or 0) for index in range(len(files))]
