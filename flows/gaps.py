"""Gaps in a sensor's `seq`: the only trace of what was lost before it reached us."""

import logging
import time
from typing import Any

import bytewax.operators as op
from bytewax.operators import KeyedStream

from ..connectors.vitals import Health
from ..messages.errors import SpallcastError
from ..messages.events import Command, Frame, Measurement, Summary
from ..messages.inputs import Inputs
from ..messages.versions import refuse_newer, version_of

_log = logging.getLogger("spallcast")

_VERSION = 1
_SOURCES_KEPT = 16  # of a bearing, the latest heard
_LINES_A_MINUTE = 20  # an outage leaves a gap in every bearing at once

Sighting = tuple[str, int, float, int]  # source, seq, time, samples in the message
Counters = dict[str, Any]  # under "last", each source's newest (seq, time)


def check_counters(snapshot: Any) -> None:
    refuse_newer("a bearing's last `seq`", version_of(snapshot), _VERSION)
    match snapshot:
        case {"last": dict(last)} if all(len(seen) == 2 for seen in last.values()):
            return
    raise SpallcastError("a bearing's last `seq` is damaged")


def count_missing(counters: Counters | None, sighting: Sighting) -> tuple[Counters, int]:
    """How many numbers were skipped. One that is lower and later is a counter that began anew."""
    source, seq, time_s, samples = sighting
    last = counters["last"] if counters else {}
    last_seq, last_time_s = last.get(source, (seq, time_s))
    if counters and time_s < last_time_s and seq <= last_seq:  # a repeat, or a gateway's backlog
        return counters, 0
    step = seq - last_seq
    if step % samples == 0:  # some senders number their samples
        step //= samples
    missing = max(step - 1, 0) if time_s >= last_time_s else 0
    others = [(name, seen) for name, seen in last.items() if name != source]
    last = dict([*others[1 - _SOURCES_KEPT :], (source, (seq, time_s))])
    return {"version": _VERSION, "last": last}, missing


def report_gaps(events: KeyedStream[Any], inputs: Inputs, health: Health) -> None:
    """Log and count the gaps in a stream of decoded events."""
    minute, lines = 0, 0

    def watch(
        counters: Counters | None, seen: Sighting | None
    ) -> tuple[Counters | None, list[Any]]:
        if seen is None:
            return None, []
        counters, missing = count_missing(counters, seen)
        return counters, [(missing, seen[1])] if missing else []

    def report(_step_id: str, gap: tuple[str, tuple[int, int]]) -> None:
        nonlocal minute, lines
        bearing, (missing, seq) = gap
        health.counts["missing"] += missing
        now = int(time.monotonic() // 60)
        minute, lines = now, lines + 1 if now == minute else 1
        if lines <= _LINES_A_MINUTE:
            _log.warning(
                "%r: %d messages before seq %d never reached us (%d missing in all)",
                *(bearing, missing, seq, health.counts["missing"]),
            )

    def sightings(batch: list[tuple[str, Any]]) -> list[tuple[str, Sighting | None]]:
        found: list[tuple[str, Sighting | None]] = []
        for bearing, event in batch:
            if isinstance(event, Measurement):  # of a long frame, in a cluster
                event = event.frame
            if isinstance(event, Frame | Summary):
                seq, source, waveform = event.stamp.seq, event.source, isinstance(event, Frame)
                # With `every`, we drop blocks ourselves.
                if seq is not None and not (waveform and inputs.windowing(source).every_s):
                    samples = event.samples_g.shape[1] if isinstance(event, Frame) else 1
                    found.append((bearing, (source, seq, event.stamp.time_s, samples)))
            elif isinstance(event, Command) and event.command == "forget" and not event.retained:
                found.append((bearing, None))
        return found

    numbered = op.flat_map_batch("numbered", events, sightings)
    op.inspect("report_gaps", op.stateful_flat_map("gaps", numbered, watch), report)
