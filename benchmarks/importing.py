"""The time and the peak memory of `spallcast import`, by the number of rows."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

BEARINGS = 90
EVERY_S = 3600
START_S = 1_262_304_000  # 2010: ten million rows reach into 2022


class Cost(NamedTuple):
    took_s: float
    cpu_s: float
    peak: int  # bytes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="*", default=[1_000_000, 10_000_000])
    for rows in parser.parse_args().rows:
        took_s, cpu_s, peak = import_rows(rows)
        print(f"{rows:,} rows: {took_s:.0f} s, with {cpu_s:.0f} s on the CPU; {peak / 1e6:.0f} MB")


def import_rows(rows, command=(sys.executable, "-m", "spallcast.cli")):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_export(folder / "export.csv", rows)
        (folder / "plant.yaml").write_text('bearings: {"#": {lead_time: 14d}}')
        began_s, peak = time.monotonic(), 0
        arguments = [*command, "import", "plant.yaml", "export.csv"]
        child = subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL)
        while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
            peak = max(peak, resident_bytes(child.pid))
            time.sleep(0.1)
        _, status, used = ended
        if status:
            sys.exit("the import failed")
        return Cost(time.monotonic() - began_s, used.ru_utime + used.ru_stime, peak)


def resident_bytes(pid):
    """Of all its processes together, with what they share counted for each."""
    try:
        parent = psutil.Process(pid)
        return sum(one.memory_info().rss for one in (parent, *parent.children()))
    except psutil.NoSuchProcess:
        return 0


def write_export(path, rows):
    """Four indicators an hour from each bearing. Every tenth wears tenfold in its last fifth."""
    rng, hours = np.random.default_rng(0), -(-rows // BEARINGS)
    usual = rng.uniform(0.5, 2, (BEARINGS, 1)) * [0.3, 0.2, 1.2, 2.0]
    with path.open("w") as file:
        file.write("time,bearing,x.rms_g,y.rms_g,x.peak_g,x.velocity_rms_mm_s\n")
        for hour in range(hours):
            levels = usual * rng.lognormal(0, 0.08, usual.shape)
            levels[::10] *= 10 ** max(5 * hour / hours - 4, 0)
            when = np.datetime64(START_S + hour * EVERY_S, "s")
            file.writelines(
                f"{when},m{n // 3}/p{n % 3},{x:.4f},{y:.4f},{peak:.4f},{velocity:.4f}\n"
                for n, (x, y, peak, velocity) in enumerate(
                    levels[: rows - hour * BEARINGS].tolist()
                )
            )


if __name__ == "__main__":
    main()
