"""The service on another broker with the SD-card settings: a backlog, and a `kill -9` within it.

    python -m benchmarks.brokers rabbitmq|nats [--server PATH]

It starts a broker of its own on loopback ports: Debian's or conda-forge's rabbitmq-server, or
nats-server. It exits 1 unless 1,500 queued messages count within a minute.
"""

import argparse
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.support.brokers import Listener, free_port, wait_for
from tests.support.services import ServiceProcess, measure

from .writes import SPARING

QUEUED, WITHIN_S = 1500, 60
# The rabbitmq-server that Debian puts on the PATH changes to another user.
PATH = f"/usr/lib/rabbitmq/bin:{os.environ['PATH']}:/usr/sbin"


def nats(server, folder, port):
    """The commands to start, and their environment."""
    (folder / "nats.conf").write_text(
        f'server_name: test\nlisten: "127.0.0.1:{free_port()}"\n'
        f'jetstream {{store_dir: "{folder}/data"}}\nmqtt {{listen: "127.0.0.1:{port}"}}\n'
    )
    return [[server, "-c", folder / "nats.conf"]], os.environ


def rabbitmq(server, folder, port):
    (folder / "rabbitmq.conf").write_text(
        f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{port}\n"
        "distribution.listener.interface = 127.0.0.1\n"
    )
    (folder / "plugins").write_text("[rabbitmq_mqtt].")
    env = os.environ | {
        "PATH": f"{Path(server).parent}:{os.environ['PATH']}",
        "HOME": str(folder),
        "ERL_EPMD_ADDRESS": "127.0.0.1",
        "ERL_EPMD_PORT": str(free_port()),
        "RABBITMQ_DIST_PORT": str(free_port()),
        "RABBITMQ_NODENAME": "spallcast@localhost",
        "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
        "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
        "RABBITMQ_MNESIA_BASE": str(folder / "data"),
        "RABBITMQ_LOG_BASE": str(folder / "log"),
    }
    # Erlang would start its port mapper as a daemon, which would outlive us.
    return [[shutil.which("epmd", path=env["PATH"]) or "epmd"], [server]], env


@contextmanager
def running(broker, server, folder):
    """Gives the URL of its MQTT listener."""
    port = free_port()
    commands, env = broker(server, folder, port)

    def listens():
        assert started[-1].poll() is None, (folder / "out").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with (folder / "out").open("w") as out:
        started = [
            subprocess.Popen(command, env=env, cwd=folder, stdout=out, stderr=out)
            for command in commands
        ]
    try:
        wait_for(listens, "the broker")
        yield f"mqtt://127.0.0.1:{port}"
    finally:
        for process in started:
            with suppress(psutil.NoSuchProcess):
                for member in (*psutil.Process(process.pid).children(recursive=True), process):
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
            process.wait()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    brokers = {"rabbitmq": rabbitmq, "nats": nats}
    parser.add_argument("broker", choices=brokers)
    parser.add_argument("--server", help="its program, if that is not on the PATH")
    options = parser.parse_args()
    server = options.server or shutil.which(f"{options.broker}-server", path=PATH)
    if not server:
        parser.error(f"install {options.broker}-server, or name it with --server")
    with (
        tempfile.TemporaryDirectory() as name,
        running(brokers[options.broker], server, Path(name)) as url,
        Listener(url) as listener,
        ServiceProcess(Path(name, "service"), url, service=SPARING) as service,
    ):
        service.stop()
        measure(listener, range(QUEUED))
        began_s = time.monotonic()
        service.start()
        listener.status("pump", measurements=QUEUED)
        took_s = time.monotonic() - began_s
        print(service.log, end="")
        print(f"{QUEUED:,} queued messages were counted {took_s:.1f} s after the start")
        service.stop()
        measure(listener, range(QUEUED, 4 * QUEUED))
        service.start()
        wait_for(lambda: listener.status("pump")["measurements"] > QUEUED + 100)
        service.kill()
        counted = listener.status("pump")["measurements"]
        service.start()
        listener.status("pump", measurements=4 * QUEUED)
        print(f"after a kill -9 at {counted:,}, all {4 * QUEUED:,} were counted")
    sys.exit(took_s > WITHIN_S)


if __name__ == "__main__":
    main()
