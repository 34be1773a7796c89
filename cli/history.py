"""`spallcast history`"""

import math
import re
import time
from collections.abc import Iterable
from datetime import tzinfo
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..config.file import load_config
from ..connectors.archive import Archive
from ..connectors.tables.dates import Dates
from ..hmi import history
from ..hmi.downloads import write_history
from ..library.files import check_outputs
from ..messages.errors import SpallcastError
from ..messages.times import parse_time
from ..messages.topics import check_filter, matches
from .options import FILE

_ROWS_A_GROUP = 100_000
_ROWS_OF_A_SHEET = 2**20
_YEAR_MONTH_OR_DAY = re.compile(r"(19|20)\d\d(-\d\d|\d{4})?")  # not to be read as Unix seconds


@click.command("history")
@click.argument("config_path", metavar="CONFIG", type=FILE)
@click.option("--out", type=FILE, required=True, help="A .csv or a .parquet file.")
@click.option(
    "--bearing", "filters", multiple=True, metavar="FILTER", help="Only ids that match this filter."
)
@click.option("--only", multiple=True, type=click.Choice(history.RECORDS), help="Only such rows.")
@click.option("--indicator", "names", multiple=True, metavar="NAME", help="Only this trend.")
@click.option("--since", metavar="TIME", help="From this date or time on, in the config's zone.")
@click.option("--until", metavar="TIME", help="Up to, but not including, this one.")
def command(
    config_path: Path,
    out: Path,
    filters: tuple[str, ...],
    only: tuple[str, ...],
    names: tuple[str, ...],
    since: str | None,
    until: str | None,
) -> None:
    """Write the archive's trends, forecasts, alerts, commands and lives as one table.

    It reads the archive in CONFIG's state_dir, also while the service runs. --bearing, --only and
    --indicator may be repeated.
    """
    suffix = out.suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise SpallcastError(f"--out must end in .csv or .parquet, which {out.name} does not")
    config = load_config(config_path)
    check_outputs([out], [config_path, *config.data_files()])
    archive = Archive(config.archive_path)
    archive.must_exist()
    known = archive.statuses()
    for pattern in filters:
        if pattern not in known:
            check_filter(pattern)

    def chosen(bearing: str) -> bool:
        return not filters or any(one == bearing or matches(one, bearing) for one in filters)

    zone = config.inputs.zone
    span_s = (
        _bound_s(since, zone) if since else -math.inf,
        _bound_s(until, zone) if until else math.inf,
    )
    records = list(dict.fromkeys(only or history.RECORDS))
    batches = history.batches(archive, chosen, records, span_s, names or None)
    columns = history.columns_of(records)
    draft = out.with_name(f"{out.name}.draft")  # so that a failure never leaves half a table
    try:
        if suffix == ".parquet":
            count = _write_parquet(draft, columns, batches)
        else:
            with draft.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
                count = write_history(file, columns, batches)
        draft.replace(out)
    finally:
        draft.unlink(missing_ok=True)
    click.echo(f"Wrote {count:,} rows to {out}.")
    if not count:
        click.echo("Nothing in the archive matches.", err=True)
    elif suffix == ".csv" and count >= _ROWS_OF_A_SHEET:
        click.echo("That is more than a spreadsheet holds: see --help to narrow it.", err=True)


def _bound_s(text: str, zone: tzinfo) -> float:
    if _YEAR_MONTH_OR_DAY.fullmatch(text):
        text = str(Dates(tuple).read(text))
    return parse_time(text, zone, near_s=time.time())


def _write_parquet(path: Path, columns: list[str], batches: Iterable[history.Batch]) -> int:
    import pyarrow as pa
    import pyarrow.parquet as pq

    types = (
        dict.fromkeys(history.TIMES, pa.timestamp("us", "UTC"))
        | dict.fromkeys(history.WHOLE_NUMBERS, pa.int64())
        | dict.fromkeys(history.NUMBERS, pa.float64())
        | {"applied": pa.bool_()}
    )
    schema = pa.schema([(name, types.get(name, pa.string())) for name in columns])

    def array(name: str, column: Any, length: int) -> Any:
        kind = schema.field(name).type
        if not isinstance(column, list | np.ndarray):
            return pa.repeat(pa.scalar(column, kind), length)
        if name in history.TIMES:
            micros = np.round(np.array(column, float) * 1e6)
            return pa.array(micros, from_pandas=True).cast(pa.int64(), safe=False).cast(kind)
        return pa.array(column, kind, from_pandas=True)

    count, group = 0, []
    with pq.ParquetWriter(path, schema) as writer:
        for batch in batches:
            length = len(batch["time"])
            group.append(pa.table([array(n, batch.get(n), length) for n in columns], schema=schema))
            count += length
            if count // _ROWS_A_GROUP != (count - length) // _ROWS_A_GROUP:
                writer.write_table(pa.concat_tables(group))
                group = []
        if group:
            writer.write_table(pa.concat_tables(group))
    return count
