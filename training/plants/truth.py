"""What a plant knows of its recorded bearings: which were sound, and when each fault began."""

import csv
import io
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Literal, get_args

from ...messages.encodings import unicode_encoding
from ...messages.errors import SpallcastError
from ...messages.quoting import nearest, shown
from ...messages.times import parse_time

RunKind = Literal["sound", "fault", "neighbour"]
_KINDS: dict[str, RunKind] = {kind: kind for kind in get_args(RunKind)}
_DOUBT_S = 3 * 86_400  # nobody knows to the day when a fault began
_FORM = "The first line is `run,kind,fault_from`"


@dataclass(frozen=True)
class Truth:
    kind: RunKind
    fault_from_s: float | None = None

    @property
    def sound_until_s(self) -> float:
        """An alert before this time is a false one."""
        if self.kind == "sound":
            return math.inf
        if self.kind == "fault" and self.fault_from_s is not None:
            return self.fault_from_s - _DOUBT_S
        return -math.inf


def read_truth(path: Path, zone: tzinfo) -> dict[str, Truth]:
    """By run, from a table with the columns `run`, `kind` and `fault_from`."""
    try:
        data = path.read_bytes()
        text = data.decode(unicode_encoding(data[:8]))
        heading = text.lstrip().partition("\n")[0]
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=heading.count))
        numbered = [(rows.line_num, list(map(str.strip, row))) for row in rows]
    except OSError as error:
        raise SpallcastError(f"cannot read the truth {path}: {error.strerror}") from None
    except (UnicodeError, csv.Error):
        raise SpallcastError(f"{path} is not a table in UTF-8: save it as CSV. {_FORM}") from None
    numbered = [(line, row) for line, row in numbered if any(row)]
    columns = [name.lower() for name in numbered[0][1]] if numbered else []
    for needed in ("run", "kind"):
        if needed not in columns:
            raise SpallcastError(f"{path} has no column `{needed}`. {_FORM}")
    truths: dict[str, Truth] = {}
    for line, row in numbered[1:]:
        cells = dict(zip(columns, row, strict=False))
        run = cells.get("run", "")
        try:
            if run in truths:
                raise SpallcastError(f"{shown(run)} is listed twice: keep one row")
            truths[run] = _truth(cells, zone)
        except SpallcastError as error:
            raise SpallcastError(f"{path}, line {line}: {error}") from None
    return truths


def truth_of(bearing: str, truths: Mapping[str, Truth]) -> Truth:
    """The row that names this bearing, with or without the folders that its id may have gained."""
    parts = bearing.split("/")
    for start in range(len(parts)):
        if truth := truths.get("/".join(parts[start:])):
            return truth
    hint = nearest(bearing, truths)
    raise SpallcastError(
        f"the truth has no row for the run {bearing!r}: add one, or leave the run out"
        + (f" ({hint})" if hint.endswith("?") else "")
    )


def _truth(cells: Mapping[str, str], zone: tzinfo) -> Truth:
    word, since = cells.get("kind", ""), cells.get("fault_from", "")
    kind = _KINDS.get(word.lower())
    if kind is None:
        raise SpallcastError(f"{shown(word)} is no kind of run: {nearest(word, _KINDS)}")
    if kind == "fault" and not since:
        raise SpallcastError("a fault needs `fault_from`. If unsure, give the run's first day")
    if kind == "sound" and since:
        raise SpallcastError("a sound run has no `fault_from`: empty it, or make the kind `fault`")
    return Truth(kind, parse_time(since, zone) if since else None)
