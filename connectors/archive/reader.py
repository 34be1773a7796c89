"""The archive's reader."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from msgspec import DecodeError, json

from ...messages.errors import SpallcastError
from ...messages.history import HISTORY_VERSION, LifeRecord
from ...messages.outputs import Alert, Reply, Spectra, Status
from ...messages.versions import refuse_newer
from . import tables
from .backlog import backlog_of

_decode_status = json.Decoder(Status).decode
_decode_alert = json.Decoder(Alert).decode


@dataclass(frozen=True)
class Dossier:
    """All that is kept of one bearing, oldest first."""

    status: Status
    alerts: list[Alert]
    lives: list[LifeRecord]
    spectra: list[tuple[int, str]]  # the life and the occasion of each


class Archive:
    """Reads the archive at `path`, from any thread, also while a service writes it."""

    def __init__(self, path: Path) -> None:
        self._path = Path(path)
        self._backlog = backlog_of(self._path)
        self._lock = threading.Lock()
        self._db: sqlite3.Connection | None = None
        self._statuses: tuple[object, dict[str, Status]] = (None, {})  # as of a `data_version`

    def lives(self) -> Iterator[LifeRecord]:
        """Every stored life, closed or open, by bearing and then by number."""
        if not self._path.is_file():
            raise SpallcastError(
                f"there is no archive at {self._path}. `spallcast run` writes one in the config's "
                "`state_dir`: check that this is the config that the service uses"
            )
        with self._explained(), closing(tables.connect(self._path)) as db:
            for (bearing,) in db.execute(
                "SELECT bearing FROM closed_lives UNION SELECT bearing FROM open_lives"
            ):
                yield from self._lives(db, bearing)

    def statuses(self) -> dict[str, Status]:
        """The latest status of each bearing."""
        with self._backlog.lock:  # read first: what leaves the backlog is on disk by then
            unwritten = [
                (name, p.forgotten, p.status) for name, p in self._backlog.bearings.items()
            ]
        with self._reading() as db:
            version = (db is self._db, db.execute("PRAGMA data_version").fetchone())
            if version != self._statuses[0]:
                rows = db.execute("SELECT bearing, body FROM statuses")
                self._statuses = version, {name: _decode_status(body) for name, body in rows}
            statuses = dict(self._statuses[1])
        for name, forgotten, status in unwritten:
            if status:
                statuses[name] = status
            elif forgotten:
                statuses.pop(name, None)
        return statuses

    def dossier(self, bearing: str) -> Dossier | None:
        """One bearing's status, alerts and lives, or None if it is unknown."""
        with self._reading(bearing) as db:
            key = (bearing,)
            status = db.execute("SELECT body FROM statuses WHERE bearing = ?", key).fetchone()
            if status is None:
                return None
            alerts = db.execute("SELECT body FROM alerts WHERE bearing = ? ORDER BY rowid", key)
            return Dossier(
                _decode_status(status[0]),
                [_decode_alert(body) for (body,) in alerts],
                self._lives(db, bearing),
                db.execute("SELECT life, occasion FROM spectra WHERE bearing = ?", key).fetchall(),
            )

    def spectra(self, bearing: str, life: int, occasion: str) -> Spectra | None:
        """The spectra of "now", of "healthy" or of an alert's id."""
        with self._reading(bearing) as db:
            row = db.execute(
                "SELECT body FROM spectra WHERE bearing = ? AND life = ? AND occasion = ?",
                (bearing, life, occasion),
            ).fetchone()
            return row and tables.unpack_spectra(row[0])

    def reply(self, bearing: str, command_id: str) -> Reply | None:
        """The outcome of a recent command, in the writer's process."""
        with self._backlog.lock:
            return self._backlog.replies.get((bearing, command_id))

    def close(self) -> None:
        """Let go of the file."""
        with self._lock:
            if self._db:
                self._db.close()
            self._db, self._statuses = None, (None, {})

    def _lives(self, db: sqlite3.Connection, bearing: str) -> list[LifeRecord]:
        rows = [
            *db.execute(
                "SELECT body FROM closed_lives WHERE bearing = ? ORDER BY rowid", [bearing]
            ),
            *db.execute("SELECT body FROM open_lives WHERE bearing = ?", [bearing]),
        ]
        lives = [tables.unpack_life(body) for (body,) in rows]
        for record in lives:
            refuse_newer(f"a life in {self._path}", record.version, HISTORY_VERSION)
        return lives

    @contextmanager
    def _reading(self, bearing: str | None = None) -> Iterator[sqlite3.Connection]:
        """The tables as they will be once this bearing's backlog is written."""
        with self._backlog.lock:
            pending = self._backlog.bearings.get(bearing) if bearing else None
            pending = pending and pending.copy()
        with self._lock, self._explained(), self._connection() as db:
            if bearing and pending:
                # The writer's own upserts merge the two. Undone, they never reach the disk.
                with tables.transaction(db, keep=False):
                    tables.store(db, bearing, pending)
                    yield db
            else:
                yield db

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        if self._db is None and self._path.is_file() and self._path.stat().st_size:
            self._db = tables.connect(self._path)
        if self._db:
            yield self._db
        else:  # the writer has yet to make the file, or cannot
            with closing(tables.connect(":memory:")) as db:
                yield db

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, DecodeError) as error:
            raise SpallcastError(
                f"cannot read the archive {self._path}: {error}. If the disk is sound and has "
                "room, restore the file from a backup or move it away"
            ) from None
