"""A waveform as a table: with named columns, or in the layouts of PRONOSTIA, XJTU-SY and IMS."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from ...messages.absent import is_absent
from ...messages.errors import SpallcastError
from ...messages.quoting import shown
from ..tables import Table, open_table
from ..tables.dates import is_dated
from ..tables.numbers import is_number, read_number, split_unit
from ..tables.table import Numbers
from .channels import default_headings, role
from .clocks import TimeColumn
from .headings import Heading, headings_of, names_a_sensor
from .preamble import preamble
from .qualities import Quality
from .run import SKIPPED, UNDATED_START_S, Hints, blaming
from .waveform import Waveform, from_columns

IMS_NAME = re.compile(r"\d{4}(\.\d\d){5}")

_PRONOSTIA_HZ = 25_600.0
_PRONOSTIA_ROW = re.compile(
    rb"(\d\d?)([,;])(\d\d?)\2(\d\d?)\2(\d[\d.]*(?:e\+\d+)?)\2[^,;]+\2[^,;]+\n"
)
_XJTU_HZ, _XJTU_INTERVAL_S = 25_600.0, 60.0
_XJTU_AXES = {"horizontal_vibration_signals": "x", "vertical_vibration_signals": "y"}
_IMS_HZ = 20_480.0  # published as 20 kHz, but the shaft's and the defects' lines fit this
_IMS_BEARINGS = 4
_MOST_SENSORS = 64  # a column with more values than this holds no names


def read_sample_table(path: Path, hints: Hints) -> list[Waveform]:
    """Read a file with one row a sample."""
    as_it_stands = hints.columns is None and hints.unit is None and hints.scale is None
    if as_it_stands and (waveform := _as_published(path)):
        return [waveform]
    table = open_table(path, hints.columns, hints.sheet)
    written, width = table.headings, table.width
    headings = headings_of(written, width, hints)

    def read(names: Sequence[str], **known: float) -> list[Waveform]:
        given = headings if hints.columns else [Heading(one, None) for one in names]
        return [replace(one, **known) for one in _read(table, given, hints)]

    axes = [_XJTU_AXES.get(re.sub(r"\W", "_", name.lower())) for name in written]
    if any(axes):
        names = [axis or SKIPPED for axis in axes]
        return read(names, sample_rate_hz=_XJTU_HZ, usual_interval_s=_XJTU_INTERVAL_S)
    if hints.columns is None and (time_of_day_s := _pronostia_clock_s(table)) is not None:
        names = (*[SKIPPED] * 4, "x", "y")
        return read(names, sample_rate_hz=_PRONOSTIA_HZ, time_of_day_s=time_of_day_s)
    if IMS_NAME.fullmatch(path.name) and not written:
        return read(_ims_names(width), sample_rate_hz=_IMS_HZ)
    if headings and width == 1 and hints.columns is None and len(headings[0].text.split()) > 2:
        title = headings[0]  # its brackets may hold a unit, or anything else
        headings = [Heading("x", title.unit, title.written, inherited=True)]
    return _read(table, headings or default_headings(width), hints)


def waveforms_of(table: Table, hints: Hints) -> list[Waveform]:
    """Read a table that is in no file."""
    return _read(table, headings_of(table.headings, table.width, hints), hints)


def _as_published(path: Path) -> Waveform | None:
    """The fast path, for a PRONOSTIA file that nobody has saved again."""
    if not path.name.startswith("acc_"):
        return None
    text = path.read_bytes()
    row = _PRONOSTIA_ROW.match(text[: text.find(b"\n") + 1])
    if row is None or row[5].count(b".") > 1 or not text.endswith(b"\n"):
        return None
    try:
        lines = text.decode("ascii").splitlines()
        samples = np.loadtxt(
            lines, delimiter=row[2].decode(), usecols=(4, 5), comments=None, ndmin=2
        )
    except ValueError:
        return None
    if text.count(row[2]) != 5 * len(samples) or len(samples) < 16 or not abs(samples).max() < 1e30:
        return None
    time_of_day_s = _seconds(float(row[1]), float(row[3]), float(row[4]), float(row[5]))
    samples_g = np.array(samples.T, np.float32, order="C")
    return Waveform(("x", "y"), samples_g, _PRONOSTIA_HZ, time_of_day_s=time_of_day_s)


def _pronostia_clock_s(table: Table) -> float | None:
    """The time of day, if the rows are hour, minute, second, microsecond and two channels."""
    if table.width != 6:
        return None
    try:
        first, second = (
            [read_number(cell, table.mark or ".", "likely") for cell in cells[:4]]
            for _, cells in islice(table.rows(), 2)
        )
    except (SpallcastError, ValueError):
        return None
    fits = all(0 <= part < end for part, end in zip(first, (24, 60, 60, 1e6 + 1), strict=True))
    whole = all(part.is_integer() for part in first[:3])
    ticks = abs(_seconds(*second) - _seconds(*first)) < 1.001 and first[3] != second[3]
    return _seconds(*first) if fits and whole and ticks else None


def _seconds(hour: float, minute: float, second: float, microsecond: float) -> float:
    return hour * 3600 + minute * 60 + second + microsecond / 1e6


def _ims_names(width: int) -> Sequence[str]:
    axes = "xy" if width == 2 * _IMS_BEARINGS else "x"
    return [f"{number}/{axis}" for number in range(1, width // len(axes) + 1) for axis in axes]


def _read(table: Table, headings: list[Heading], hints: Hints) -> list[Waveform]:
    sensors, headings = _sensors(table, _without_qualities(table, headings, hints))
    used = [index for index, heading in enumerate(headings) if role(heading) != "skipped"]
    columns = table.numbers(used) if used else None
    remarks: list[str] = []
    if columns is None or not np.isfinite(columns).all():
        by_index = {index: headings[index] for index in used}
        kept, columns = _row_by_row(table, by_index, hints, remarks)
    else:
        kept = [headings[index] for index in used]
    if table.width == 1 and table.delimiter and kept:
        # With one column, a missing sample cannot be told from an empty row.
        samples = len(columns[0])
        lines = max(number for number, _ in table.lines()) + 1 - table.first_line
        if samples < lines < 2 * samples - 1:  # more than that is a blank after every row
            remarks.append(
                f"empty rows are left out ({lines - samples}). If samples are missing there, "
                "fill them in: a gap blurs the spectrum"
            )
    stated = preamble(table.metadata or table.title, table.mark, dated=bool(table.metadata))
    waveforms = []
    for sensor, rows in sensors.items():
        for one in from_columns(kept, list(columns[:, rows]), hints, stated):
            channels = tuple(f"{sensor}/{name}" if sensor else name for name in one.channels)
            waveforms.append(replace(one, channels=channels, remarks=(*remarks, *one.remarks)))
    return waveforms


def _sensors(
    table: Table, headings: list[Heading]
) -> tuple[dict[str, list[int] | slice], list[Heading]]:
    """Each sensor's rows, and the headings with the columns that name sensors skipped."""
    naming = [index for index, heading in enumerate(headings) if names_a_sensor(heading)]
    if not naming or len(naming) == [role(heading) for heading in headings].count("channel"):
        return {"": slice(None)}, headings
    names = list(zip(*([cells[at] for at in naming] for _, cells in table.rows()), strict=True))
    few = {
        at: cells
        for at, cells in zip(naming, names, strict=True)
        if len(set(cells)) <= min(_MOST_SENSORS, len(cells) // 16)
    }
    rows: dict[str, list[int]] = {}
    varying = [cells for cells in few.values() if len(set(cells)) > 1]
    for row, ids in enumerate(zip(*varying, strict=True)):
        rows.setdefault("/".join(ids), []).append(row)
    left = [replace(one, name=SKIPPED) if at in few else one for at, one in enumerate(headings)]
    return {**rows} or {"": slice(None)}, left


def _without_qualities(table: Table, headings: list[Heading], hints: Hints) -> list[Heading]:
    """The headings with the columns of quality skipped. A bad sample would be a gap."""
    left = list(headings)
    for at, heading in enumerate(headings):
        quality = Quality.named(heading)
        if quality is None or (quality.kind == "status" and quality.of):
            continue
        bad, _ = quality.bad_ones({cells[at] for _, cells in table.rows()}, hints.good)
        if bad and (line := next(number for number, cells in table.rows() if cells[at] in bad)):
            raise SpallcastError(
                f"line {line}: {shown(quality.heading)} marks this sample as bad: remove such "
                "rows, or skip the column with - in --columns"
            )
        left[at] = replace(heading, name=SKIPPED)
    return left


def _row_by_row(
    table: Table, headings: dict[int, Heading], hints: Hints, remarks: list[str]
) -> tuple[list[Heading], Numbers]:
    """The slow path, which takes any spelling and says on which line a mistake is."""
    rows = list(table.rows())
    numbers = [number for number, _ in rows]
    kept, columns = [], []
    for index, heading in headings.items():
        cells = [row[index] for _, row in rows]
        if cells and role(heading) == "time" and not is_number(cells[0]):
            try:
                heading, column = _times(heading, cells, numbers, hints)
            except SpallcastError:
                if not any(role(other) == "time" for other in kept):
                    raise
                continue
        elif _is_spare(heading, cells):
            remarks.append(f"left out as empty or text: {shown(heading.written or heading.name)}")
            continue
        else:
            heading, column = _samples(heading, cells, numbers, table.mark)
        kept.append(heading)
        columns.append(column)
    return kept, np.array(columns).reshape(len(kept), len(rows))


def _is_spare(heading: Heading, cells: list[str]) -> bool:
    """Whether a column holds no samples, but remarks, a second clock or nothing."""
    filled = [cell for cell in cells if not is_absent(cell)]
    if heading.given and role(heading) == "channel":
        return False
    if role(heading) != "channel" and len(filled) < len(cells):
        return role(heading) != "time"
    if 2 * sum(split_unit(cell) is not None for cell in filled) > len(filled):
        return False
    if filled and not heading.written:  # the names of the others depend on it
        raise SpallcastError(
            f"a column holds {shown(filled[0])} and has no heading: say what each column is with "
            "--columns, such as time,x,y for samples or bearing,time,x.rms_g for indicators"
        )
    changes = sum(one != other for one, other in pairwise(filled))
    taking_turns = len(set(filled)) <= _MOST_SENSORS and 3 * changes > len(cells)
    if taking_turns and not is_dated(filled[0]):
        raise SpallcastError(
            f"{shown(heading.written or heading.name)} changes from row to row. With --columns, "
            "call it `bearing` if it names the sensor, or skip it with - if all rows are one "
            "sensor's"
        )
    return True


def _times(
    heading: Heading, cells: list[str], numbers: list[int], hints: Hints
) -> tuple[Heading, list[float]]:
    clock = TimeColumn(heading.text, hints.zone, lambda: cells)
    times_s = []
    for number, cell in zip(numbers, cells, strict=True):
        with blaming(f"line {number}"):
            times_s.append(clock.read(cell))
    undated = abs(times_s[0] - UNDATED_START_S) < 86_400  # times of day give the rate, but no date
    return Heading("time", "s"), [time_s - undated * UNDATED_START_S for time_s in times_s]


def _samples(
    heading: Heading, cells: list[str], numbers: list[int], mark: str | None
) -> tuple[Heading, list[float]]:
    values, units = [], set()
    for number, cell in zip(numbers, cells, strict=True):
        digits, unit = split_unit(cell) or (cell, None)
        units.add(unit)
        try:
            values.append(read_number(digits, mark))
            if len(units) > 1:
                raise SpallcastError(f"{shown(cell)} differs in unit from the samples above it")
        except SpallcastError as error:
            raise SpallcastError(f"line {number}: {error}") from None
    unit = next(iter(units), None)
    return (replace(heading, unit=unit, inherited=False) if unit else heading), values
