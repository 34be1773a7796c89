"""What was lost before it reached us: gaps in a sensor's `seq`, or without one, in its times."""

import logging
import time
from typing import Any, NamedTuple

import bytewax.operators as op
from bytewax.operators import KeyedStream

from ..connectors.vitals import Health
from ..messages.errors import SpallcastError
from ..messages.events import Command, Frame, Measurement, Summary
from ..messages.inputs import Inputs
from ..messages.versions import refuse_newer, version_of

_log = logging.getLogger("spallcast")

_VERSION = 2  # version 1 had one (seq, time) for each source, under "last"
_SOURCES_KEPT = 16  # of a bearing, the latest heard
_COUNTERS_KEPT = 4  # of a source: sensors may share an id by mistake, and each counts for itself
_LINES_A_MINUTE = 20  # an outage leaves a gap in every bearing at once
# A longer jump in `seq` is another counter, unless there was time to send the skipped messages.
_ANY_JUMP, _ANY_UNTIMED_JUMP, _FASTER_AT_MOST = 10, 1000, 4.0
_INTERVALS_NEEDED, _INTERVALS_AVERAGED = 5, 100
_LONGEST_FADES = 0.998  # at each reading, so that a nightly stop is remembered
_CAME_AT_MOST = 0.8  # of the untimed readings due: more may be an error of the mean interval
_QUEUE_EMPTIED_S = 600.0  # after we return, the broker's queue comes first

Counter = tuple[int, float, float | None]  # its latest seq and time, and seconds for each number
Sources = dict[str, Any]  # each "numbered" source's counters, each "unnumbered" one's `_Intervals`


class Arrival(NamedTuple):
    source: str
    seq: int | None
    time_s: float
    samples: int = 1  # in the message
    timed: bool = True
    back_for_s: float | None = None  # at its arrival, since we returned to the broker


class _Intervals(NamedTuple):
    """When the readings of a source with no `seq` come. It is stored as a plain tuple."""

    time_s: float
    intervals: int = 0
    mean_s: float = 0.0
    longest_s: float = 0.0
    due: float = 0.0  # since a gap began. Untimed readings that were queued may yet fill it
    came: int = 0


def check_counters(snapshot: Any) -> None:
    refuse_newer("a bearing's last `seq`", version_of(snapshot), _VERSION)
    match snapshot:
        case {"last": dict(last)} if all(len(seen) == 2 for seen in last.values()):
            return
        case {"numbered": dict(numbered), "unnumbered": dict(plain)}:
            sizes = {len(counter) for counters in numbered.values() for counter in counters}
            if sizes <= {3} and {*map(len, plain.values())} <= {len(_Intervals._fields)}:
                return
    raise SpallcastError("a bearing's last `seq` is damaged")


def count_missing(sources: Sources | None, seen: Arrival) -> tuple[Sources, int]:
    """How many messages before this one never came."""
    if sources is None or "last" in sources:
        last = sources["last"] if sources else {}
        numbered = {source: ((*latest, None),) for source, latest in last.items()}
        sources = {"version": _VERSION, "numbered": numbered, "unnumbered": {}}
    if seen.seq is None:
        kept = sources["unnumbered"]
        kept[seen.source], missing = _by_time(kept.pop(seen.source, (seen.time_s,)), seen)
    else:
        kept = sources["numbered"]
        kept[seen.source], missing = _by_seq(kept.pop(seen.source, ()), seen.seq, seen)
    if len(kept) > _SOURCES_KEPT:
        del kept[next(iter(kept))]
    return sources, missing


def _by_seq(
    counters: tuple[Counter, ...], seq: int, seen: Arrival
) -> tuple[tuple[Counter, ...], int]:
    """A number continues the nearest counter below it, or else begins another."""
    if below := [counter for counter in counters if counter[0] < seq]:
        last_seq, last_s, pace_s = nearest = max(below, key=lambda counter: counter[:2])
        step, elapsed_s = seq - last_seq, seen.time_s - last_s
        if step % seen.samples == 0:  # some senders number their samples
            step //= seen.samples
        if step == 1 or _could_skip(step, elapsed_s, pace_s, seen):
            others = [counter for counter in counters if counter is not nearest]
            pace_s = elapsed_s / step if elapsed_s > 0 else pace_s
            return (*others, (seq, seen.time_s, pace_s)), step - 1
    for last_seq, last_s, _ in counters:
        if seq == last_seq or (seq < last_seq and seen.time_s < last_s):
            return counters, 0  # a repeat, or a gateway's backlog
    return (*counters[1 - _COUNTERS_KEPT :], (seq, seen.time_s, None)), 0


def _could_skip(step: int, elapsed_s: float, pace_s: float | None, seen: Arrival) -> bool:
    if elapsed_s < 0 or pace_s is None:
        return elapsed_s >= 0 and step <= _ANY_JUMP
    if not seen.timed and (step <= _ANY_UNTIMED_JUMP or _is_after_absence(seen, elapsed_s)):
        return True  # times of arrival say little of when a queued message was sent
    return step <= _ANY_JUMP or step * pace_s <= _FASTER_AT_MOST * elapsed_s


def _by_time(stored: tuple, seen: Arrival) -> tuple[tuple, int]:
    """Only a gap that ends with our own absence counts. Any other may be the sensor's choice."""
    usual = _Intervals(*stored)
    elapsed_s = seen.time_s - usual.time_s
    if elapsed_s <= 0:
        return (seen.time_s if -elapsed_s > _QUEUE_EMPTIED_S else usual.time_s, *usual[1:]), 0
    is_gap = usual.intervals >= _INTERVALS_NEEDED and elapsed_s > 1.5 * usual.longest_s
    if usual.came or (is_gap and _is_after_absence(seen, usual.longest_s)):
        due, came = usual.due + elapsed_s / usual.mean_s, usual.came + 1
        if not seen.timed and (came == 1 or elapsed_s < usual.mean_s / 2):
            return (seen.time_s, *usual[1:4], due, came), 0
        missing = round(due - came) if came < _CAME_AT_MOST * due else 0
        return (seen.time_s, *usual[1:4], 0.0, 0), missing
    intervals = min(usual.intervals + 1, _INTERVALS_AVERAGED)
    mean_s = usual.mean_s + (elapsed_s - usual.mean_s) / intervals
    longest_s = max(elapsed_s, _LONGEST_FADES * usual.longest_s)
    return (seen.time_s, intervals, mean_s, longest_s, 0.0, 0), 0


def _is_after_absence(seen: Arrival, interval_s: float) -> bool:
    """Whether it may be a sensor's first message since we returned to the broker."""
    back_for_s = seen.back_for_s
    return back_for_s is not None and 0 <= back_for_s <= _QUEUE_EMPTIED_S + 2 * interval_s


def report_gaps(events: KeyedStream[Any], inputs: Inputs, health: Health) -> None:
    """Log and count the gaps in a stream of decoded events."""
    minute, lines = 0, 0

    def watch(sources: Sources | None, seen: Arrival | None) -> tuple[Sources | None, list[Any]]:
        if seen is None:
            return None, []
        sources, missing = count_missing(sources, seen)
        if not missing:
            return sources, []
        pace_s = 0.0 if seen.seq is None else sources["numbered"][seen.source][-1][2] or 0.0
        return sources, [(missing, seen, seen.seq is None or _is_after_absence(seen, pace_s))]

    def report(_step_id: str, gap: tuple[str, tuple[int, Arrival, bool]]) -> None:
        nonlocal minute, lines
        bearing, (missing, seen, after_absence) = gap
        health.counts["missing"] += missing
        if after_absence:
            health.missing_since_return += missing
        if seen.seq is None:
            return
        now = int(time.monotonic() // 60)
        minute, lines = now, lines + 1 if now == minute else 1
        if lines <= _LINES_A_MINUTE:
            _log.warning(
                "%r: %d messages before seq %d never reached us (%d missing in all)",
                *(bearing, missing, seen.seq, health.counts["missing"]),
            )

    def arrivals(batch: list[tuple[str, Any]]) -> list[tuple[str, Arrival | None]]:
        found: list[tuple[str, Arrival | None]] = []
        returned_s = health.returned_s
        for bearing, event in batch:
            if isinstance(event, Measurement):  # of a long frame, in a cluster
                event = event.frame
            if isinstance(event, Frame | Summary):
                stamp, source, waveform = event.stamp, event.source, isinstance(event, Frame)
                if waveform and inputs.windowing(source).every_s:  # we drop blocks ourselves
                    continue
                samples = event.samples_g.shape[1] if isinstance(event, Frame) else 1
                back_for_s = returned_s and stamp.arrived_s and stamp.arrived_s - returned_s
                seen = Arrival(source, stamp.seq, stamp.time_s, samples, stamp.timed, back_for_s)
                found.append((bearing, seen))
            elif isinstance(event, Command) and event.command == "forget" and not event.retained:
                found.append((bearing, None))
        return found

    numbered = op.flat_map_batch("numbered", events, arrivals)
    op.inspect("report_gaps", op.stateful_flat_map("gaps", numbered, watch), report)
