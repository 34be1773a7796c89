"""This code beside the last release, which is installed from the git history. Both take turns."""

import json
import os
import resource
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from statistics import median

from tests.support.brokers import free_port
from tests.support.fleet import send
from tests.support.services import SPALLCAST

from ..importing import import_rows
from ..peers import ROOT, peer_python
from .rig import MB, Fleet, cpu_s, peak_memory_bytes, rig, written_bytes
from .rows import Row
from .throughput import BEARINGS, drain

LAST_RELEASE = "42f5cf2"
YEAR = "plants/factory1.csv"


@cache
def _sides():
    """The command of this code, and that of the release, on the same libraries."""
    source = f"git+{ROOT.as_uri()}@{LAST_RELEASE}"
    then = peer_python("spallcast", "-c", ROOT / "constraints.txt", source)
    return SPALLCAST, (then, "-P", "-m", "spallcast.cli")


@contextmanager
def _rig(command, fleet, **config):
    with rig(fleet.last, command=command, **config) as bench:
        del bench.service.config["learn"]  # so that both run on their defaults
        bench.service.configure()
        yield bench


def _beside(what, now, then, unit, **bound):
    """A bound `at_least` is on a cost's fall, and one `at_most` on its growth."""
    ratio = then / now if "at_least" in bound else now / then
    yield Row(f"{what}, against {LAST_RELEASE}", ratio, "times", **bound)
    yield Row("  now", now, unit)
    yield Row("  then", then, unit)


def frames(size):
    fleet = Fleet(BEARINGS, size.measurements)

    def run(command):
        with _rig(command, fleet) as bench:
            process = bench.service.start().process
            done = drain(fleet, bench, process, lambda: bench.wait_for(fleet, fleet.measurements))
            memory = peak_memory_bytes(process)
            bench.finish(fleet)
        return 1e6 / done.rate, done.cpu_us, memory / MB

    turns = [[run(side) for side in _sides()] for _ in range(size.repeats)]
    now, then = (map(median, zip(*side, strict=True)) for side in zip(*turns, strict=True))
    took, used, memory = zip(now, then, strict=True)
    yield from _beside("live: frames a second", *took, "us a frame", at_least=1.4)
    yield from _beside("live: CPU time a frame", *used, "us")
    yield from _beside("live: most memory", *memory, "MB", at_most=1)


def idle(size):
    """Side by side in real time, with 100 bearings and the page served."""
    fleet = Fleet(BEARINGS, size.short_life)
    with ExitStack() as stack:
        services = []
        for command in _sides():
            bench = stack.enter_context(_rig(command, fleet, http=f"127.0.0.1:{free_port()}"))
            bench.service.start()
            send(bench.listener, fleet.messages)
            bench.wait_for(fleet, fleet.measurements)
            bench.finish(fleet)  # so that no snapshot is owed
            services.append(bench.service)
        processes = [service.start().process for service in services]
        before = [(cpu_s(process), written_bytes(process)) for process in processes]
        time.sleep(size.steady_s)
        pairs = list(zip(processes, before, strict=True))
        busy = [100 * (cpu_s(process) - used_s) / size.steady_s for process, (used_s, _) in pairs]
        written = [written_bytes(process) - count for process, (_, count) in pairs]
        memory = [peak_memory_bytes(process) / MB for process in processes]
    yield from _beside("idle: CPU", *busy, "% a core", at_most=1)
    a_day = (max(count, 1) / size.steady_s * 86_400 / 1e9 for count in written)
    yield from _beside("idle: disk writes", *a_day, "GB a day", at_most=1)
    yield from _beside("idle: most memory", *memory, "MB", at_most=1)


def summaries(size):
    """CPU time from start to exit."""
    table = Path(os.environ.get("SPALLCAST_DATA", "data"), YEAR).absolute()
    if not table.is_file():
        print(f"summaries: skipped. Set SPALLCAST_DATA to a folder that holds {YEAR}")
        return
    with tempfile.TemporaryDirectory() as name:
        outs = [Path(name, "now.jsonl"), Path(name, "then.jsonl")]

        def used_s(command, out):
            before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            replay = [*command, "replay", table, "--out", out]
            subprocess.run(replay, cwd=name, check=True, capture_output=True)
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s

        # On a shared host, runs this short differ by a third, so it takes more of them.
        turns = [list(map(used_s, _sides(), outs)) for _ in range(1 + 3 * size.repeats)]
        now, then = (out.read_text().splitlines() for out in outs)
    assert len(now) == len(then), "the two sides gave different numbers of statuses"
    assert json.loads(now[-1]).keys() > json.loads(then[-1]).keys(), "one release ran on both sides"
    took_s = map(median, zip(*turns[1:], strict=True))  # the first turn compiles
    yield from _beside(f"replay of {len(now):,} summaries", *took_s, "s of CPU", at_least=1.5)


def imports(size):
    now, then = (import_rows(size.rows, command) for command in _sides())
    yield from _beside(f"import of {size.rows:,} rows", now.took_s, then.took_s, "s", at_least=1.5)
    yield from _beside("import: CPU time", now.cpu_s, then.cpu_s, "s")
    yield from _beside("import: most memory", now.peak / MB, then.peak / MB, "MB", at_most=1)
