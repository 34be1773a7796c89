"""`spallcast replay` of waveforms, against a script."""

import csv
import json
import os
import subprocess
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


def _took_s(command):
    start_s = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - start_s
