"""Recognising what kind of run a path is."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ...messages.errors import SpallcastError
from ...messages.events import Frame, Stamp, Summary
from .run import UNDATED_START_S, Hints, Recorded, Run


def open_runs(paths: Sequence[Path | str], hints: Hints | None = None) -> list[Run]:
    """One run for each path, recognised by its layout."""
    resolved = [Path(path).absolute() for path in paths]
    names = [path.name if path.is_dir() else path.stem for path in resolved]
    counts = Counter(names)
    return [
        _open(path, name if counts[name] == 1 else f"{path.parent.name}/{name}", hints or Hints())
        for path, name in zip(resolved, names, strict=True)
    ]


def _open(path: Path, name: str, hints: Hints) -> Run:
    if not path.exists():
        raise SpallcastError(f"{path} does not exist")
    if path.is_file():
        return Run((name,), None, lambda: _indicators(path, name))
    if files := sorted(path.glob("acc_*.csv")):
        return Run((name,), len(files), lambda: _pronostia(files, name, hints))
    files = sorted(file for file in path.iterdir() if re.fullmatch(r"[\d.]{19}", file.name))
    bearings = tuple(f"{name}/{number}" for number in range(1, 5))
    return Run(bearings, 4 * len(files), lambda: _ims(files, bearings, hints))


def _indicators(path: Path, name: str) -> Iterator[tuple[str, Recorded]]:
    with path.open() as file:
        for row in csv.DictReader(file):
            stamp = Stamp(datetime.fromisoformat(row.pop("time")).timestamp())
            values = {key: float(value) for key, value in row.items() if value}
            rpm, defect_mm = values.pop("rpm", None), values.pop("defect_mm", None)
            yield name, Summary(stamp, values, rpm=rpm, defect_mm=defect_mm)


def _pronostia(files: list[Path], name: str, hints: Hints) -> Iterator[tuple[str, Recorded]]:
    for file in files:
        lines = file.read_text().replace(";", ",").splitlines()
        hour, minute, second, micro = map(float, lines[0].split(",")[:4])
        time_s = round(UNDATED_START_S + hour * 3600 + minute * 60 + second + micro / 1e6, 6)
        samples = np.loadtxt(lines, np.float32, delimiter=",", usecols=(4, 5)).T.copy()
        yield name, Frame(Stamp(time_s), 25_600.0, ("x", "y"), samples, rpm=hints.rpm)


def _ims(
    files: list[Path], bearings: tuple[str, ...], hints: Hints
) -> Iterator[tuple[str, Recorded]]:
    for file in files:
        time_s = datetime.strptime(file.name, "%Y.%m.%d.%H.%M.%S").replace(tzinfo=UTC).timestamp()
        samples = np.loadtxt(file, np.float32).T.copy()
        for index, bearing in enumerate(bearings):
            yield bearing, Frame(Stamp(time_s), 20_480.0, ("x",), samples[index : index + 1])
