"""Real Node-RED runs the example flow against the demo's fleet, and against a worn machine.

It needs Node.js, npm and Mosquitto.
"""

import json
import os
import pty
import subprocess
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlencode

from .harness import ROOT, ask, check, folders, running

# isort: split
from support import neighbours
from support.brokers import Listener, Mosquitto, free_port, wait_for
from support.fleet import send
from support.services import SPALLCAST, ServiceProcess

PEER = "node-red@4"
BEARING = "line1/feed-pump/de"
PATIENCE_S = 600


def main():
    with folders(__doc__) as (scratch, peer):
        program = peer / "node_modules" / "node-red" / "red.js"
        if not program.exists():
            install = ["npm", "install", "--silent", "--no-audit", "--no-fund", "--prefix", peer]
            subprocess.run([*install, PEER], check=True)
        for processes in (1, 2):
            folder = scratch / f"machine{processes}"
            with (
                Mosquitto(folder / "broker") as broker,
                node_red(program, folder / "node-red", broker.port) as url,
                ServiceProcess(folder, broker, **neighbours.settings(processes)),
            ):
                print(f"A worn machine, on {processes} process{'es' * (processes > 1)}")
                exercise_machine(url, broker)
        broker_port, page_port = free_port(), free_port()
        ports = ["--port", str(page_port), "--broker-port", str(broker_port)]
        with (
            node_red(program, scratch / "demo", broker_port, connected=False) as url,
            running(*SPALLCAST, "demo", "--no-browser", *ports, stdout=terminal()),
        ):
            exercise(url, f"http://127.0.0.1:{page_port}", f"mqtt://127.0.0.1:{broker_port}")


@contextmanager
def node_red(program, folder, broker_port, *, connected=True):
    """Runs the example flow, and gives the address of its work orders."""
    folder.mkdir(parents=True)
    flow, port = json.loads((ROOT / "examples/node-red-work-orders.json").read_text()), free_port()
    next(node for node in flow if node["type"] == "mqtt-broker")["port"] = str(broker_port)
    (folder / "flows.json").write_text(json.dumps(flow))
    settings = {
        "uiHost": "127.0.0.1",
        "uiPort": port,
        "flowFile": "flows.json",
        "httpAdminRoot": False,
        "credentialSecret": False,
        "mqttReconnectTime": 200,
        "telemetry": {"enabled": False},
        "externalModules": {"autoInstall": False},
    }
    (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)};")
    log, url = folder / "node-red.log", f"http://127.0.0.1:{port}/work-orders"
    with log.open("w") as out, running("node", program, "--userDir", folder, stdout=out):
        wait_for(lambda: ask(url) is not None, log.read_text)
        wait_for(lambda: not connected or "Connected to broker" in log.read_text(), log.read_text)
        print(next(line for line in log.read_text().splitlines() if "RED version" in line))
        yield url
        check("[error]" not in log.read_text(), "Node-RED logged no error")


def exercise_machine(url, broker):
    source, others = neighbours.SOURCE, sorted(set(neighbours.FELT) - {neighbours.SOURCE})

    def caught_up():
        """Its alerts are in order, so one more that it has taken is after all the rest."""
        alert = listener.alerts()[0] | {"id": f"{len(listener.heard)}", "bearing": "marker"}
        listener.publish("spallcast/alert/marker", alert | {"machine": None})
        wait_for(lambda: alert["id"] in [a["id"] for o in ask(url) for a in o["alerts"]])
        return [order for order in ask(url) if order["bearing"] != "marker"]

    with Listener(broker) as listener:
        send(listener, neighbours.messages())
        for bearing in neighbours.FELT:
            listener.status(bearing, measurements=neighbours.READINGS)
        orders, raised = caught_up(), len(listener.alerts()) - 1
        check(len(orders) == 1, f"{raised} alerts of three bearings gave one work order")
        wait_for(lambda: caught_up()[0]["bearing"] == source, "the source to be named")
        (order,) = caught_up()
        check(order["level"] == "replace" and len(order["points"]) == 3, f"it names {source}")

        ask(f"{url}/{order['id']}/close", {"found": "damaged"})
        listener.status(source, life=2)
        for bearing in others:
            listener.publish(f"spallcast/command/{bearing}", {"command": "dismiss"})
            check(listener.status(bearing, alert="none")["life"] == 1, f"{bearing} keeps its life")
        check(len(caught_up()) == 1, "the neighbours' falling alerts open no new order")


def terminal():
    """One that no one reads, in which the demo runs until it is stopped."""
    screen, tty = pty.openpty()

    def drain():
        with suppress(OSError):
            while os.read(screen, 1 << 16):
                pass

    threading.Thread(target=drain, daemon=True).start()
    return tty


def exercise(url, page, broker):
    def orders():
        return [o for o in ask(url) if BEARING in (point["bearing"] for point in o["points"])]

    def bearing():
        return ask(f"{page}/api/bearing?{urlencode({'bearing': BEARING})}")

    (opened,) = wait_for(orders, "a work order", PATIENCE_S)
    check(opened["level"] == "watch", f"{opened['id']} opened at `watch` for {BEARING}")
    wait_for(lambda: orders()[0]["level"] == "replace", "`replace`", PATIENCE_S)
    (order,) = orders()
    raised = [alert for alert in bearing()["alerts"] if alert["kind"] == "bearing"]
    levels = [alert["level"] for alert in order["alerts"] if alert["bearing"] == BEARING]
    check(
        order["id"] == opened["id"] and levels == [alert["level"] for alert in raised],
        f"the same order followed every alert: {', '.join(levels)}",
    )

    with Listener(broker, ["spallcast/reply/#"]) as listener:
        listener.publish(f"spallcast/alert/{BEARING}", raised[0])  # as a recovery would
        closing = {"found": "damaged", "by": "Node-RED"}
        check(ask(f"{url}/{order['id']}/close", closing)["state"] == "closed", "the order closes")
        wait_for(lambda: bearing()["status"]["life"] == 2, "the new life")
        life = bearing()["lives"][0]
        check(
            closing.items() <= life.items(), "spallcast closed life 1 as damaged, and began life 2"
        )
        ask(f"{url}/{order['id']}/close", closing)
        second = wait_for(lambda: listener.json("spallcast/reply/#")[1:], "the second reply")[0]
    check(not second["applied"] and second["life"] == 2, "closing it again changes nothing")
    check([o["alerts"] for o in orders()] == [order["alerts"]], "a repeated alert changes nothing")
    lives = [(order["bearing"], order["life"]) for order in ask(url)]
    check(len(set(lives)) == len(lives), f"one order for each life, {len(lives)} in all")


if __name__ == "__main__":
    main()
