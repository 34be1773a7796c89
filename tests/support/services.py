"""`spallcast run` as a process that a test can stop, kill and start again."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import yaml

from .brokers import DEADLINE_S, wait_for

SPALLCAST = (sys.executable, "-m", "spallcast.cli")


class ServiceProcess:
    """Writes `folder/spallcast.yaml` and runs it. A context manager that starts it.

    Keywords are the config's keys. `command` replaces the program, `arguments` follow the
    config's path, and `env` adds to the environment.
    """

    def __init__(self, folder, broker, /, *, command=SPALLCAST, arguments=(), env=None, **config):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.config_path = self.folder / "spallcast.yaml"
        self.state_dir = self.folder / config.get("state_dir", "state")
        self.command, self.arguments, self.env = command, arguments, env or {}
        self.config = {"broker": getattr(broker, "url", broker), "state_dir": "state"}
        self.process = None
        self.configure(**config)

    def configure(self, **config):
        """Change keys of the config, for the next start."""
        self.config |= config
        self.config_path.write_text(yaml.safe_dump(self.config, sort_keys=False))

    @property
    def log(self):
        """What the latest start has printed."""
        return (self.folder / "service.log").read_text()

    def start(self, *, wait=True):
        """Start, and by default wait until every shard is subscribed."""
        with (self.folder / "service.log").open("w") as log:
            self.process = subprocess.Popen(
                [*self.command, "run", self.config_path, *self.arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self.folder,
                env=os.environ | self.env,
                start_new_session=True,
            )
        if wait:
            self.says("listening to", times=len(self.config.get("cluster", {}).get("shards", [0])))
        return self

    def says(self, text, times=1):
        """Wait until the log holds this text. Fails at once if the service ends without it."""

        def said():
            ended = self.process.poll() is not None
            found = self.log.count(text) >= times
            assert found or not ended, f"the service ended without {text!r}:\n{self.log}"
            return found

        wait_for(said, lambda: f"{text!r} in the log:\n{self.log}")

    def stop(self):
        """Send SIGTERM, and return the exit code."""
        self.process.terminate()
        return self.process.wait(DEADLINE_S)

    def kill(self):
        """`kill -9`, with the other processes of its cluster."""
        if self.process and self.process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait(DEADLINE_S)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()
