"""What we remember of our lasting session at the broker."""

import logging
from pathlib import Path

from msgspec import Struct

from ..durable import read_record, write_record
from .client import new_client_id

_log = logging.getLogger("spallcast")

SESSION_VERSION = 1


class Session(Struct, frozen=True):
    """The broker queues for `client_id`, under `filters`. With none, it has not heard of us."""

    version: int
    client_id: str
    filters: tuple[str, ...] = ()


def open_session(path: Path, fixed_id: str = "") -> Session:
    """With a `fixed_id` that is not the stored one, a new session begins."""
    if not path.exists():
        write_record(path, Session(SESSION_VERSION, fixed_id or new_client_id()))
    session = read_session(path)
    if fixed_id in ("", session.client_id):
        return session
    _log.warning(
        "the client id is now %s. What the broker has queued for %s is not counted, and it goes "
        "on queueing until that session is ended",
        *(fixed_id, session.client_id),
    )
    session = Session(SESSION_VERSION, fixed_id)
    write_record(path, session)
    return session


def read_session(path: Path) -> Session:
    cure = "delete it. What the broker has queued for us since we stopped is then lost"
    return read_record(path, Session, SESSION_VERSION, cure)
