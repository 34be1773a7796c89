"""When each event of several runs is due, if all start together."""

import heapq
from collections.abc import Iterator, Sequence

from ..connectors.recordings.run import Recorded, Run
from ..messages.events import Command

_MISDATED_S = 366 * 86_400.0  # a longer jump is a wrong date, and is not waited out

Due = tuple[float, str, Recorded]  # recorded seconds since the start, the bearing, the event


def schedule(runs: Sequence[Run]) -> Iterator[Due]:
    """The events of all runs in order of when they are due. Each run keeps its own order."""
    return heapq.merge(*map(_elapsed, runs), key=lambda due: due[0])


def _elapsed(run: Run) -> Iterator[Due]:
    """Only time past the latest seen so far counts, so a misdated file causes no wait."""
    elapsed_s = 0.0
    latest_s = previous_s = None
    for bearing, event in run.events():
        if not isinstance(event, Command):
            time_s = event.stamp.time_s
            if latest_s is None or previous_s is None:
                latest_s = time_s
            elif abs(time_s - latest_s) <= _MISDATED_S:
                elapsed_s += max(0.0, time_s - latest_s)
                latest_s = max(latest_s, time_s)
            elif abs(time_s - previous_s) <= _MISDATED_S:  # the clock has moved for good
                latest_s = time_s
            previous_s = time_s
        yield elapsed_s, bearing, event
