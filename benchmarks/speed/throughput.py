"""How many frames the live service takes, and how soon it answers each."""

import json
import resource
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from itertools import groupby
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

import numpy as np

from spallcast.connectors.mqtt.spool import Spool
from spallcast.messages.events import Message
from spallcast.storage.state_dir import StateDir
from tests.support.brokers import free_port, wait_for
from tests.support.fleet import send

from .rig import LINES, MB, Fleet, cpu_s, family, paced, peak_memory_bytes, rig
from .rows import Row

BEARINGS = 100
_SPOOL_GROUP = 40  # frames in the megabyte that the service syncs at once
_AHEAD = 4000  # frames sent at once to a service that is to be kept busy


class Pass(NamedTuple):
    rate: float  # frames a second
    cpu_us: float  # a frame


def live(size):
    """Both sides drain the same queue at the broker, so the sender takes no core from them."""
    fleet = Fleet(BEARINGS, size.measurements)
    turns = [(_bare(fleet), _from_broker(fleet)) for _ in range(size.repeats)]
    bare, ours = map(median_low, zip(*turns, strict=True))
    yield Row("live: rate against a bare subscriber", ours.rate / bare.rate, "times", at_least=0.3)
    for name, side in (("spallcast", ours), ("bare subscriber", bare)):
        yield Row(f"  {name}", side.rate, "frames/s")
        yield Row("    CPU time a frame", side.cpu_us, "us")
    for load, share, target_ms in (("half", 0.5, 100), ("quarter", 0.25, None)):
        delays_ms, busy = _delays_ms(fleet, share * ours.rate)
        slow_ms = np.percentile(delays_ms, 99)
        yield Row(f"frame to status at {load} load: 99%", slow_ms, "ms", at_most=target_ms)
        yield Row("  median", np.median(delays_ms), "ms")
        yield Row("  longest", delays_ms.max(), "ms")
        yield Row("  CPU", 100 * busy, "% a core")


def cluster(size):
    """Two cores are not always worth two, so two services that share nothing show the ceiling."""
    fleet = Fleet(BEARINGS, size.measurements)
    turns = [
        (_from_spool(fleet, 1), _from_spool(fleet, 2), _unconnected(fleet))
        for _ in range(size.repeats)
    ]
    one, two, apart = map(median_low, zip(*turns, strict=True))
    target = round(min(1.6, 0.9 * apart / one.rate), 2)
    yield Row("two processes against one, on a full spool", two.rate / one.rate, "times", target)
    yield Row("  two unconnected services against one", apart / one.rate, "times")
    yield Row("  one", one.rate, "frames/s")
    yield Row("  two", two.rate, "frames/s")
    yield Row("  CPU time a frame, two against one", two.cpu_us / one.cpu_us, "times")


def scale(size):
    """Each bearing lives the same life in both fleets, and the last snapshot counts."""
    counts = (BEARINGS, 10 * BEARINGS)
    small, large = (Fleet(count, size.short_life) for count in counts)
    # The small fleet is soon done, so it runs before and after: a shared host's speed drifts.
    runs = [
        _kept_busy(fleet) for fleet in (*[small] * size.repeats, large, *[small] * size.repeats)
    ]
    many = runs.pop(size.repeats)
    few = np.mean(runs, axis=0)
    yield Row("1,000 bearings against 100: CPU a frame", many[0] / few[0], "times", at_most=1.2)
    for count, (cpu_us, memory) in zip(counts, (few, many), strict=True):
        yield Row(f"  {count:,} bearings", cpu_us, "us")
        yield Row("    most memory", memory / MB, "MB")


def drain(fleet, bench, process, until_done):
    """Queue every frame while the subscriber is frozen, and time it from the thaw."""
    for one in family(process):
        one.suspend()
    send(bench.listener, fleet.messages)
    for one in family(process):
        one.resume()
    return _timed(fleet, process, until_done)


def _timed(fleet, process, until_done):
    start_s, used_s = time.time(), cpu_s(process)
    took_s = until_done() - start_s
    return Pass(len(fleet) / took_s, (cpu_s(process) - used_s) / len(fleet) * 1e6)


def _bare(fleet):
    script = Path(__file__).with_name("bare_subscriber.py")
    with rig() as bench:
        arguments = (bench.broker.port, bench.folder / "spool", len(fleet))
        command = [sys.executable, "-P", script, *map(str, arguments)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as peer:

            def says(line):
                assert peer.stdout.readline() == line
                return time.time()

            try:
                says(b"listening\n")
                return drain(fleet, bench, peer, lambda: says(b"done\n"))
            finally:
                peer.kill()


def _from_broker(fleet):
    with rig(fleet.last) as bench:
        process = bench.service.start().process
        result = drain(fleet, bench, process, lambda: bench.wait_for(fleet, fleet.measurements))
        bench.finish(fleet)
    return result


def _cluster_of(processes):
    return {
        "shards": {line: {"bearings": [f"{line}/#"]} for line in LINES},
        "addresses": [f"127.0.0.1:{free_port()}" for _ in range(processes)],
    }


def _from_spool(fleet, processes):
    with rig(fleet.last, cluster=_cluster_of(processes)) as bench:
        _fill_spools(bench, fleet)
        bench.service.start(wait=False).says("listening to")
        result = _timed(
            fleet, bench.service.process, lambda: bench.wait_for(fleet, fleet.measurements)
        )
        bench.finish(fleet)
    return result


def _unconnected(fleet):
    """Frames a second, of a service for each line, timed as a cluster is."""
    halves = [fleet.of_line(line) for line in LINES]
    with ExitStack() as stack:
        benches = [stack.enter_context(rig(half.last, cluster=_cluster_of(1))) for half in halves]
        pairs = list(zip(benches, halves, strict=True))
        for bench, half in pairs:
            _fill_spools(bench, half)
        for bench in benches:
            bench.service.start(wait=False)
        wait_for(lambda: any("listening to" in bench.service.log for bench in benches))
        start_s = time.time()
        took_s = max(bench.wait_for(half, half.measurements) for bench, half in pairs) - start_s
        for bench, half in pairs:
            bench.finish(half)
    return len(fleet) / took_s


def _fill_spools(bench, fleet):
    bench.service.start().stop()
    for line in LINES:
        own = [one for one in fleet.messages if f"/{line}/" in one[0]]
        _spool(StateDir(bench.service.state_dir).shard(line) / "spool", own)


def _spool(folder, messages):
    with closing(Spool(folder, 2**30)) as spool:
        for start in range(0, len(messages), _SPOOL_GROUP):
            group = messages[start : start + _SPOOL_GROUP]
            spool.append([(Message(*message, time.time()), 0) for message in group])


def _kept_busy(fleet):
    """The CPU time a frame in microseconds, and the most memory in bytes."""
    rounds = max(_AHEAD // len(fleet.names), 1)
    with rig(fleet.last, service={"spool_mb": 4096}) as bench:  # a full spool would pause it
        process = bench.service.start().process
        before_s = cpu_s(process) + _ended_children_cpu_s()
        for done, turn in enumerate(fleet.rounds, 1):
            send(bench.listener, turn)
            if done % rounds == 0 or done == fleet.measurements:
                bench.wait_for(fleet, done)
        memory = peak_memory_bytes(process)
        bench.finish(fleet)
        return (_ended_children_cpu_s() - before_s) / len(fleet) * 1e6, memory


def _ended_children_cpu_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _delays_ms(fleet, rate):
    """From when each frame was due at its sensor to the first status that counts it."""
    with rig(["#"]) as bench:
        process = bench.service.start().process
        before_s, sent_s = cpu_s(process), []
        for due_s, message in paced(fleet.messages, rate):
            bench.listener.publish(*message, wait=False)
            sent_s.append(due_s)
        busy = (cpu_s(process) - before_s) / (time.time() - sent_s[0])
        for name in fleet.names:
            bench.listener.status(name, measurements=fleet.measurements)
        bench.finish(fleet)
    sent_s = dict(zip(fleet.names, np.reshape(sent_s, (fleet.measurements, -1)).T, strict=True))
    delays_s = []
    by_topic = sorted(bench.listener.heard, key=lambda heard: heard.topic)
    for topic, statuses in groupby(by_topic, lambda heard: heard.topic):
        counts, heard_s = np.transpose(
            [(json.loads(heard.payload)["measurements"], heard.at_s) for heard in statuses]
        )
        first = np.searchsorted(counts, np.arange(1, fleet.measurements + 1))
        delays_s += list(heard_s[first] - sent_s[topic.removeprefix("spallcast/status/")])
    return 1e3 * np.array(delays_s), busy
