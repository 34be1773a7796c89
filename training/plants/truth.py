"""What a plant knows of its recorded bearings: which were sound, and when each fault began."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Literal, get_args

from ...connectors.recordings.run import blaming
from ...connectors.tables import open_list
from ...connectors.tables.dates import Dates
from ...messages.errors import SpallcastError
from ...messages.quoting import nearest, shown

RunKind = Literal["sound", "fault", "neighbour"]
_KINDS: dict[str, RunKind] = {kind: kind for kind in get_args(RunKind)}
_DOUBT_S = 3 * 86_400  # nobody knows to the day when a fault began


@dataclass(frozen=True)
class Truth:
    kind: RunKind
    fault_from_s: float | None = None
    repaired_s: float | None = None  # it ends a life, as the command `replaced` does

    @property
    def sound_until_s(self) -> float:
        """An alert before this time is a false one."""
        if self.kind == "sound":
            return math.inf
        if self.kind == "fault" and self.fault_from_s is not None:
            return self.fault_from_s - _DOUBT_S
        return -math.inf


def read_truth(path: Path, zone: tzinfo) -> dict[str, Truth]:
    """By run, from a table with the columns `run`, `kind`, `fault_from` and `repaired`."""
    truths: dict[str, Truth] = {}
    with blaming(path):
        table = open_list(path, "run")
        dates = {column: table.dates(column) for column in ("fault_from", "repaired")}
        for line, cells in table.records():
            with blaming(f"line {line}"):
                if "kind" not in cells:
                    raise SpallcastError("no column is headed `kind`: add that heading")
                if not cells["run"]:
                    raise SpallcastError("it names no run: fill that in, or remove the row")
                if cells["run"] in truths:
                    raise SpallcastError(f"{shown(cells['run'])} is listed twice: keep one row")
                truths[cells["run"]] = _truth(cells, dates, zone)
    return truths


def row_of(bearing: str, truths: Mapping[str, Truth]) -> str:
    """The row that names this bearing, with or without the folders that its id may have gained."""
    parts = bearing.split("/")
    for start in range(len(parts)):
        if (row := "/".join(parts[start:])) in truths:
            return row
    hint = nearest(bearing, truths)
    raise SpallcastError(
        f"the truth has no row for the run {bearing!r}: add one, or leave the run out"
        + (f" ({hint})" if hint.endswith("?") else "")
    )


def _truth(cells: Mapping[str, str], dates: Mapping[str, Dates], zone: tzinfo) -> Truth:
    since_s, repaired_s = (dates[name].instant_s(cells.get(name, ""), zone) for name in dates)
    word = cells["kind"]
    kind = _KINDS.get(word.lower())
    if kind is None:
        raise SpallcastError(f"{shown(word)} is no kind of run: {nearest(word, _KINDS)}")
    if kind == "fault" and since_s is None:
        raise SpallcastError("a fault needs `fault_from`. If unsure, give the run's first day")
    if kind == "sound" and since_s is not None:
        raise SpallcastError("a sound run has no `fault_from`: empty it, or make the kind `fault`")
    if since_s is not None and repaired_s is not None and repaired_s <= since_s:
        raise SpallcastError("`repaired` must be later than `fault_from`")
    return Truth(kind, since_s, repaired_s)
