"""Every speed figure beside its target. Both sides of a ratio run now, on the same input.

It needs Linux, Mosquitto and a quiet machine with two cores or more.
"""

import argparse
import os
import signal
import sys
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `spallcast` does, and so for the peers too
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each start would time the compiler

import psutil

from tests.support.brokers import MOSQUITTO

from . import footprint, indicators, models, release, replay, throughput


class Size(NamedTuple):
    measurements: int  # of each bearing
    short_life: int  # the same, where there are many bearings or the rate is not timed
    repeats: int  # the median counts
    steady_s: int  # in full, two snapshots
    rows: int  # of an import


FULL = Size(measurements=100, short_life=50, repeats=3, steady_s=120, rows=1_000_000)
QUICK = Size(measurements=40, short_life=10, repeats=1, steady_s=6, rows=30_000)
WITHOUT_BROKER = (
    indicators.indicators,
    models.models,
    replay.replay,
    release.summaries,
    release.imports,
)
WITH_BROKER = (
    release.frames,
    release.idle,
    throughput.live,
    throughput.cluster,
    throughput.scale,
    footprint.start,
    footprint.steady,
)


def main():
    parts = {part.__name__: part for part in WITHOUT_BROKER + WITH_BROKER}
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(parts)}; left out: all")
    parser.add_argument("--quick", action="store_true", help="short runs, for rough figures")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in parts]:
        parser.error(f"there is no {unknown[0]}: choose from {', '.join(parts)}")
    if (load := os.getloadavg()[0]) > os.cpu_count() / 2:
        print(f"The load is {load:.1f}: other work will spoil these figures.", file=sys.stderr)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the services end too
    for name in arguments.names or parts:
        if parts[name] in WITH_BROKER and not MOSQUITTO:
            print(f"{name}: skipped. Install Mosquitto")
            continue
        psutil.cpu_times_percent()
        for row in parts[name](QUICK if arguments.quick else FULL):
            print(row, flush=True)
        if (stolen := psutil.cpu_times_percent().steal) > 2:
            print(f"The host gave {stolen:.0f}% of the time to other machines, which spoils these.")
        print()


if __name__ == "__main__":
    main()
