"""pysparkplug reads the real service through a birth, 300 updates, a Rebirth and a `kill -9`."""

import json
import subprocess
import sys
from itertools import islice
from pathlib import Path

from spallcast.messages.codec import encode_measurement
from spallcast.simulator import SyntheticBearing

from .harness import check, folders, running

# isort: split
from support.brokers import Listener, Mosquitto, wait_for
from support.services import ServiceProcess

PEER = "pysparkplug==0.6.1"
BEARING, DEVICE = "line1/pump 7/de", "line1:pump(20)7:de"
UPDATES = 300


def main():
    with folders(__doc__) as (scratch, peer), Mosquitto(scratch / "broker") as broker:
        python, log = peer / "bin" / "python", scratch / "heard.jsonl"
        if not python.exists():
            subprocess.run([sys.executable, "-m", "venv", peer], check=True)
            subprocess.run([python, "-m", "pip", "install", "--quiet", PEER], check=True)
        host_program = Path(__file__).with_name("sparkplug_host.py")

        def heard(*verbs):
            lines = map(json.loads, log.read_text().split("\n")[:-1])
            return [line for line in lines if line["verb"] in verbs]

        with (
            log.open("w") as out,
            running(python, "-I", host_program, str(broker.port), "plant", stdout=out) as host,
            Listener(broker) as sensor,
        ):

            def ask_for_rebirth(node):
                host.stdin.write(f"{node}\n".encode())
                host.stdin.flush()

            wait_for(lambda: ask_for_rebirth("nobody") or heard("NCMD"), "the host to hear itself")
            config = {"sparkplug": {"group": "plant", "node": "edge"}}
            with ServiceProcess(scratch / "service", broker, **config) as service:
                exercise(service, sensor, heard, ask_for_rebirth)


def exercise(service, sensor, heard, ask_for_rebirth):
    birth = wait_for(lambda: heard("NBIRTH"), "the node's birth")[0]
    check(birth["values"] == {"bdSeq": 0, "Node Control/Rebirth": False}, "NBIRTH, with bdSeq 0")

    wearing = SyntheticBearing.draw("outer_race", seed=1, life_s=20_000, interval_s=60)
    last = max(wearing.measurements - UPDATES - 10, 0)
    for count, summary in enumerate(islice(wearing.summaries(), last, last + UPDATES + 1), 1):
        sensor.publish(f"spallcast/frames/{BEARING}", encode_measurement(summary))
        status = sensor.status(BEARING, measurements=count)
    wait_for(lambda: len(heard("DDATA")) >= UPDATES, "the updates")
    (device,) = heard("DBIRTH")
    check(device["device"] == DEVICE, f"DBIRTH of {DEVICE}, with {len(device['values'])} metrics")
    check("rul_s/p50" in device["null"], "no forecast is a null")
    check(len(heard("DDATA")) == UPDATES, f"{UPDATES} DDATA")
    numbers = [line["seq"] for line in heard("NBIRTH", "DBIRTH", "DDATA")]
    check(numbers == [n % 256 for n in range(UPDATES + 2)], "seq counts on, and wraps after 255")
    tags = {}
    for line in heard("DBIRTH", "DDATA"):
        tags |= line["values"]
    expected = {f"rul_s/{name}": value for name, value in status["rul_s"].items()}
    expected |= {key: status[key] for key in ("bearing", "alert", "alert_code", "age_s", "reason")}
    check(
        tags["rul_s/p50"] is not None and expected.items() <= tags.items(),
        f"the host's tags equal the last JSON status (alert {status['alert']})",
    )

    ask_for_rebirth("edge")
    again = wait_for(lambda: heard("DBIRTH")[1:], "the Rebirth")[0]
    node = heard("NBIRTH")[1]
    check((node["seq"], node["values"]["bdSeq"]) == (0, 0), "Rebirth: seq 0, and the same bdSeq")
    check(again["seq"] == 1 and again["values"] == tags, "Rebirth: every tag's present value")

    service.kill()
    death = wait_for(lambda: heard("NDEATH"), "the will")[0]
    check((death["values"], death["qos"]) == ({"bdSeq": 0}, 1), "kill -9: NDEATH at QoS 1, bdSeq 0")
    service.start()
    node = wait_for(lambda: heard("NBIRTH")[2:], "the next birth")[0]
    check(node["values"]["bdSeq"] == 1, "restart: NBIRTH with bdSeq 1")

    def recovered():
        since = heard("NBIRTH", "DBIRTH", "DDATA")
        known = {}
        for line in since[since.index(node) + 1 :]:
            known |= line["values"]
        return known == tags

    check(wait_for(recovered, "the device's return"), "restart: the device has the same tags again")
    service.stop()
    death = wait_for(lambda: heard("NDEATH")[1:], "the goodbye")[0]
    check(death["values"] == {"bdSeq": 1}, "SIGTERM: NDEATH with bdSeq 1")


if __name__ == "__main__":
    main()
