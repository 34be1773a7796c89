"""A file's waveforms, from named columns of numbers in whatever format they came."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...messages.errors import SpallcastError
from ...messages.events import Samples
from ...messages.quoting import shown
from ...messages.spacing import Spacing, rate_from, spacing, unbroken
from ...messages.units import against_gravity, convert, measures
from ..tables import CutShortError
from .channels import (
    Column,
    NoChannelError,
    accelerations,
    named,
    only_rises,
    role,
    signed,
    to_g,
    wraps,
)
from .clocks import DATED_FROM_S, TimeColumn, heading_unit_s
from .headings import Heading
from .preamble import Stated
from .run import Hints

_SLOWEST_HZ = 10  # below this, the rows are more likely indicators
_SLOWEST_GUESSED_HZ = 100  # below this, times with no unit may be milliseconds
_SHORTEST_S = 0.05  # of a recording that anyone would make
_PAUSE_S = 1.0  # a gap this long parts two recordings
_FEWEST_SAMPLES = 16


@dataclass(frozen=True, eq=False)
class Waveform:
    """What a file says of one recording. None is what it leaves open."""

    channels: tuple[str, ...]  # `2/x` is channel x of the run's second bearing
    samples_g: Samples  # (channel, sample)
    sample_rate_hz: float | None = None
    time_s: float | None = None  # of the file's start
    time_of_day_s: float | None = None
    rpm: float | None = None
    usual_interval_s: float | None = None  # between the numbered files of a published layout
    remarks: tuple[str, ...] = ()  # what was assumed or left out, which the user should hear of
    after_s: float = 0.0  # since the file's start
    broken: bool = False  # samples were lost all through it, so it has no spectrum
    rows: int | None = None  # in the file, if some were left out


@np.errstate(all="ignore")  # what is not finite is refused
def from_columns(
    headings: Sequence[Heading], columns: Sequence[Column], hints: Hints, stated: Stated
) -> list[Waveform]:
    """Sort columns into channels, time and speed, and bring the channels to g.

    Gives one waveform, or one for each recording if the times show pauses.
    """
    if any(role(h) == "time" and _newest_first(c) for h, c in zip(headings, columns, strict=True)):
        columns = [column[::-1] for column in columns]
    remarks: list[str] = []
    by_role: dict[str, list[tuple[Heading, Column]]] = {}
    for heading, column in zip(headings, columns, strict=True):
        kind = role(heading)
        if kind == "channel" and not heading.given and _counts(heading, column):
            remarks.append(f"left out as a clock or a counter: {shown(heading.written)}")
            kind = "skipped"
        by_role.setdefault(kind, []).append((heading, column))
    channels, samples_g = _samples(by_role.get("channel", []), hints, stated, remarks)
    bearings = dict.fromkeys("".join(name.rpartition("/")[:2]) for name in channels)
    for heading, column in by_role.get("tach", []):
        if len(column) == samples_g.shape[1] and np.isfinite(column).all():
            channels += tuple(f"{bearing}{heading.tach}" for bearing in bearings)
            samples_g = np.vstack([samples_g, *[column] * len(bearings)], dtype=np.float32)
    whole = Waveform(channels, samples_g, stated.rate_hz, rows=samples_g.shape[1])
    for heading, column in by_role.get("rpm", []):
        unit = heading.unit if measures(heading.unit or "") in ("speed", "rate") else None
        rpm = abs(convert(float(np.median(column)), unit or "rpm", "speed"))
        whole = replace(whole, rpm=rpm if np.isfinite(rpm) else None)
    if stated.start is not None:
        start_s = TimeColumn("time", hints.zone, lambda: [stated.start or ""]).read(stated.start)
        whole = replace(whole, time_s=start_s)
    clocks = [one for one in by_role.get("time", []) if len(one[1]) == whole.rows]
    counters = [one for _, one in by_role.get("counter", []) if len(one) == whole.rows]
    found = None
    if clocks:
        whole, found = _timed(whole, clocks, hints, remarks)
    elif counters and np.median(np.diff(counters[0])) == 1:
        found = spacing(counters[0].astype(float), samples_g, 1.0)
    rate_hz = hints.sample_rate_hz or whole.sample_rate_hz
    parts = list(_recordings(whole, found, rate_hz, remarks)) if found and rate_hz else [whole]
    return [replace(part, remarks=tuple(remarks)) for part in parts]


def _newest_first(times: Column) -> bool:
    return len(times) >= _FEWEST_SAMPLES and only_rises(times[::-1])


def _counts(heading: Heading, column: Column) -> bool:
    if len(column) < _FEWEST_SAMPLES or not (only_rises(column) or wraps(column)):
        return False
    if not heading.written:  # the names of the others depend on it
        raise SpallcastError(
            f"the column taken for {shown(heading.name)} only ever rises, like a time or a count: "
            "say what each column is with --columns, such as time,x,y or -,x,y"
        )
    return True


def _samples(
    found: list[tuple[Heading, Column]], hints: Hints, stated: Stated, remarks: list[str]
) -> tuple[tuple[str, ...], Samples]:
    if not found:
        raise NoChannelError("no column is a channel: name them with --columns, such as time,x,y")
    headings = [named(heading) for heading, _ in found]
    kept = [(headings[index], found[index][1]) for index in accelerations(headings, remarks)]
    names = tuple(heading.name for heading, _ in kept)
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise SpallcastError(f"two columns are {shown(twice)}: name each with --columns")
    if (shortest := min(len(column) for _, column in kept)) < _FEWEST_SAMPLES:
        raise CutShortError(f"{shortest} samples are too few for a waveform")
    if len({len(column) for _, column in kept}) > 1:
        raise SpallcastError("its channels differ in length: skip some with - in --columns")
    factors = [to_g(heading, stated.unit, hints, remarks) for heading, _ in kept]
    meant = [signed(column) for _, column in kept]
    if any(one is not column for one, (_, column) in zip(meant, kept, strict=True)):
        remarks.append("its samples are signed counts that were saved unsigned, and read as signed")
    scaled = [column * size for column, size in zip(meant, factors, strict=True)]
    samples_g = np.array(scaled, np.float32)
    if not np.isfinite(samples_g).all():
        raise SpallcastError("a sample is NaN, infinite or too large: mend or remove the file")
    has_unit = stated.unit or any(heading.unit for heading, _ in kept)
    if len(set(factors)) == 1 and (odd := against_gravity(samples_g, factors[0])):
        cure = "give the size of a count with --scale, or the unit with --unit"
        if odd[1] and not hints.scale:
            option = f"name it in --columns, as in 'x ({odd[1]})'" if has_unit else None
            cure = f"if its unit is {odd[1]}, {option or f'give --unit {odd[1]}'}"
        remarks.append(f"{odd[0]}: {cure}")
    elif not (has_unit or hints.unit or hints.scale) and _are_counts(samples_g):
        remarks.append(
            "its samples are whole numbers, taken as g: for counts or mg, give --scale or --unit"
        )
    return names, samples_g


def _are_counts(samples: Samples) -> bool:
    return bool(samples.any() and (samples == np.rint(samples)).all())


def _timed(
    whole: Waveform, clocks: list[tuple[Heading, Column]], hints: Hints, remarks: list[str]
) -> tuple[Waveform, Spacing]:
    """Take the start from a clock that is dated, and the rate from one that is even."""
    refusals, timed = [], None
    for heading, column in clocks:
        unit_s = heading_unit_s(heading.text)
        if unit_s is None and column[0] >= DATED_FROM_S:
            unit_s = next(unit for unit in (1, 1e-3, 1e-6, 1e-9, 0) if not column[0] * unit >= 1e11)
        if DATED_FROM_S <= (start_s := float(column[0]) * (unit_s or 1)) < 1e11:
            whole = replace(whole, time_s=round(start_s, 6))
        times_s = (column.astype(float) - column[0]) * (unit_s or 1)
        rate_hz = hints.sample_rate_hz or whole.sample_rate_hz
        found = spacing(times_s, whole.samples_g, rate_hz)
        try:
            if hints.sample_rate_hz is None:
                rate_hz = _rate_hz(found, unit_s is not None, len(column), rate_hz, remarks)
            timed = rate_hz, found
        except SpallcastError as error:
            refusals.append(error)
    if timed is None:
        raise refusals[0]
    return replace(whole, sample_rate_hz=timed[0]), timed[1]


def _rate_hz(
    found: Spacing, has_unit: bool, count: int, stated_hz: float | None, remarks: list[str]
) -> float:
    if found.step is None:
        raise SpallcastError(
            "its times are not evenly spaced: give each recording a file of its own, "
            "or if only the times are wrong, give --sample-rate"
        )
    rate_hz = rate_from(found.step)
    if stated_hz and any(abs(rate_hz * per / stated_hz - 1) < 0.002 for per in (1e3, 1e6)):
        return stated_hz
    if rate_hz >= (_SLOWEST_HZ if has_unit else _SLOWEST_GUESSED_HZ):
        return rate_hz
    if rate_hz >= _SLOWEST_HZ and count * found.step / 1000 < _SHORTEST_S:
        remarks.append(f"its times name no unit, and as seconds they give {rate_hz:g} Hz")
        return rate_hz
    apart = f"its times are {found.step:.4g} apart, which in seconds is"
    if rate_hz >= _SLOWEST_HZ:
        raise SpallcastError(
            f"{apart} {rate_hz:g} Hz, and in milliseconds {rate_hz:g} kHz: name the column time_s "
            "or time_ms, in the file or with --columns"
        )
    other_unit = "If they are not seconds, name the column time_ms or time_us. " * (not has_unit)
    raise SpallcastError(
        f"{apart} too slow for vibration. {other_unit}If each row is a reading of an indicator, "
        "name its column like x.rms_g, in the file or with --columns"
    )


def _recordings(
    whole: Waveform, found: Spacing, rate_hz: float, remarks: list[str]
) -> Iterator[Waveform]:
    """The unbroken part of each recording, or all of it, marked as broken."""
    groups: list[list[slice]] = [[]]
    lost_before: dict[int, int] = {}
    total = 0
    for stretch, lost in zip(found.stretches, [0, *found.lost], strict=True):
        lost_before[stretch.start] = total = total + lost
        if lost > _PAUSE_S * rate_hz:
            groups.append([])
        groups[-1].append(stretch)
    parts = []
    for group in groups:
        kept = unbroken(group, rate_hz)
        rows = kept or slice(group[0].start, group[-1].stop)
        after_s = (rows.start + lost_before[rows.start]) / rate_hz
        if rows.stop - rows.start >= _FEWEST_SAMPLES:
            samples_g = whole.samples_g[:, rows]
            parts.append(replace(whole, samples_g=samples_g, after_s=after_s, broken=kept is None))
    if not parts:
        raise SpallcastError(f"its times show {len(groups):,} recordings, all of too few samples")
    if loss := found.loss(_PAUSE_S * rate_hz):
        used = "RMS and peak are" if parts[0].broken else "the longest unbroken stretch is"
        remarks.append(f"{loss}. A gap would read as a defect, so only {used} used")
    if len(groups) > 1:
        remarks.append(f"gaps in its times part it into {len(parts):,} recordings")
    yield from parts
