"""A table in any format: where its headings and its rows are among the cells."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...messages.absent import is_absent
from ...messages.errors import SpallcastError
from ...messages.units import measures
from .preamble import Stated, preamble
from .run import CutShortError
from .text import decimal_mark, is_dated, is_value

HEAD_ROWS = 120  # enough to get past any logger's preamble

_RUN_OF_ROWS = 3  # fewer lines of numbers than this may still be part of a title
_SCOPE_UNIT = re.compile(r"volts?|seconds?|sequence", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"|-|sec|mm|m?m/s\S*|m?v|%|(deg|\u00b0)/s", re.IGNORECASE)
_DAMAGED_NUMBER = re.compile(r".*\d[.,]\d.*|[-+]?inf(inity)?|nan|n/a|#?[A-Z/0]+[!?]", re.IGNORECASE)

Row = tuple[int, list[str]]  # a line's number from 1, and its cells
Numbers = NDArray[np.float64]  # (column, row)


@dataclass(frozen=True)
class Layout:
    """Where a file's rows are, and how they are spelled."""

    headings: tuple[str, ...] | None
    width: int
    first_line: int
    decimal_mark: str
    stated: Stated = field(default_factory=Stated)


@dataclass(frozen=True)
class Table:
    """A file's rows. Nothing is held in memory."""

    path: Path
    layout: Layout
    lines: Callable[[], Iterator[Row]]  # from the first row on, but for comments and empty ones
    numbers: Callable[[list[int]], Numbers | None] = lambda used: None  # at once, if all are plain

    def rows(self) -> Iterator[Row]:
        """Each row with `width` cells. Repeated headings are passed by."""
        width, headings = self.layout.width, list(self.layout.headings or ())
        lines = self.lines()
        for number, cells in lines:
            if len(cells) < width and next(lines, None) is None:
                raise CutShortError(
                    f"the last line ({number}) has {len(cells)} of {width} cells: it was cut "
                    "short or is no part of the table, so remove it"
                )
            if len(cells) != width:
                if len(cells) < width or any(cells[width:]):
                    raise SpallcastError(
                        f"line {number} has {len(cells)} cells where the table has {width}: "
                        "mend it. A decimal comma needs quotes, or semicolons between the cells"
                    )
                cells = cells[:width]
            if cells != headings:
                yield number, cells


def layout(rows: list[Row], uncommented: list[bool], named: bool) -> Layout:
    """Work out a table's layout from its first lines, of which some hold data.

    `named` says that the user has named its columns, so that one with no heading counts too.
    """
    commonest = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    kept = [
        plain and (is_data(cells) or (len(cells) == commonest > 2 and any(map(is_dated, cells))))
        for plain, (_, cells) in zip(uncommented, rows, strict=True)
    ]
    for index, (_, cells) in enumerate(rows[1:], 1):
        if _SCOPE_UNIT.fullmatch(cells[0]) and all(_is_unit(c) or is_value(c) for c in cells):
            kept[: index + 1] = [False] * (index + 1)
            break
    if not any(kept):
        raise CutShortError("it holds no rows of numbers")
    body = next(
        (index for index in range(len(rows)) if all(kept[index : index + _RUN_OF_ROWS])),
        kept.index(True),
    )
    data = [cells for (_, cells), one in zip(rows[body:], kept[body:], strict=True) if one]
    usual = Counter(map(len, data)).most_common(1)[0][0]
    width = max(len(trimmed(cells)) for cells in data if len(cells) == usual)
    above = [trimmed(cells) for _, cells in rows[:body]]
    headings, start, settings = _headings(above, width)
    if headings is None:
        start = next(i for i, (_, cells) in enumerate(rows) if kept[i] and len(cells) == usual)
    else:
        width = max(len(headings), width if named else 0)
    mark = decimal_mark(cell for cells in data for cell in cells)
    stated = preamble([*map(" ".join, above[:start]), *settings], mark)
    return Layout(headings, width, rows[start][0], mark, stated)


def trimmed(cells: list[str]) -> list[str]:
    end = max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
    return cells[:end]


def is_data(cells: list[str]) -> bool:
    values = [is_value(cell) for cell in cells if not is_absent(cell)]
    return bool(values) and (values[0] or 2 * sum(values) > len(values))


def _is_unit(cell: str) -> bool:
    unit = cell.strip("()[]")
    known = measures(unit) and unit.lower() not in ("f", "k")  # these two are likelier names
    return bool(known or _OTHER_UNIT.fullmatch(unit) or _SCOPE_UNIT.fullmatch(unit))


def _headings(above: list[list[str]], width: int) -> tuple[tuple[str, ...] | None, int, list[str]]:
    """The headings among the lines above the rows, the index of the line after them, and any
    settings that stand beside them."""
    if len(above) > 1 and above[-1] and _SCOPE_UNIT.fullmatch(above[-1][0]):
        # An oscilloscope puts its settings' names in the row of headings, over their values.
        pairs = list(zip(above[-2], above[-1], strict=False))
        headings = tuple(
            "time (s)" if unit.lower().startswith("second") else f"{name} ({unit})"
            for name, unit in pairs[:width]
        )
        return headings, len(above), [" ".join(pair) for pair in pairs[width:]]
    units: list[str] = []
    end = None
    for index in reversed(range(len(above))):
        cells = above[index]
        numeric = any(_DAMAGED_NUMBER.fullmatch(cell) for cell in cells[:1])
        if numeric or any(map(is_value, cells)) or len(cells) < min(width, 2):
            continue
        end = end or index + 1
        if index and not units and all(map(_is_unit, cells)):
            units = [cell.strip("()[]-") for cell in cells]
            continue
        units += [""] * len(cells)
        named = zip(cells, units, strict=False)
        return tuple(f"{name} ({unit})" if unit else name for name, unit in named), end, []
    return None, 0, []
