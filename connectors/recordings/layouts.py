"""Recognising what kind of run a path is, and naming its bearings."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ...messages.errors import SpallcastError
from ..tables import Table, open_table
from ..tables.files import is_text
from ..tables.text import open_text
from .columns import holds_indicators
from .folders import waveform_files
from .formats import is_table
from .indicator_table import indicator_run
from .json_lines import json_lines_run
from .run import Hints, Run, blaming
from .sample_table import IMS_NAME
from .series import waveform_run

_SNIFFED_CHARACTERS = 4096


def open_runs(sources: Sequence[Path | str | Table], hints: Hints | None = None) -> list[Run]:
    """One run for each path, recognised by its layout, and for each table of indicators.

    A run is named after its path, with as many parent folders as it takes to tell it from the rest.
    """
    paths = [Path(os.path.abspath(one)) for one in sources if not isinstance(one, Table)]
    of_paths, hints = iter(_names(paths)), hints or Hints()
    names = [one.name if isinstance(one, Table) else next(of_paths) for one in sources]
    runs = {
        name: _table_run(one, hints) if isinstance(one, Table) else _open(Path(one), name, hints)
        for name, one in dict(zip(names, sources, strict=True)).items()
    }
    counts = Counter(bearing for run in runs.values() for bearing in run.bearings)
    return [
        _within(name, runs[name]) if any(counts[b] > 1 for b in runs[name].bearings) else runs[name]
        for name in names
    ]


def _table_run(table: Table, hints: Hints) -> Run:
    with blaming(table.name):
        if not holds_indicators(table, hints):
            raise SpallcastError(
                "no column holds a level: head one like x.rms_g, or say which with `tags`. "
                "For a table of samples there is `spallcast.indicators`"
            )
        return indicator_run(table, table.name, hints)


def _names(paths: Sequence[Path]) -> list[str]:
    """The shortest tail of each path that no other path shares."""

    def levels(path: Path) -> tuple[str, ...]:
        whole = path.is_dir() or IMS_NAME.fullmatch(path.name)
        return (*path.parts[1:-1], path.name if whole else path.stem)

    distinct = {path: levels(path) for path in paths}
    names = {}
    for path, tail in distinct.items():
        others = [parts for other, parts in distinct.items() if other != path]
        unique = (n for n in range(1, len(tail) + 1) if all(o[-n:] != tail[-n:] for o in others))
        depth = next(unique, None)
        names[path] = path.name if depth is None else "/".join(tail[-depth:])
    return [names[path].encode(errors="replace").decode() for path in paths]  # an id is UTF-8


def _within(name: str, run: Run) -> Run:
    """A recording whose own ids another run holds too."""
    ids = {bearing: bearing if bearing == name else f"{name}/{bearing}" for bearing in run.bearings}
    return run.renamed(ids)


def _open(path: Path, name: str, hints: Hints) -> Run:
    if not path.exists():
        raise SpallcastError(f"{path} does not exist: a run is a file, a folder or synthetic:...")
    if path.is_dir():
        return waveform_run(_folder(path, hints), name, hints)
    if not path.is_file():
        raise SpallcastError(
            f"{path} is a pipe or a device, and a run is read twice: save it first"
        )
    if is_table(path):
        with blaming(path):
            if is_text(path) and _is_json(path):
                return json_lines_run(path, name, hints)
            table = open_table(path, hints.columns, hints.sheet)
            if holds_indicators(table, hints):
                return indicator_run(table, name, hints)
    return waveform_run([path], name, hints)


def _folder(folder: Path, hints: Hints) -> list[Path]:
    with blaming(folder):
        files = waveform_files(folder)
    if not is_table(files[0]):
        return files
    with blaming(files[0]):
        of_indicators = holds_indicators(open_table(files[0], hints.columns, hints.sheet), hints)
    if of_indicators:
        raise SpallcastError(
            f"{folder} holds tables of indicators, each a run by itself: give {folder / '*'}"
        )
    return files


def _is_json(path: Path) -> bool:
    with open_text(path) as file:
        start = file.read(_SNIFFED_CHARACTERS).lstrip()
    first_line = start.partition("\n")[0].strip()
    if first_line in ("{", "[") or first_line.startswith("[{"):
        raise SpallcastError("it is one JSON document: write one frame or summary on each line")
    return start.startswith("{") or path.suffix.lower() in (".jsonl", ".ndjson")
