"""How well the default model forecasts and alerts, through the monitor that the service runs.

    python -m benchmarks.accuracy [PART...]     # by default every part but `rebuild`
    python -m benchmarks.accuracy rebuild       # writes the generic models' parameters anew

The parts that use recorded bearings read the folder that SPALLCAST_DATA names.
"""

import argparse
import os
import sys
from functools import cache
from pathlib import Path

from . import accuracy_cost as cost
from . import accuracy_curves as curves
from . import accuracy_recorded as recorded


@cache
def rigs():
    folder = os.environ.get("SPALLCAST_DATA")
    if not folder or not Path(folder, "pronostia").is_dir():
        sys.exit("set SPALLCAST_DATA to the folder that holds pronostia/ and the other rigs")
    return recorded.read_rigs(Path(folder))


PARTS = {
    "fitted": lambda: recorded.report_fitted(rigs()),
    "generic": lambda: recorded.report_generic(rigs()),
    "alerts": lambda: recorded.report_alerts(rigs()),
    "intervals": lambda: recorded.report_intervals(rigs()),
    "limit": curves.report_limit,
    "cost": cost.report,
    "rebuild": lambda: recorded.rebuild(rigs()),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts = parser.parse_args().parts or [part for part in PARTS if part != "rebuild"]
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for part in parts:
        print(f"\n== {part}", flush=True)
        PARTS[part]()


if __name__ == "__main__":
    main()
