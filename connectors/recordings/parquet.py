"""Tables in Parquet files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .libraries import library, reading
from .preamble import preamble
from .run import CutShortError
from .tables import Layout, Numbers, Row, Table

SUFFIXES = (".parquet", ".pq")

_BATCH_ROWS = 10_000
_UNIT_KEYS = (b"unit", b"units")


def parquet_table(path: Path) -> Table:
    """A field's metadata may give its `unit`, and the schema's what a text file's preamble may."""
    arrow, parquet = library("pyarrow", "Parquet"), library("pyarrow.parquet", "Parquet")
    with reading("a Parquet file"), parquet.ParquetFile(path) as file:
        schema, count = file.schema_arrow, file.metadata.num_rows
    if not count:
        raise CutShortError("it holds no rows")

    def rows() -> Iterator[Row]:
        with reading("a Parquet file"), parquet.ParquetFile(path, pre_buffer=False) as file:
            number = 0
            for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
                for cells in zip(*(_texts(arrow, one) for one in batch.columns), strict=True):
                    number += 1
                    yield number, list(cells)

    def numbers(used: list[int]) -> Numbers | None:
        kinds = (schema.field(index).type for index in used)
        if not all(arrow.types.is_floating(one) or arrow.types.is_integer(one) for one in kinds):
            return None
        with reading("a Parquet file"), parquet.ParquetFile(path) as file:
            table = file.read(use_threads=False)
            return np.array([table.column(index).to_numpy() for index in used], float)

    metadata = (schema.metadata or {}).items()
    lines = [(key + b": " + value[:100]).decode(errors="replace") for key, value in metadata]
    headings = tuple(_heading(arrow, field) for field in schema)
    found = Layout(headings, len(headings), 1, ".", preamble(lines, ".", dated=True))
    return Table(path, found, rows, numbers)


def _heading(arrow: Any, field: Any) -> str:
    name = field.name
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
    return [text.strip() for text in column.cast(arrow.string()).fill_null("").to_pylist()]
