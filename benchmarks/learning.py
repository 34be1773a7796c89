"""What the service learns from six lives, what a fit to 200 costs, and how a plan's date moves.

python -m benchmarks.learning [plants] [cost] [delay] [dates] [--lives N]
"""

import argparse
import json
import resource
import signal
import subprocess
import sys
import tempfile
import time
from itertools import count
from pathlib import Path

import msgspec
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from spallcast.connectors.archive import ArchiveWriter
from spallcast.messages.track_record import Assignment, Result
from spallcast.monitor import Settings
from spallcast.prognostics import model_file
from spallcast.prognostics.models.wear import Wear
from spallcast.training.learner import learn
from spallcast.training.lives import Case
from support.learning import START_S, levels_g, lived, measurements, record_of
from support.made_up import statuses

from .accuracy_curves import DAY_S, SHAPES, curve
from .accuracy_scores import said, summary
from .speed.rig import family, paced, rig

END = 6  # times healthy
PLANTS, TRIED = 6, 4
BEARINGS, RATE = 200, 200  # that send while it fits, and summaries a second from all of them
BEFORE_S, AFTER_S = 30, 5


def last_thirds(model, seeds, end, spread):
    for seed in seeds:
        levels, wear_s = levels_g(seed, end, spread)
        life = Case("next", measurements(levels)).life
        yield said(model, life).between(life.end_s - wear_s / 3, life.end_s)


def plant(number, end, spread, mishap):
    """The forecasts for further lives, after six failures."""
    levels = [levels_g(100 * number + life, end, spread)[0] for life in range(7)]
    lives, healthy = [lived(one) for one in levels[:6]], levels[6][:40]
    if mishap == "one dated 80 days late":
        lives[5] = lived(np.r_[levels[5], healthy])
    elif mishap == "one dated 36 days early":
        lives[5] = lived(levels[5][:-18])
    elif mishap == "two more found sound":
        lives += [lived(healthy, "sound"), lived(np.r_[healthy, 2 * healthy], "sound")]
    text = None if mishap == "with no learning" else learn(lives).model
    model = model_file.loads(text).model if text else Wear.generic()
    return last_thirds(model, range(100 * number + 50, 100 * number + 50 + TRIED), end, spread)


def plants():
    mishaps = ("with no learning", "two more found sound")
    mishaps += ("one dated 80 days late", "one dated 36 days early")
    cases = [(END, spread, None) for spread in (0.05, 0.1, 0.2)]
    cases += [(4, 0.1, None), *((END, 0.1, mishap) for mishap in mishaps)]
    for end, spread, mishap in cases:
        lives = [life for number in range(PLANTS) for life in plant(number, end, spread, mishap)]
        print(f"ends {end}x, by {spread:3.0%}, {mishap or 'six failures':24} {summary(lives)}")


def write_archive(path, lives):
    """Failures of sensors with 18 indicators, beside five times as many bearings that still run."""
    names = [f"{axis}.{name}" for axis in "xyz" for name in ("rms_g", "peak_g", "envelope_rms_g")]
    names += [f"{axis}.{name}" for axis in "xyz" for name in ("band_2000_7000_g", "kurtosis")]
    names += [f"{axis}.velocity_rms_mm_s" for axis in "xyz"]
    failed = [record_of(levels_g(seed, END)[0], "failed", names) for seed in range(min(lives, 20))]
    running = record_of(levels_g(0)[0][:50], "sound", names)
    running = msgspec.structs.replace(running, ended_s=None, found=None)
    records = [*(failed[life % len(failed)] for life in range(lives)), *[running] * (5 * lives)]
    archive = ArchiveWriter(path)
    archive.write_batch(
        [msgspec.structs.replace(one, bearing=str(n)) for n, one in enumerate(records)]
    )
    archive.close()


def cost(lives):
    with tempfile.TemporaryDirectory() as folder:
        write_archive(path := Path(folder) / "archive.sqlite", lives)
        command, began = [sys.executable, "-m", "spallcast.training.learner"], time.monotonic()
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
            child.stdin.write(
                msgspec.json.encode(Assignment(archive=str(path), bearings={})) + b"\n"
            )
            child.stdin.flush()
            verdict = msgspec.json.decode(child.stdout.read(), type=Result).verdict
            child.wait()
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"{verdict.worn} lives, {verdict.model}: {time.monotonic() - began:.0f} s,"
        f" {used.ru_utime:.0f} s of CPU, {used.ru_maxrss / 1024:.0f} MB"
    )


def delay(lives):
    """From when a summary was due at its sensor to its status: before, during and after a fit."""
    rng, sent_s, fitting_s, served_s = np.random.default_rng(0), [], [], None
    with rig(["#"]) as bench:
        service = bench.service
        service.state_dir.mkdir()
        write_archive(service.state_dir / "archive.sqlite", lives)
        service.start()
        for due_s, number in paced(count(), RATE):
            turn, bearing = divmod(number, BEARINGS)
            if served_s and due_s > served_s + AFTER_S and not bearing:
                break
            levels = {"x": {"rms_g": 0.4 * rng.lognormal(0, 0.05)}}
            reading = {"time": START_S + 3600 * turn, "indicators": levels}
            bench.listener.publish(f"spallcast/frames/pump{bearing}", reading, wait=False)
            sent_s.append(due_s)
            if number == BEFORE_S * RATE:
                service.configure(learn=True)
                service.process.send_signal(signal.SIGHUP)
            if number % RATE == 0 and not served_s:
                assert "cannot learn" not in service.log, service.log
                fitting_s += [due_s] * (len(family(service.process)) > 1)
                served_s = due_s if "the learned model serves" in service.log else None
        for bearing in range(BEARINGS):
            bench.listener.status(f"pump{bearing}", measurements=turn)
    sent_s = np.reshape(sent_s, (turn, BEARINGS))
    delays_ms = 1e3 * (_first_heard_s(bench.listener.heard, sent_s.shape) - sent_s)
    spans_s = {
        "with no fit": (sent_s[0, 0] + AFTER_S, sent_s[BEFORE_S * RATE // BEARINGS, 0]),
        f"while it fits {lives} lives": (fitting_s[0], fitting_s[-1]),
        "as it takes the model on": (fitting_s[-1], np.inf),
    }
    for name, (from_s, to_s) in spans_s.items():
        own = delays_ms[(from_s <= sent_s) & (sent_s < to_s)]
        middle, slow, longest = np.percentile(own, [50, 99, 100])
        print(
            f"{name:26} {len(own) / RATE:4.0f} s  median {middle:5.1f} ms  p99 {slow:6.1f} ms"
            f"  longest {longest:6.1f} ms"
        )


def _first_heard_s(statuses, shape):
    """When a status first counted each measurement. (measurement, bearing)"""
    heard_s = np.full(shape, np.inf)
    for heard in reversed(statuses):
        status = json.loads(heard.payload)
        heard_s[: status["measurements"], int(status["bearing"].removeprefix("pump"))] = heard.at_s
    return heard_s


def dates(lives=60):
    """Wear of 100 to 400 days to a known end, read daily."""
    counts, overdue, in_time, notices = [], [], 0, []
    for seed in range(5000, 5000 + lives):
        rng = np.random.default_rng(seed)
        end, healthy, wear = np.exp(rng.uniform(np.log([4, 40, 100]), np.log([12, 200, 400])))
        made = curve(seed, end, list(SHAPES)[seed % 3], healthy, wear, count=int(healthy + wear))
        given = list(statuses(made.case.measurements, settings=Settings(end_of_life=f"{end:.3f}x")))
        planned, last = [one for one in given if one.alert == "plan"], given[-1]
        counts.append(len({one.due for one in planned}))
        overdue += [one.due < one.time for one in planned]
        in_time += all((one.due or "") <= last.time for one in given[-int(wear / 2) : -1])
        notices += [(last.age_s - one.age_s) / DAY_S for one in given if one.alert == "replace"][:1]
    print(
        f"{lives} lives: {np.median(counts):.0f} dates in the median and {max(counts)} at the most,"
        f" overdue {np.mean(overdue):.1%} of the time, all before the end in {in_time};"
        f" `replace` {np.quantile(notices, [0, 0.1, 0.5, 0.9, 1]).round()} days before it"
    )


def main():
    parts = {
        "plants": plants,
        "cost": lambda: cost(options.lives),
        "delay": lambda: delay(options.lives),
        "dates": dates,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--lives", type=int, default=200, help="for `cost` and `delay`")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for part in options.parts or parts:
        parts[part]()


if __name__ == "__main__":
    main()
