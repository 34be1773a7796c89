"""Follow deploy/Dockerfile's steps with no container engine, and run what they build.

    python -m benchmarks.image [--python python3.12]

A scratch folder stands in for the image's root, and the given Python for its base. pip needs its
package index. Run as root, the service gets the image's user; otherwise it keeps yours.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.brokers import Listener, Mosquitto
from tests.support.fleet import fleet, send, wait_until_done
from tests.support.services import ServiceProcess

DEPLOY = Path(__file__).parents[1] / "deploy"
FOLDERS = ("/src", "/opt/spallcast", "/var/lib/spallcast", "/etc/spallcast")


def copy_context(target):
    target.mkdir()
    for line in (DEPLOY / "Dockerfile.dockerignore").read_text().splitlines():
        if line.startswith("!"):
            source = DEPLOY.parent / line[1:]
            if source.is_dir():
                ignore = shutil.ignore_patterns("__pycache__")
                shutil.copytree(source, target / source.name, ignore=ignore)
            else:
                shutil.copy(source, target)


def build(root, python):
    """Returns the command that the image would run, without its arguments."""
    text, as_user = (DEPLOY / "Dockerfile").read_text(), []
    for folder in FOLDERS:
        text = text.replace(folder, f"{root}{folder}")
    text = text.replace("RUN python ", f"RUN {python} ")
    if os.getuid():
        text = text.replace("-o 10001 -g 10001 ", "")
    for line in text.splitlines():
        word, _, rest = line.partition(" ")
        if line.startswith("COPY . "):
            copy_context(root / "src")
        elif line.startswith("COPY --from=build"):  # nothing else of that stage remains
            shutil.rmtree(root / "src")
        elif word == "RUN":
            subprocess.run(rest, shell=True, check=True, cwd=root, stdout=subprocess.DEVNULL)
        elif word == "USER" and not os.getuid():
            user, group = rest.split(":")
            as_user = ["setpriv", f"--reuid={user}", f"--regid={group}", "--clear-groups"]
        elif word == "ENTRYPOINT":
            return ["env", "-i", "PATH=/usr/bin:/bin", *as_user, *json.loads(rest)]
    raise ValueError("the Dockerfile has no ENTRYPOINT")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--python", default=sys.executable, help="the image's user must reach it")
    python = parser.parse_args().python
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        root.chmod(0o755)
        command, plant = build(root, python), fleet(2, 100)
        config = {"state_dir": f"{root}/var/lib/spallcast", "http": "127.0.0.1:0", "sparkplug": {}}
        with (
            Mosquitto(root / "broker") as broker,
            Listener(broker) as listener,
            ServiceProcess(root / "etc/spallcast", broker, command=command, **config) as service,
        ):
            send(listener, plant.messages)
            wait_until_done(listener, plant.ends)
            user = (
                Path(f"/proc/{service.process.pid}/status").read_text().split("Uid:")[1].split()[0]
            )
            print(f"as user {user}: {len(listener.alerts())} alerts, exit code {service.stop()}")


if __name__ == "__main__":
    main()
