"""What we remember of our lasting session at the broker."""

from pathlib import Path

from msgspec import Struct

from ..durable import read_record, write_record
from .client import new_client_id

SESSION_VERSION = 1


class Session(Struct, frozen=True):
    """The broker queues for `client_id`, under `filters`. With none, it has not heard of us."""

    version: int
    client_id: str
    filters: tuple[str, ...] = ()


def open_session(path: Path) -> Session:
    if not path.exists():
        write_record(path, Session(SESSION_VERSION, new_client_id()))
    cure = "delete it. What the broker has queued for us since we stopped is then lost"
    return read_record(path, Session, SESSION_VERSION, cure)
