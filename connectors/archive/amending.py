"""A closed life as its amendment has it."""

import numpy as np
from msgspec.structs import replace

from ...messages.history import LifeRecord, trend
from ...messages.records import Amendment


def amended(record: LifeRecord, change: Amendment) -> LifeRecord:
    record = replace(
        record,
        found=change.found or record.found,
        by=change.by or record.by,
        note=change.note or record.note,
    )
    if change.ended_s is None or record.ended_s is None:
        return record
    if change.ended_s >= record.ended_s:  # it ran on, at the duty that it had
        duty = min(record.age_s / max(record.ended_s - record.started_s, 1e-9), 1)
        age_s = record.age_s + duty * (change.ended_s - record.ended_s)
        return replace(record, ended_s=change.ended_s, age_s=age_s)
    columns = trend(record.names, record.rows)
    time_s = np.maximum.accumulate([record.started_s, *columns.time_s, record.ended_s])
    age_s = float(np.interp(change.ended_s, time_s, [0, *columns.age_s, record.age_s]))
    rows = record.rows[: np.searchsorted(time_s[1:-1], change.ended_s)]
    record = replace(record, ended_s=change.ended_s, age_s=age_s, rows=rows)
    if record.onset_known_s is not None and record.onset_known_s > age_s:
        return replace(record, onset_s=None, onset_known_s=None)
    return record
