"""Real Node-RED runs the example flow against the demo's fleet. It needs Node.js and npm."""

import json
import os
import pty
import subprocess
import threading
from contextlib import suppress
from urllib.parse import urlencode

from .harness import ROOT, ask, check, folders, running

# isort: split
from support.brokers import Listener, free_port, wait_for
from support.services import SPALLCAST

PEER = "node-red@4"
BEARING = "line1/feed-pump/de"
PATIENCE_S = 600


def main():
    with folders(__doc__) as (scratch, peer):
        program = peer / "node_modules" / "node-red" / "red.js"
        if not program.exists():
            install = ["npm", "install", "--silent", "--no-audit", "--no-fund", "--prefix", peer]
            subprocess.run([*install, PEER], check=True)
        broker_port, page_port, port = free_port(), free_port(), free_port()
        flow = json.loads((ROOT / "examples" / "node-red-work-orders.json").read_text())
        next(node for node in flow if node["type"] == "mqtt-broker")["port"] = str(broker_port)
        (scratch / "flows.json").write_text(json.dumps(flow))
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
        (scratch / "settings.js").write_text(f"module.exports = {json.dumps(settings)};")
        log, url = scratch / "node-red.log", f"http://127.0.0.1:{port}/work-orders"
        ports = ["--port", str(page_port), "--broker-port", str(broker_port)]
        with log.open("w") as out, running("node", program, "--userDir", scratch, stdout=out):
            wait_for(lambda: ask(url) is not None, log.read_text)
            print(next(line for line in log.read_text().splitlines() if "RED version" in line))
            with running(*SPALLCAST, "demo", "--no-browser", *ports, stdout=terminal()):
                exercise(url, f"http://127.0.0.1:{page_port}", f"mqtt://127.0.0.1:{broker_port}")
            check("[error]" not in log.read_text(), "Node-RED logged no error")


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
        return [order for order in ask(url) if order["bearing"] == BEARING]

    def bearing():
        return ask(f"{page}/api/bearing?{urlencode({'bearing': BEARING})}")

    (opened,) = wait_for(orders, "a work order", PATIENCE_S)
    check(opened["level"] == "watch", f"{opened['id']} opened at `watch` for {BEARING}")
    wait_for(lambda: orders()[0]["level"] == "replace", "`replace`", PATIENCE_S)
    (order,) = orders()
    raised = [alert for alert in bearing()["alerts"] if alert["kind"] == "bearing"]
    levels = [alert["level"] for alert in order["alerts"]]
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
