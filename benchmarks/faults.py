"""Kills, broker restarts, cut connections and a full disk must change no result.

    python -m benchmarks.faults

It streams one fleet twice through real Mosquitto, once in peace and once under faults in a random
order, and compares the retained statuses and the bearing alerts. It exits 1 if they differ.
"""

import argparse
import random
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from tests.support.brokers import Cable, Listener, Mosquitto, free_port, wait_for
from tests.support.disks import SmallDisk
from tests.support.fleet import fleet, results, send, wait_until_done
from tests.support.services import ServiceProcess

# Snapshots and trimming are frequent, so that many kills land in the middle of one.
RESTLESS = {"snapshot_every": "250ms", "tick_every": "200ms", "spool_mb": 4}
LONGEST_CALM_S = 0.8
KILLED_WHILE_STARTING = 0.2


@dataclass
class Outcome:
    statuses: dict
    alerts: dict
    alerts_heard: int
    real_disk: bool = False


class Ordeal:
    """Each fault is given messages to publish before, during and after it."""

    def __init__(self, broker, cable, disk, listener, service, chance):
        self.broker, self.cable, self.disk = broker, cable, disk
        self.listener, self.service, self.chance = listener, service, chance
        self.start_s = 1.0

    def stream(self, messages):
        """Publish over a random while, and return with the last ones still on their way."""
        pause_s = self.chance.uniform(0, LONGEST_CALM_S) / max(len(messages), 1)
        for topic, payload in messages:
            time.sleep(pause_s)
            self.listener.publish(topic, payload, wait=False)
        time.sleep(self.chance.expovariate(100))

    def be_running(self):
        if self.service.process.poll() is not None:
            began_s = time.monotonic()
            self.service.start()
            self.start_s = time.monotonic() - began_s

    def kill(self, before, during):
        if self.service.process.poll() is not None and self.chance.random() < KILLED_WHILE_STARTING:
            self.service.start(wait=False)
            time.sleep(self.chance.uniform(0.7, 1.0) * self.start_s)  # earlier, it only imports
            send(self.listener, before)
        else:
            self.be_running()
            self.stream(before)
        assert self.service.process.poll() is None, f"it ended by itself:\n{self.service.log}"
        self.service.kill()
        send(self.listener, during)

    def restart(self, before, during):
        self.be_running()
        self.stream(before)
        self.broker.stop()
        self.stream(during)
        self.broker.start()
        self.listener.flush()

    def cut(self, before, during):
        self.be_running()
        wait_for(lambda: self.cable.connections >= 2, "a connection to cut")
        self.stream(before)
        self.cable.one_way = self.chance.random() < 0.5  # a link that dies slowly
        self.stream(during)
        self.cable.cut()
        self.cable.one_way = False

    def fill(self, before, during):
        self.be_running()
        self.stream(before)
        seen = len(self.service.log)
        self.disk.fill(self.service)
        send(self.listener, during)
        wait_for(lambda: "disk" in self.service.log[seen:], lambda: self.service.log)
        self.disk.empty(self.service)
        # A snapshot that was under way may have failed. Then the service ends, for a restart.
        self.service.stop()


def undisturbed(folder, plant):
    with (
        Mosquitto(folder / "broker") as broker,
        Listener(broker) as listener,
        ServiceProcess(folder, broker) as service,
    ):
        send(listener, plant.messages)
        return _outcome(broker, listener, service, plant)


def disturbed(folder, plant, faults, seed, processes):
    config = {"service": RESTLESS}
    if processes > 1:
        config["cluster"] = {
            "shards": {line: {"bearings": [f"{line}/#"]} for line in ("line0", "line1")},
            "addresses": [f"127.0.0.1:{free_port()}" for _ in range(processes)],
        }
    chance = random.Random(seed)
    faults = chance.sample(faults, len(faults))
    count, parts = len(plant.messages), 2 * len(faults)
    shares = (plant.messages[count * n // parts : count * (n + 1) // parts] for n in range(parts))
    with (
        Mosquitto(folder / "broker") as broker,
        Cable(broker) as cable,
        Listener(broker) as listener,
        SmallDisk(folder / "state", 128) as disk,
        ServiceProcess(folder, cable, command=disk.command, **config) as service,
    ):
        ordeal = Ordeal(broker, cable, disk, listener, service, chance)
        for fault in tqdm(faults, unit="fault", disable=None):
            fault(ordeal, next(shares), next(shares))
        ordeal.be_running()
        outcome = _outcome(broker, listener, service, plant)
        outcome.real_disk = disk.real
        return outcome


def _outcome(broker, listener, service, plant):
    listener.flush()
    wait_until_done(listener, plant.ends)
    assert service.stop() == 0, service.log
    statuses, alerts = results(broker, listener)
    heard = sum(alert["kind"] == "bearing" for alert in listener.json("spallcast/alert/#"))
    return Outcome(statuses, alerts, heard)


def compare(
    folder, *, bearings, measurements, kills, restarts, cuts, full_disks, seed, processes=1
):
    """The outcomes in peace and under faults."""
    plant = fleet(bearings, measurements)
    faults = [Ordeal.kill] * kills + [Ordeal.restart] * restarts
    faults += [Ordeal.cut] * cuts + [Ordeal.fill] * full_disks
    expected = undisturbed(folder / "undisturbed", plant)
    return expected, disturbed(folder / "faults", plant, faults, seed, processes)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    sizes = {"bearings": 20, "measurements": 600, "kills": 100, "restarts": 10, "cuts": 10}
    for name, default in (sizes | {"full-disks": 2, "seed": 0, "processes": 1}).items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        reference, faulted = compare(Path(folder), **vars(options))
    print(
        f"{options.bearings} bearings; {options.kills} kills, {options.restarts} broker restarts, "
        f"{options.cuts} cut connections, {options.full_disks} full disks "
        f"({'a tmpfs' if faulted.real_disk else 'a file-size limit'})"
    )
    for what, expected, found in (
        ("last statuses", reference.statuses, faulted.statuses),
        ("bearing alerts", reference.alerts, faulted.alerts),
    ):
        wrong = [key for key in expected | found if expected.get(key) != found.get(key)]
        print(
            f"{what}: {len(expected)} undisturbed, {len(found)} under faults, {len(wrong)} differ"
        )
        for key in wrong[:3]:
            print(f"  {expected.get(key)}\n  {found.get(key)}")
    print(f"alerts sent again under their id: {faulted.alerts_heard - len(faulted.alerts)}")
    sys.exit((reference.statuses, reference.alerts) != (faulted.statuses, faulted.alerts))


if __name__ == "__main__":
    main()
