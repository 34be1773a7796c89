"""Which reader takes a file, by the end of its name."""

from collections.abc import Callable
from pathlib import Path

from . import parquet, sheets
from .delimited import text_table
from .labview import read_lvm, read_tdms
from .matlab import read_matlab
from .run import Hints
from .tables import Table
from .uff import read_uff
from .wav import read_wav
from .waveform import Waveform

WAVEFORM_READERS: dict[str, Callable[[Path, Hints], list[Waveform]]] = {
    ".wav": read_wav,
    ".mat": read_matlab,
    ".lvm": read_lvm,
    ".tdms": read_tdms,
    **dict.fromkeys((".uff", ".unv", ".uff58", ".ufb", ".bunv"), read_uff),
}
BINARY_TABLES = (*sheets.SUFFIXES, *parquet.SUFFIXES)
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", *WAVEFORM_READERS, *BINARY_TABLES)


def is_table(path: Path) -> bool:
    return path.suffix.lower() not in WAVEFORM_READERS


def is_text(path: Path) -> bool:
    return is_table(path) and path.suffix.lower() not in BINARY_TABLES


def find_table(path: Path, hints: Hints) -> Table:
    if path.suffix.lower() in sheets.SUFFIXES:
        return sheets.sheet_table(path, hints.sheet, hints.columns is not None)
    if path.suffix.lower() in parquet.SUFFIXES:
        return parquet.parquet_table(path)
    return text_table(path, hints.columns)
