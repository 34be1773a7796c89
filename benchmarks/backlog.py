"""What ten days' backlog costs, against the same readings in order."""

import argparse
import time

import numpy as np

from spallcast.messages.events import Measurement, Stamp
from spallcast.operators.profiles import generic
from spallcast.operators.track import Tracker

START_S, DAY_S = 1_772_352_000.0, 86_400
HEARD_DAYS, BACKLOG_DAYS = 60, 10
BATCH = 50
NAMES = [f"{axis}.{name}" for axis in "xyz" for name in ("rms_g", "velocity_rms_mm_s")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bearings", type=int, default=1000)
    parser.add_argument("--interval-s", type=int, nargs="*", default=[600, 3600])
    arguments = parser.parse_args()
    for interval_s in arguments.interval_s:
        rng = np.random.default_rng(0)
        heard, more = (days * DAY_S // interval_s for days in (HEARD_DAYS, BACKLOG_DAYS))
        kept, _ = cost(None, measurements(rng, range(heard), interval_s))
        totals_s = np.zeros(2)
        for _ in range(arguments.bearings):
            *late, live = measurements(rng, range(heard, heard + more), interval_s)
            totals_s += [cost(kept, order)[1] for order in ([*late, live], [live, *late])]
        in_order_s, backlog_s = totals_s
        print(
            f"{arguments.bearings} bearings, read every {interval_s} s: {in_order_s:.0f} s in "
            f"order, {backlog_s:.0f} s as a backlog, which is {backlog_s / in_order_s:.2f} times"
        )


def measurements(rng, numbers, interval_s):
    levels = rng.lognormal(-0.5, 0.08, (len(numbers), len(NAMES))).tolist()
    return [
        ("pump", Measurement(Stamp(START_S + n * interval_s), dict(zip(NAMES, own, strict=True))))
        for n, own in zip(numbers, levels, strict=True)
    ]


def cost(kept, events):
    """The state that the service's own step ends with, and its CPU time."""
    tracker, began_s = Tracker(kept, generic, archive=True), time.process_time()
    for start in range(0, len(events), BATCH):
        tracker.on_batch(events[start : start + BATCH])
    tracker.on_eof()
    spent_s = time.process_time() - began_s
    return tracker.snapshot(), spent_s


if __name__ == "__main__":
    main()
