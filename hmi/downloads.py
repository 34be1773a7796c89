"""CSV files that are safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from itertools import repeat
from typing import TextIO

import numpy as np
from msgspec import structs

from ..connectors.spreadsheet import inert
from ..connectors.wording import local, sentence
from ..messages.account import Account
from ..messages.history import LifeRecord, trend
from ..messages.outputs import Spectra, Waveform
from ..messages.times import DAY_S, format_time, parse_time
from . import history
from .exchange import Response
from .plan import Plan

_STATUS_COLUMNS = (
    *("bearing", "life", "time", "age_s", "state", "quality"),
    *("alert", "machine_alert", "sensor_alert", "acknowledged", "shelved_until"),
    *("replace_by", "reason", "machine", "action", "due", "alert_since"),
)


def fleet_csv(accounts: Sequence[Account]) -> Response:
    """A row for each bearing."""
    labels = sorted({name for account in accounts for name in account.status.labels})
    rows = (
        [
            *map(account.row().get, _STATUS_COLUMNS),
            account.status.diagnosis.fault,
            *structs.astuple(account.status.rul_s),
            *map(account.status.labels.get, labels),
        ]
        for account in accounts
    )
    return _download("fleet", [*_STATUS_COLUMNS, "fault", *history.FORECAST, *labels], rows)


def trend_csv(record: LifeRecord) -> Response:
    """A row for each kept measurement of one life."""
    columns = trend(record.names, record.rows)
    numbers = {"rpm": columns.rpm, **dict(zip(history.FORECAST, columns.rul_s.T, strict=True))}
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


def plan_csv(plan: Plan, zone: tzinfo) -> Response:
    """A row for each job, with dates in the plant's zone and durations in days."""

    def days(span_s: float | None) -> float | None:
        return None if span_s is None else round(span_s / DAY_S, 1)

    def day(time: str | float | None) -> str | None:
        return None if time is None else local(time, zone).date().isoformat()

    labels = sorted({name for job in plan.jobs for name in job.account.status.labels})
    header = [
        *("machine", "bearing", "when", "due", "days_to_due", "action", "alert", "kind"),
        *("handling", "since", "days_standing", "change", "alert_last_week", "due_last_week"),
        *(f"remaining_{name}_days" for name in ("p05", "p50", "p95")),
        *("fault", "reason", "other_points", *labels, "doubt", "last_measurement"),
    ]
    rows = (
        [
            *(job.machine, job.account.status.bearing, job.period, day(job.due)),
            days(parse_time(job.due) - plan.now_s if job.due else None),
            *(
                job.alert.action,
                job.level,
                job.alert.kind,
                job.alert.state,
                day(job.alert.since_s),
            ),
            days(plan.now_s - job.alert.since_s),
            *(job.change, job.level_before, day(job.due_before)),
            *(days(getattr(job.account.status.rul_s, name)) for name in ("p05", "p50", "p95")),
            *(job.account.status.diagnosis.fault, sentence(job.alert.reason, zone)),
            ", ".join(
                dict.fromkeys(name for name, _ in job.others if name != job.account.status.bearing)
            ),
            *map(job.account.status.labels.get, labels),
            *(job.account.doubt, day(job.account.status.time)),
        ]
        for job in plan.jobs
    )
    return _download("plan", header, rows)


def waveform_csv(spectra: Spectra, wave: Waveform) -> Response:
    """A row for each sample."""
    rows = (
        [at / wave.sample_rate_hz, *(float(f"{one:.4g}") for one in samples)]
        for at, samples in enumerate(wave.samples_g.T.tolist())
    )
    header = ["time_s", *(f"{channel} (g)" for channel in spectra.channels)]
    return _download(f"{spectra.bearing}-{format_time(spectra.time_s)}", header, rows)


def history_csv(name: str, columns: list[str], batches: Iterable[history.Batch]) -> Response:
    text = io.StringIO()
    write_history(text, columns, batches)
    return _attachment(name, text.getvalue())


def write_history(file: TextIO, columns: list[str], batches: Iterable[history.Batch]) -> int:
    """Gives the number of rows."""
    writer, count = csv.writer(file), 0
    writer.writerow(columns)
    for batch in batches:
        writer.writerows(zip(*(_cells(name, batch.get(name)) for name in columns), strict=False))
        count += len(batch["time"])
    return count


def _cells(name: str, column: object) -> Iterable[object]:
    if isinstance(column, np.ndarray) and name not in history.TIMES:
        return [None if math.isnan(number) else number for number in column.tolist()]
    if not isinstance(column, np.ndarray | list):
        return repeat(_cell(column))
    if name in history.TIMES:
        return [None if time_s is None else format_time(float(time_s)) for time_s in column]
    return map(_cell, column)


def _download(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Response:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in (header, *rows))
    return _attachment(name, text.getvalue())


def _attachment(name: str, text: str) -> Response:
    safe_name = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[-100:].lstrip("_-")
    return Response(
        text.encode("utf-8-sig", "replace"),  # without the mark, Excel takes it for Latin-1
        "text/csv; charset=utf-8",
        headers={"Content-Disposition": f'attachment; filename="{safe_name}.csv"'},
    )


def _cell(value: object) -> object:
    if isinstance(value, str):
        return inert(value)
    return None if isinstance(value, float) and math.isnan(value) else value
