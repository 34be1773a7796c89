"""Whatever would stop a start, found without starting. A service may be running."""

import errno
import os
import socket
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..config.file import Config
from ..connectors.archive import tables
from ..connectors.notify.queues import Queues
from ..messages.errors import SpallcastError
from ..storage.state_dir import StateDir
from .setup import Setup


def preflight(config: Config) -> Iterator[str]:
    """Raise what `run` would, and give warnings of what could not be tried as this user."""
    setup = Setup.of(config)
    state = StateDir(config.state_dir)
    nearest = next(filter(os.path.exists, (state.path, *state.path.parents)))
    if not nearest.is_dir():
        raise SpallcastError(f"cannot use {state.path} as `state_dir`: {nearest} is not a folder")
    usable = os.access(nearest, os.R_OK | os.W_OK | os.X_OK)
    if usable:
        state.vet([shard.name for shard in setup.shards])
        _check_archive(state.archive)
        Queues(state.notifications)
    else:
        yield f"this user cannot write to {nearest}, so `state_dir` was not checked"
    if config.http:
        config.http.read_token()
        _check_port(*config.http.address(), may_be_ours=not usable or state.in_use())


def _check_archive(path: Path) -> None:
    if path.exists() and path.stat().st_size:
        with suppress(sqlite3.Error):  # a damaged archive stops no start, but a newer one does
            tables.connect(path, upgrade=False).close()


def _check_port(host: str, port: int, *, may_be_ours: bool) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((host, port))
    except OSError as error:
        if not (may_be_ours and error.errno == errno.EADDRINUSE):
            raise SpallcastError(
                f"the page cannot listen on {host}:{port} ({error.strerror}): change `http`"
            ) from None
