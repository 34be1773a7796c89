"""A disk that a test can fill, without being root."""

import errno
import resource
import subprocess
from pathlib import Path

from .services import SPALLCAST

_MOUNT = 'mount -t tmpfs -o "size=$1" tmpfs "$2" && echo mounted && exec cat'


class SmallDisk:
    """A tmpfs at `folder`, which only programs run by `command` see. A context manager.

    Where user namespaces are off, `real` is False, and a limit on the size of the service's files
    stands in: its writes fail all the same, but without warning.
    """

    def __init__(self, folder, size_mb):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True)
        unshare = ["unshare", "--user", "--map-root-user", "--mount"]
        self._holder = subprocess.Popen(
            ["env", *unshare, "sh", "-c", _MOUNT, "sh", f"{size_mb}m", self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self.real = self._holder.stdout.readline() == b"mounted\n"
        enter = ("nsenter", f"--target={self._holder.pid}", "--user", "--mount")
        self.command = (*enter, "--preserve-credentials", *SPALLCAST) if self.real else SPALLCAST
        self._filler = Path(f"/proc/{self._holder.pid}/root{self.folder}/filler")

    def fill(self, service):
        if not self.real:
            return self._limit(service, 1 << 16)
        with self._filler.open("wb", buffering=0) as file:
            try:
                while file.write(bytes(1 << 20)):
                    pass
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise

    def empty(self, service):
        if self.real:
            self._filler.unlink()
        else:
            self._limit(service, resource.getrlimit(resource.RLIMIT_FSIZE)[0])

    def _limit(self, service, size):
        if service.process.poll() is None:
            hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
            resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (size, hard))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._holder.communicate()
