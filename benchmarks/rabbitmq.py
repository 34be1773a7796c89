"""The service on RabbitMQ with the SD-card settings: a backlog, and a `kill -9` within it.

    python -m benchmarks.rabbitmq [--server PATH]

It starts a RabbitMQ of its own, on loopback ports. The server is Debian's (the package
rabbitmq-server) or conda-forge's. It exits 1 unless 1,500 queued messages count within a minute.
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
DEBIANS = "/usr/lib/rabbitmq/bin/rabbitmq-server"  # the one on the PATH changes to another user


@contextmanager
def rabbitmq(server, folder):
    """Gives the URL of its MQTT listener."""
    port = free_port()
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

    def listens():
        assert started[-1].poll() is None, (folder / "out").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    # Erlang would start its port mapper as a daemon, which would outlive us.
    with (folder / "out").open("w") as out:
        started = [
            subprocess.Popen([program], env=env, cwd=folder, stdout=out, stderr=out)
            for program in (shutil.which("epmd", path=env["PATH"]) or "epmd", server)
        ]
    try:
        wait_for(listens, "RabbitMQ")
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
    found = DEBIANS if Path(DEBIANS).exists() else shutil.which("rabbitmq-server")
    parser.add_argument("--server", default=found, required=not found, help="rabbitmq-server")
    server = parser.parse_args().server
    with (
        tempfile.TemporaryDirectory() as name,
        rabbitmq(server, Path(name)) as url,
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
