"""CSV files that are safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

from msgspec import structs

from ..messages.history import LifeRecord, trend
from ..messages.outputs import Quantiles, Status
from ..messages.times import format_time
from .exchange import Response

_QUANTILES = [f"rul_{name}_s" for name in Quantiles.__struct_fields__]
_STATUS_COLUMNS = (
    *("bearing", "life", "time", "age_s", "state", "quality"),
    *("alert", "machine_alert", "sensor_alert", "acknowledged", "shelved_until"),
    *("replace_by", "reason"),
)
# Where a cell may begin: a spreadsheet set to semicolons or tabs splits at those, quoted or not.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def fleet_csv(statuses: Sequence[Status]) -> Response:
    """A row for each bearing."""
    labels = sorted({name for status in statuses for name in status.labels})
    rows = (
        [
            *(getattr(status, column) for column in _STATUS_COLUMNS),
            status.diagnosis.fault,
            *structs.astuple(status.rul_s),
            *map(status.labels.get, labels),
        ]
        for status in statuses
    )
    return _download("fleet", [*_STATUS_COLUMNS, "fault", *_QUANTILES, *labels], rows)


def trend_csv(record: LifeRecord) -> Response:
    """A row for each kept measurement of one life."""
    columns = trend(record.names, record.rows)
    numbers = {"rpm": columns.rpm, **dict(zip(_QUANTILES, columns.rul_s.T, strict=True))}
    levels = {**columns.raw}
    for name in record.names:
        levels[f"{name} baseline"] = columns.raw[name] / columns.relative[name]
    rows = (
        [
            record.bearing,
            record.life,
            format_time(time_s),
            float(columns.age_s[row]),
            *(float(f"{values[row]:.6g}") for values in numbers.values()),
            *(float(f"{values[row]:.4g}") for values in levels.values()),
        ]
        for row, time_s in enumerate(columns.time_s.tolist())
    )
    header = ["bearing", "life", "time", "age_s", *numbers, *levels]
    return _download(f"{record.bearing}-life-{record.life}", header, rows)


def _download(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Response:
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in (header, *rows))
    safe_name = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[-100:].lstrip("_-")
    return Response(
        text.getvalue().encode("utf-8-sig"),  # without the mark, Excel takes it for Latin-1
        "text/csv; charset=utf-8",
        headers={"Content-Disposition": f'attachment; filename="{safe_name}.csv"'},
    )


def _inert(cell: object) -> object:
    """An apostrophe keeps text from being run as a formula."""
    if isinstance(cell, str):
        return _FORMULA.sub(r"\1'", cell.replace("\0", "\ufffd"))
    return None if isinstance(cell, float) and math.isnan(cell) else cell
