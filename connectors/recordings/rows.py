"""The rows of a table of indicators: whose each is, when it was, and whether it counts."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

from ...messages.errors import SpallcastError
from ...messages.quoting import shown
from ..tables import Row, Table
from ..tables.numbers import is_number
from .clocks import TimeColumn
from .columns import Columns
from .qualities import MOST_MARKS
from .run import UNDATED_START_S, Hints

Series = tuple[str, ...]  # the cells that say whose a row is, and in a long table its tag
Timed = tuple[int, list[str], Series, float]  # a line's number, its cells, and its time

_MOST_SERIES = 200_000
# The table's first rows, and the first few of each series, are checked when it is opened. So most
# mistakes show before anything is computed.
_CHECKED_ROWS, _CHECKED_OF_EACH, _CHECKED_SERIES = 200, 8, 1000
_SHORTEST_INTERVAL_S = 0.01  # no sensor computes indicators faster
_MIDNIGHT = re.compile(r"[T ]00:00(:00(\.0+)?)?$")  # a workbook gives a date with this time


class Rows:
    """Looks through the table once, to count the rows and to find the series among them."""

    def __init__(self, table: Table, columns: Columns, hints: Hints) -> None:
        self._table, self._columns, self._hints = table, columns, hints
        self._naming = [*columns.sensors, *([] if columns.bearing is None else [columns.bearing])]
        self._keyed = self._naming + ([] if columns.tag is None else [columns.tag])
        self.counts: dict[Series, int] = {}
        self.head: list[Row] = []
        self._marks: dict[int, Counter[str]] = {at: Counter() for at in columns.qualities}
        for row in table.rows():
            self._count(row)
        self._bad = [bad for at in columns.qualities if (bad := self._bad_marks(at))[1]]
        self._id_cells = self._fewest_id_cells()
        self._labels = [at for at in columns.ignored if self._is_label(at)]
        self.in_order = self._check_order()

    def sensor(self, series: Series) -> str:
        """The id that a series' own cells give it, if any."""
        return "/".join(filter(None, (series[at] for at in self._id_cells)))

    def taking_turns(self) -> list[int]:
        """The ignored columns whose labels alternate, as those of several sensors would."""
        pairs = list(pairwise(cells for _, cells in self.head))
        return [at for at in self._labels if 2 * sum(a[at] != b[at] for a, b in pairs) > len(pairs)]

    def timed(self, rows: Iterable[Row] | None = None) -> Iterator[Timed]:
        """All rows, or those given. A value whose quality is bad is made empty."""
        keyed, when = self._keyed, self._columns.time
        interval_s = self._hints.interval_s or 0.0
        heading = self._columns.headings[when[-1]].text if when else ""

        def time_cell(cells: list[str]) -> str:
            if len(when) == 1:
                return cells[when[0]]
            date, time_of_day = (cells[at] for at in when)
            return f"{_MIDNIGHT.sub('', date)} {time_of_day}".strip()

        clock = TimeColumn(
            heading, self._hints.zone, lambda: (time_cell(cells) for _, cells in self._table.rows())
        )
        latest_s: dict[Series, float] = {}
        check = self._overlap_check() if self._labels else None
        for number, cells in self._table.rows() if rows is None else rows:
            series = tuple([cells[at] for at in keyed])
            before_s = latest_s.get(series)
            try:
                if when:
                    time_s = clock.read(time_cell(cells), before_s)
                else:
                    time_s = (
                        UNDATED_START_S if before_s is None else round(before_s + interval_s, 6)
                    )
                if check:
                    check(series, cells, time_s, before_s)
            except SpallcastError as error:
                raise SpallcastError(f"line {number}: {error}") from None
            latest_s[series] = time_s
            for at, marks, values in self._bad:
                if cells[at] in marks:
                    cells = ["" if index in values else cell for index, cell in enumerate(cells)]
            yield number, cells, series, time_s

    def _count(self, row: Row) -> None:
        series = tuple([row[1][at] for at in self._keyed])
        count = self.counts[series] = self.counts.get(series, 0) + 1
        early = count <= _CHECKED_OF_EACH and len(self.counts) <= _CHECKED_SERIES
        if early or len(self.head) < _CHECKED_ROWS:
            self.head.append(row)
        if count == 1 and len(self.counts) > _MOST_SERIES:
            raise SpallcastError(
                f"it names over {_MOST_SERIES:,} sensors or tags: if a column only numbers the "
                "rows, skip it with --columns"
            )
        for at, marks in self._marks.items():
            if len(marks) <= MOST_MARKS:
                marks[row[1][at]] += 1

    def _fewest_id_cells(self) -> list[int]:
        """The fewest of the naming columns that keep the sensors apart. `bearing` always counts."""
        chosen = [] if self._columns.bearing is None else [len(self._naming) - 1]

        def distinct(indices: list[int]) -> int:
            return len({tuple(series[at] for at in indices) for series in self.counts})

        for at in sorted(range(len(self._columns.sensors)), key=lambda at: -distinct([at])):
            if distinct([*chosen, at]) > distinct(chosen):
                chosen.append(at)
        return sorted(chosen)

    def _bad_marks(self, column: int) -> tuple[int, set[str], list[int]]:
        """A column of quality, its marks that are bad, and the columns that it speaks of."""
        (quality, values), marks = self._columns.qualities[column], self._marks[column]
        bad, unknown = quality.bad_ones(marks, self._hints.good)
        if unknown or (bad and len(marks) > MOST_MARKS):
            raise quality.refusal(unknown or sorted(marks))
        if count := sum(marks[mark] for mark in bad):
            self._table.say(f"left out as {shown(quality.heading)} marks them bad: {count:,} rows")
        return column, bad, values

    def _is_label(self, column: int) -> bool:
        cells = [cells[column] for _, cells in self.head]
        named = all(cell and (cell.isdecimal() or not is_number(cell)) for cell in cells)
        return named and len(set(cells)) <= max(len(cells) // 2, 1)

    def _overlap_check(self) -> Callable[[Series, list[str], float, float | None], None]:
        """Refuses rows that cover the same times again under another label: they are another
        sensor's, and a bearing that mixed the two would seem to jump."""
        seen: dict[Series, tuple[float, float, list[str]]] = {}
        rows = clashes = 0

        def check(series: Series, cells: list[str], time_s: float, before_s: float | None) -> None:
            nonlocal rows, clashes
            rows += 1
            first_s, last_s, above = seen.get(series, (time_s, time_s, cells))
            seen[series] = min(first_s, time_s), max(last_s, time_s), cells
            at = next((at for at in self._labels if cells[at] != above[at]), None)
            if at is None or before_s is None:
                return
            clashes += time_s == before_s
            again = abs(time_s - before_s) > (last_s - first_s) / 2 > 0 and time_s <= last_s
            again &= time_s > first_s - (last_s - first_s) and not is_number(cells[at])
            newest_first = before_s == first_s and time_s < first_s
            if (again and not newest_first) or clashes >= max(3, rows / 10):
                heading = self._columns.headings[at]
                raise SpallcastError(
                    f"{shown(above[at])} and {shown(cells[at])}, in the column "
                    f"{shown(heading.written or str(at + 1))}, cover the same times. With "
                    "--columns, call it `bearing` if it names the sensor, or `tag` if it names "
                    "what the column `value` holds"
                )

        return check

    def _check_order(self) -> bool:
        """Whether the oldest come first. A clock may slip now and then, but a table whose times
        were rounded has lost them."""
        by_series: dict[Series, list[float]] = {}
        for _, _, series, time_s in self.timed(self.head):
            by_series.setdefault(series, []).append(time_s)
        steps_s = [b - a for times_s in by_series.values() for a, b in pairwise(times_s)]
        if steps_s.count(0) > max(0.6 * len(steps_s), 1):
            raise SpallcastError(
                "most rows have the same time as the one before: export the times with their "
                "seconds, or if a column names several sensors, call it `bearing`"
            )
        if len(steps_s) > 1 and all(abs(step_s) < _SHORTEST_INTERVAL_S for step_s in steps_s):
            raise SpallcastError(
                "its rows are as close in time as samples, but its columns are named like "
                "indicators: for a waveform, give --columns, such as time,x,y"
            )
        back = sum(step_s < 0 for step_s in steps_s)
        return not (back > max(len(steps_s) / 3, 1) or back == len(steps_s) == 1)
