"""Which files of a folder are the run, and in what order."""

import logging
import os
import re
from collections import defaultdict
from pathlib import Path

from ...messages.errors import SpallcastError
from ...messages.quoting import first_few
from ..tables import workbooks
from .formats import SUFFIXES
from .sample_table import IMS_NAME

_log = logging.getLogger(__name__)

_BYSTANDER = re.compile(r"[.~]|temp(erature)?s?(?![a-z])|read.?me|licen[cs]e|notes?(?![a-z])")
_DIGITS = re.compile(r"(\d+)")
_NAMED = 3  # files in a message


def waveform_files(folder: Path) -> list[Path]:
    """The folder's series of files, such as `1.csv` to `10.csv`, in the order of their numbers."""
    entries = list(os.scandir(folder))
    names = [
        entry.name
        for entry in entries
        if (entry.name.lower().endswith(SUFFIXES) or IMS_NAME.fullmatch(entry.name))
        and not _BYSTANDER.match(entry.name.lower())
        and not entry.is_dir()
    ]
    if not names:
        inner = any(entry.is_dir() or entry.name.endswith(".jsonl") for entry in entries)
        cure = f": to read each run inside it, give {folder / '*'}" if inner else ""
        raise SpallcastError(f"it holds no CSV, WAV or other files of a known format{cure}")
    # A workbook beside the recordings is as a rule someone's notes.
    names = [name for name in names if not name.lower().endswith(workbooks.SUFFIXES)] or names
    files = [folder / name for name in sorted(names, key=_natural)]
    by_pattern: defaultdict[str, list[Path]] = defaultdict(list)
    for path in files:
        by_pattern[_DIGITS.sub("0", path.name.lower())].append(path)
    series, *others = sorted(by_pattern.values(), key=len, reverse=True)
    if len(series) == 1 and len({path.suffix.lower() for path in files}) == 1:
        return files
    if others and 2 * len(others[0]) > len(series):
        raise SpallcastError(
            f"it holds several series of files, such as {series[0].name} and {others[0][0].name}: "
            f"give each series a folder, or if each file is a run, give {folder / '*'}"
        )
    if others:
        listed = first_few([path.name for group in others for path in group], _NAMED)
        _log.warning("%s: ignoring %s, not named like %s", folder, listed, series[0].name)
    return series


def number_in_name(path: Path) -> int | None:
    """The last number in a file's name."""
    numbers = _DIGITS.findall(path.stem)
    return int(numbers[-1]) if numbers else None


def _natural(name: str) -> list[str | int]:
    parts = _DIGITS.split(name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
