"""`spallcast replay`: of waveforms against a script, and of summaries against the first release."""

import csv
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import scipy

from tests.support.services import SPALLCAST

from ..peers import peer_python
from .rows import Row

RUN = "pronostia/Bearing1_1"
YEAR = "plants/factory1.csv"
FIRST_RELEASE = "942f660"
ROOT = Path(__file__).parents[2]
_PEER = ("pandas>=2.2", f"numpy=={np.__version__}", f"scipy=={scipy.__version__}")


def replay(size):
    """Whole processes, from start to exit, with the files in the page cache."""
    folder = Path(os.environ.get("SPALLCAST_DATA", "data"), RUN)
    if not folder.is_dir():
        print(f"replay: skipped. Set SPALLCAST_DATA to a folder that holds {RUN}")
        return
    script = [peer_python("pandas", *_PEER), "-P", Path(__file__).with_name("textbook.py")]
    subprocess.run([script[0], "-c", "import pandas, scipy.signal"], check=True)  # compiles them
    with tempfile.TemporaryDirectory() as name:
        statuses, table = Path(name, "statuses.jsonl"), Path(name, "indicators.csv")
        ours = [*SPALLCAST, "replay", folder, "--out", statuses]
        _took_s(ours)
        ours_s = median(_took_s(ours) for _ in range(size.repeats))
        script_s = _took_s([*script, folder, table])
        with statuses.open() as lines, table.open() as rows:
            our_rms = [json.loads(line)["indicators"]["x"]["rms_g"] for line in lines]
            their_rms = [float(row["x.rms_g"]) for row in csv.DictReader(rows)]
    # Two files of this run are misdated, and their statuses keep the indicators before them.
    assert np.mean(np.isclose(our_rms, their_rms, rtol=1e-3)) > 0.99, "the two sides disagree"
    yield Row("replay against pandas and scipy", script_s / ours_s, "times", at_least=3)
    yield Row(f"  spallcast, {len(our_rms):,} files", ours_s, "s")
    yield Row("  the script", script_s, "s")


def summaries(size):
    """CPU time from start to exit. The release comes from git, and runs on the same libraries."""
    table = Path(os.environ.get("SPALLCAST_DATA", "data"), YEAR).absolute()
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
    if not table.is_file() or archive.returncode:
        print(f"summaries: skipped. It needs {YEAR} in SPALLCAST_DATA, and the git history")
        return
    with tempfile.TemporaryDirectory() as name:
        (package := Path(name, "spallcast")).mkdir()
        subprocess.run(["tar", "x", "-C", package], input=archive.stdout, check=True)
        (package / "__init__.py").touch()  # so that it wins over the installed one
        sides = {"now": ROOT, "then": Path(name)}

        def cpu_s(side):
            command = [sys.executable, "-m", "spallcast.cli", "replay", table]
            before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            out = ["--out", Path(name, f"{side}.jsonl")]
            subprocess.run([*command, *out], cwd=sides[side], check=True, capture_output=True)
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s

        # On a shared host, runs this short differ by a third, so it takes more of them.
        turns = [[cpu_s(side) for side in sides] for _ in range(1 + 3 * size.repeats)]
        now_s, then_s = map(median, zip(*turns[1:], strict=True))  # the first compiles
        now, then = (Path(name, f"{side}.jsonl").read_text() for side in sides)
    assert '"alert_since"' in now and '"alert_since"' not in then, "one release ran on both sides"
    count = now.count('"measurements"')
    assert count == then.count('"measurements"'), "the two sides gave different numbers of statuses"
    yield Row("a year of summaries, against the first release", then_s / now_s, "times", 1.5)
    yield Row(f"  now, {count:,} statuses", now_s, "s of CPU")
    yield Row("  then", then_s, "s of CPU")


def _took_s(command):
    start_s = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - start_s
