"""Where a measurement belongs in a bearing's record."""

import math
from typing import Literal, NamedTuple

from ...messages.events import Measurement
from ..bearing import Bearing
from ..record.readings import Row
from ..settings import Settings
from .clock import YEAR_S
from .repeats import remember

# `next` is the latest, and `overtaken` the latest of its source: both are judged at once. `late`
# waits for a rebuild. `covered` lies in a stretch that is on record: the archive may want it, and
# the record does not.
Place = Literal["next", "overtaken", "late", "covered", "repeat"]


class _Behind(NamedTuple):
    """What a measurement is that does not move the clock on."""

    place: Place
    elapsed_s: float | None = None  # since the one before, if it is `next` after all
    readings: int = 1  # with those that were taken for a backlog until now
    crosses: bool | None = False  # it lies among other readings. None: it fills a silence


def place(
    bearing: Bearing, measurement: Measurement, settings: Settings, needs: frozenset[str]
) -> tuple[Place, Row | None]:
    """With a row, if the record wants it."""
    stamp, clock, readings = measurement.stamp, bearing.clock, bearing.readings
    recent, repeat = remember(bearing.recent, measurement)
    if repeat:
        return "repeat", None
    patience_s = clock.patience_s(settings.interval_s) or math.inf
    usual_s, before_s = clock.interval_s or 0.0, clock.line_s
    elapsed_s, line_s = clock.advance(stamp), clock.place_s(stamp.time_s)
    kind, count, crosses = "next", 1, False
    if elapsed_s is None:
        kind, elapsed_s, count, crosses = _behind(bearing, measurement, line_s, patience_s)
    elif line_s == before_s and readings.ends_imported(measurement):
        kind = "repeat" if readings.known(measurement, line_s, usual_s)[0] == "same" else kind
    if kind == "repeat":
        clock.stray = None
        return kind, None
    bearing.senders.hear(measurement.source, stamp.seq, crosses)
    if kind == "covered":
        return kind, None
    bearing.recent = recent
    if elapsed_s is None and (clock.line_s or 0.0) - line_s > clock.seen_s + YEAR_S:
        kind, elapsed_s = "next", 0.0  # so wild a date says nothing: it was taken just now
    if elapsed_s is None:
        row = readings.row_of(measurement, line_s, settings, needs)
        row.late = True
    else:
        row = readings.row_of(measurement, clock.line_s or 0.0, settings, needs)
        slept = settings.sleeps_with_machine and elapsed_s > patience_s
        stopped_s = bearing.signal.spend(measurement) or (elapsed_s - usual_s if slept else 0.0)
        row.ran_s, row.count = float(elapsed_s - stopped_s) if elapsed_s > stopped_s else 0.0, count
    return "late" if bearing.journal.acts_after(row.line_s) else kind, row


def _behind(
    bearing: Bearing, measurement: Measurement, line_s: float, patience_s: float
) -> _Behind:
    clock, readings = bearing.clock, bearing.readings
    known, next_kept_s = readings.known(measurement, line_s, clock.interval_s or 0.0)
    if known == "same":
        return _Behind("repeat")
    if known == "new" and next_kept_s is None:
        return _Behind("overtaken")
    stray, behind_s, count = clock.stray, clock.behind_s, 1
    elapsed_s = clock.set_back(measurement.stamp, known == "differs", next_kept_s)
    if elapsed_s is not None and stray is not None and stray.last_s > stray.first_s:
        count += _withdraw(bearing, stray.first_s + behind_s, stray.last_s + behind_s)
    kind = "next" if elapsed_s is not None else "covered" if known == "covered" else "late"
    crosses = None if readings.is_silence(line_s, patience_s) else True
    return _Behind(kind, elapsed_s, count, crosses)


def _withdraw(bearing: Bearing, from_s: float, to_s: float) -> int:
    """What was taken for a backlog came from a clock set back. Gives how many readings that was."""
    state, rows = bearing.condition, bearing.readings.withdraw(from_s, to_s)
    state.measurements -= sum(row.count for row in rows if state.holds(row.line_s))
    if bearing.backlog is not None:
        bearing.backlog.count -= sum(row.count for row in rows)
    return sum(row.count for row in rows)
