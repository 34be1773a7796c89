"""A CSV of indicators: `time`, optionally `rpm`, and columns such as `x.rms_g`."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise

from ...messages.errors import SpallcastError
from ...messages.events import Stamp, Summary
from ...messages.limits import Limits, check_name
from ...messages.quoting import shown
from ...messages.units import factor, quantity_of
from .clocks import TimeColumn, is_time_heading
from .run import SKIPPED, UNDATED_START_S, Events, Hints, Run, blaming
from .tables import Table
from .text import is_absent, name_and_unit, parse_cell

_log = logging.getLogger(__name__)

_INDICATOR = re.compile(r"([^.]+?)\s*\.\s*([a-z][^.]+)", re.IGNORECASE)
_INDICATOR_WORD = re.compile(r"(?<![a-z])(rms|peak|crest|kurtosis)(?![a-z])", re.IGNORECASE)
_FACTS = ("date", "rpm", "load", "defect_mm", "running", "bearing")
_RUNNING = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_SHORTEST_INTERVAL_S = 0.01  # no sensor computes indicators faster
_CHECKED_ROWS = 200  # at once, so that most mistakes show before anything is computed


@dataclass
class _Columns:
    time_heading: str = "time"
    facts: dict[str, int] = field(default_factory=dict)  # `time` and those in `_FACTS`
    indicators: dict[str, tuple[int, float]] = field(default_factory=dict)  # column, unit's factor


def holds_indicators(table: Table, hints: Hints) -> bool:
    """Whether a table's rows are measurements, and not samples."""
    names = (name_and_unit(name)[0] for name in table.names(hints.columns) or ())
    return any(_INDICATOR.fullmatch(name) or _INDICATOR_WORD.search(name) for name in names)


def indicator_run(table: Table, bearing: str, hints: Hints) -> Run:
    """A summary for each row, of the bearing that it names, or else of `bearing`."""
    columns = _columns(table, hints)
    first = list(islice(_summaries(table, columns, bearing, hints), _CHECKED_ROWS))
    if not first:
        raise SpallcastError("no row holds a value of any indicator")
    for one in dict(first):
        _check_order([summary.stamp.time_s for own, summary in first if own == one])
    bearings = (bearing,)
    if (at := columns.facts.get("bearing")) is not None:
        bearings = tuple(dict.fromkeys(cells[at] or bearing for _, cells in table.rows()))
    for one in bearings:
        Limits().check_id(one)

    def events() -> Events:
        with blaming(table.path):
            yield from _summaries(table, columns, bearing, hints)

    return Run(bearings, None, events)


def _columns(table: Table, hints: Hints) -> _Columns:
    columns = _Columns()
    ignored = []
    for index, heading in enumerate(table.names(hints.columns) or ()):
        name, unit = name_and_unit(heading)
        key = "time" if is_time_heading(heading) else re.sub(r"[\s-]+", "_", name.lower())
        if found := _INDICATOR.fullmatch(name):
            key = name if hints.columns else _indicator(found[1], found[2])
        if key in columns.facts or key in columns.indicators:
            raise SpallcastError(f"two columns are {shown(key)}: remove one, or give --columns")
        if found:
            check_name(found[1], "a channel")
            check_name(found[2], "an indicator")
            known = unit and quantity_of(key) != "number"
            columns.indicators[key] = index, factor(unit, quantity_of(key)) if unit and known else 1
        elif key == "time" or key in _FACTS:
            columns.facts[key] = index
            columns.time_heading = heading if key == "time" else columns.time_heading
        elif _INDICATOR_WORD.search(name):
            raise SpallcastError(
                f"the column {shown(heading)} names no channel: call it <channel>.<name>, such "
                "as x.rms_g, in the file or with --columns"
            )
        elif name not in ("", SKIPPED):
            ignored.append(shown(heading))
    if not {"time", "date"} & columns.facts.keys() and hints.interval_s is None:
        raise SpallcastError(
            "no column is called `time`: name it so, in the file or with --columns, "
            "or give the time between rows with --interval"
        )
    if ignored:
        _log.warning(
            "%s: ignoring the columns that are not called <channel>.<name>: %s",
            table.path,
            ", ".join(ignored),
        )
    return columns


def _indicator(channel: str, name: str) -> str:
    # `DE.rms_g` is some sensor's own spelling, but `X.RMS_G` and `X.rms_g` are a spreadsheet's.
    deliberate = len(channel) > 1 and name.islower()
    return (channel if deliberate else channel.lower()) + "." + re.sub(r"[\s-]+", "_", name.lower())


def _summaries(
    table: Table, columns: _Columns, name: str, hints: Hints
) -> Iterator[tuple[str, Summary]]:
    facts, mark = columns.facts, table.decimal_mark
    when = [facts[key] for key in ("date", "time") if key in facts]

    def time_cell(cells: list[str]) -> str:
        return " ".join(cells[index] for index in when).strip()

    def fact(cells: list[str], key: str) -> str | None:
        return None if key not in facts or is_absent(cells[facts[key]]) else cells[facts[key]]

    times = TimeColumn(
        columns.time_heading, hints.zone, lambda: (time_cell(cells) for _, cells in table.rows())
    )
    latest_s: dict[str, float] = {}
    for number, cells in table.rows():
        bearing = ("bearing" in facts and cells[facts["bearing"]]) or name
        with blaming(f"line {number}"):
            before_s = latest_s.get(bearing)
            undated_s = before_s + (hints.interval_s or 0) if before_s else UNDATED_START_S
            latest_s[bearing] = times.read(time_cell(cells), before_s) if when else undated_s
            stamp = Stamp(round(latest_s[bearing], 6))
            indicators = {
                name: parse_cell(cells[index], mark) * scale
                for name, (index, scale) in columns.indicators.items()
                if not is_absent(cells[index])
            }
            load = fact(cells, "load")
            rpm, size, running = (fact(cells, key) for key in ("rpm", "defect_mm", "running"))
            if running is not None and running.lower() not in _RUNNING:
                raise SpallcastError(f"`running` is {shown(running)}: write true or false")
            summary = Summary(
                stamp,
                indicators,
                rpm=hints.rpm if rpm is None else abs(parse_cell(rpm, mark, grouped=True)),
                running=None if running is None else _RUNNING[running.lower()],
                defect_mm=None if size is None else parse_cell(size, mark),
                load=None if load is None else parse_cell(load, mark, grouped=True),
            )
        if indicators:
            yield bearing, summary


def _check_order(times_s: Sequence[float]) -> None:
    """A clock may slip now and then, but a table that was sorted or rounded has lost its times."""
    steps_s = [after - before for before, after in pairwise(times_s)]
    back = sum(step_s < 0 for step_s in steps_s)
    if back > max(len(steps_s) / 3, 1) or back == len(steps_s) == 1:
        raise SpallcastError("the rows are not in order of time: sort them with the oldest first")
    if steps_s.count(0) > max(0.6 * len(steps_s), 1):
        raise SpallcastError(
            "most rows have the same time as the one before: export the times with their seconds"
        )
    if len(steps_s) > 1 and all(0 <= step_s < _SHORTEST_INTERVAL_S for step_s in steps_s):
        raise SpallcastError(
            "its rows are as close in time as samples, but its columns are named like indicators: "
            "for a waveform, give --columns, such as time,x,y"
        )
