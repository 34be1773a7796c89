"""Tables of named and typed columns: Parquet files, and pandas' or Polars' data frames."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from .libraries import library, reading
from .names import as_cell
from .table import CutShortError, Numbers, Row, Table

SUFFIXES = (".parquet", ".pq")

_BATCH_ROWS = 10_000
_UNIT_KEYS = (b"unit", b"units")


def frame_table(frame: Any, name: str = "table") -> Table:
    """A data frame, whose rows count from 1. A pandas index counts if it has times or a name."""
    if hasattr(frame, "iloc"):
        index = frame.index
        names = index.names if index.dtype.kind not in "mM" else [index.name or "time"]
        levels = [at for at, label in enumerate(names) if label and label not in frame.columns]
        frame = frame.rename_axis(names).reset_index(levels)
        columns = [column.array for _, column in frame.items()]
    else:
        # Polars would hand a float32 over as a float, with digits that nobody measured.
        columns = [one.cast(str) if str(one.dtype) == "Float32" else one for one in frame]
    if not len(frame):
        raise CutShortError("it holds no rows")

    def batches() -> Iterator[list[list[str]]]:
        for start in range(0, len(frame), _BATCH_ROWS):
            yield [list(map(as_cell, column[start : start + _BATCH_ROWS])) for column in columns]

    headings = tuple(
        as_cell(heading) + " (s)" * isinstance(column[0], timedelta)
        for heading, column in zip(frame.columns, columns, strict=True)
    )
    return Table(name=name, headings=headings, width=len(headings), lines=lambda: _rows(batches()))


def parquet_table(path: Path) -> Table:
    """A field's metadata may give its `unit`, and the schema's what a text file's title may."""
    arrow, parquet = library("pyarrow", "Parquet"), library("pyarrow.parquet", "Parquet")
    with reading("a Parquet file"), parquet.ParquetFile(path) as file:
        schema, count = file.schema_arrow, file.metadata.num_rows
    if not count:
        raise CutShortError("it holds no rows")

    def batches() -> Iterator[list[list[str]]]:
        with reading("a Parquet file"), parquet.ParquetFile(path, pre_buffer=False) as file:
            for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
                yield [_texts(arrow, column) for column in batch.columns]

    def numbers(used: list[int]) -> Numbers | None:
        kinds = (schema.field(index).type for index in used)
        if not all(arrow.types.is_floating(one) or arrow.types.is_integer(one) for one in kinds):
            return None
        with reading("a Parquet file"), parquet.ParquetFile(path) as file:
            table = file.read(use_threads=False)
            return np.array([table.column(index).to_numpy() for index in used], float)

    facts = (key + b": " + value[:100] for key, value in (schema.metadata or {}).items())
    return Table(
        name=str(path),
        headings=tuple(_heading(arrow, field) for field in schema),
        width=len(schema),
        lines=lambda: _rows(batches()),
        numbers=numbers,
        metadata=tuple(fact.decode(errors="replace") for fact in facts),
    )


def _rows(batches: Iterable[Sequence[list[str]]]) -> Iterator[Row]:
    return enumerate((list(cells) for batch in batches for cells in zip(*batch, strict=True)), 1)


def _heading(arrow: Any, field: Any) -> str:
    name = as_cell(field.name)
    if name.startswith("__index_level"):  # how pandas stores an index that has no name
        temporal = arrow.types.is_timestamp(field.type) or arrow.types.is_duration(field.type)
        name = "time" if temporal else "index"
    if arrow.types.is_duration(field.type):
        return f"{name} ({field.type.unit})"
    metadata = {key.lower(): value for key, value in (field.metadata or {}).items()}
    unit = next((metadata[key] for key in _UNIT_KEYS if metadata.get(key)), None)
    return f"{name} ({unit.decode(errors='replace')})" if unit else name


def _texts(arrow: Any, column: Any) -> list[str]:
    if arrow.types.is_nested(column.type) or arrow.types.is_binary(column.type):
        return ["..."] * len(column)
    if arrow.types.is_timestamp(column.type):
        # By numpy, since Arrow's own text needs the system's zone database.
        texts = np.datetime_as_string(column.to_numpy(zero_copy_only=False)).tolist()
        zone = "Z" if column.type.tz else ""
        return ["" if text == "NaT" else text + zone for text in texts]
    texts = column.cast(arrow.string()).fill_null("").to_pylist()
    return texts if arrow.types.is_primitive(column.type) else list(map(as_cell, texts))
