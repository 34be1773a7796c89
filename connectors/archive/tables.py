"""The archive's file: its tables, and upserts that a recovery can repeat without harm."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from msgspec import json, msgpack

from ...messages.errors import SpallcastError
from ...messages.history import LifeRecord
from ...messages.outputs import Alert, Spectra
from ...messages.versions import refuse_newer
from .backlog import Pending, supersedes

VERSION = 1
_APPLICATION_ID = 0x5350_4C41  # "SPLA", which tells an archive from any other SQLite file
_BUSY_TIMEOUT_S = 3.0  # for another process's transaction; SIGTERM must work within five
_WAL_PAGES = 256  # the write-ahead log counts towards the disk use, so it is kept short

# Each table's key. The rest of a row is its `body`.
_TABLES = {
    "statuses": "bearing",
    "alerts": "bearing, id",
    "open_lives": "bearing",
    # Numbers start again at 1 if the state is lost, and the start then keeps the lives apart.
    "closed_lives": "bearing, life, started_s",
    "spectra": "bearing, life, occasion",
}

# What goes when the archive is full, oldest first. Closed lives cannot be made again and train
# the next model, so they outlast all other history. Statuses never go.
_EXPENDABLE = (
    ("spectra", "occasion NOT IN ('now', 'healthy')"),
    ("alerts", "rowid NOT IN (SELECT max(rowid) FROM alerts GROUP BY bearing)"),
    ("spectra", "occasion = 'now'"),
    ("open_lives", "true"),
    ("spectra", "true"),
    ("closed_lives", "true"),
    ("alerts", "true"),
)
_DROPPED_AT_ONCE = 8


def _pack_array(array: np.ndarray) -> tuple[tuple[int, ...], bytes]:
    return array.shape, array.astype("<f4").tobytes()


def _unpack_array(_: type, packed: tuple[tuple[int, ...], bytes]) -> np.ndarray:
    return np.frombuffer(packed[1], "<f4").reshape(packed[0])


_pack = msgpack.Encoder(enc_hook=_pack_array).encode
unpack_spectra = msgpack.Decoder(Spectra, dec_hook=_unpack_array).decode
unpack_life = msgpack.Decoder(LifeRecord).decode


def connect(path: Path | str) -> sqlite3.Connection:
    """Open an archive or make a new one. A newer or foreign file is refused and left as it is."""
    db = sqlite3.connect(path, _BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False)
    try:
        if _is_new(db, path):
            db.execute("PRAGMA auto_vacuum = INCREMENTAL")
            db.execute("PRAGMA journal_mode = WAL")
            with transaction(db):
                for name, key in _TABLES.items():
                    columns = f"{key}, body BLOB NOT NULL, PRIMARY KEY ({key})"
                    db.execute(f"CREATE TABLE IF NOT EXISTS {name} ({columns})")
                db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                db.execute(f"PRAGMA user_version = {VERSION}")
        db.execute("PRAGMA synchronous = FULL")
        db.execute(f"PRAGMA wal_autocheckpoint = {_WAL_PAGES}")
        db.execute("PRAGMA journal_size_limit = 0")
    except BaseException:
        db.close()
        raise
    return db


def _is_new(db: sqlite3.Connection, path: Path | str) -> bool:
    cure = "Restore it from a backup, or move it away to start an empty one"
    try:
        application, version, tables = db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.OperationalError:
        raise  # the disk or a lock, not the file
    except sqlite3.DatabaseError as error:
        raise SpallcastError(f"the archive {path} is damaged ({error}). {cure}") from None
    if tables and application != _APPLICATION_ID:
        raise SpallcastError(f"{path} is not a spallcast archive. {cure}")
    refuse_newer(f"the archive {path}", version, VERSION)
    return not tables


@contextmanager
def transaction(db: sqlite3.Connection, *, keep: bool = True) -> Iterator[None]:
    """Write all or nothing; and nothing at all without `keep`."""
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        if keep:
            db.commit()
    finally:
        db.rollback()


def store(db: sqlite3.Connection, bearing: str, pending: Pending) -> None:
    """Bring one bearing's rows up to date."""
    if pending.forgotten:
        for table in _TABLES:
            db.execute(f"DELETE FROM {table} WHERE bearing = ?", (bearing,))
    if pending.status:
        _upsert(db, "statuses", bearing, json.encode(pending.status))
    for alert, latest in pending.alerts.values():  # before newer spectra replace the stored ones
        _store_alert(db, alert, latest)
    for (life, occasion), spectra in pending.spectra.items():
        _upsert(db, "spectra", bearing, life, occasion, _pack(spectra))
    for record in pending.lives.values():
        _store_life(db, record)


def _upsert(db: sqlite3.Connection, table: str, *row: object) -> None:
    db.execute(
        f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})"
        f" ON CONFLICT ({_TABLES[table]})"  # SQLite before 3.35 has to be told
        " DO UPDATE SET body = excluded.body WHERE body != excluded.body",
        row,
    )


def _store_alert(db: sqlite3.Connection, alert: Alert, latest: Spectra | None) -> None:
    """A new alert keeps the latest spectra, until its own come."""
    row = (alert.bearing, alert.id, json.encode(alert))
    if db.execute("INSERT OR IGNORE INTO alerts VALUES (?, ?, ?)", row).rowcount:
        db.execute(  # with no spectra at all, the body is null and the row is ignored
            "INSERT OR IGNORE INTO spectra VALUES (:bearing, :life, :id, coalesce(:latest, (SELECT"
            " body FROM spectra WHERE bearing = :bearing AND life = :life AND occasion = 'now')))",
            {
                "bearing": alert.bearing,
                "life": alert.life,
                "id": alert.id,
                "latest": latest and _pack(latest),
            },
        )


def _store_life(db: sqlite3.Connection, record: LifeRecord) -> None:
    key = (record.bearing, record.life, record.started_s)
    row = db.execute("SELECT body FROM open_lives WHERE bearing = ?", key[:1]).fetchone()
    current = unpack_life(row[0]) if row else None
    if record.ended_s is not None:
        _upsert(db, "closed_lives", *key, _pack(record))
        if current and current.life == record.life:
            db.execute("DELETE FROM open_lives WHERE bearing = ?", key[:1])
    elif (current is None or supersedes(record, current)) and not db.execute(
        "SELECT 1 FROM closed_lives WHERE bearing = ? AND life = ? AND started_s = ?", key
    ).fetchone():
        _upsert(db, "open_lives", record.bearing, _pack(record))


def prune(db: sqlite3.Connection, max_bytes: float) -> int:
    """Drop the most expendable rows until the file fits, and say how many went."""
    dropped = 0
    for table, condition in _EXPENDABLE:
        if _used_bytes(db) <= max_bytes:
            break
        rows = db.execute(f"SELECT rowid FROM {table} WHERE {condition} ORDER BY rowid").fetchall()
        for start in range(0, len(rows), _DROPPED_AT_ONCE):
            doomed = rows[start : start + _DROPPED_AT_ONCE]
            dropped += db.executemany(f"DELETE FROM {table} WHERE rowid = ?", doomed).rowcount
            if _used_bytes(db) <= max_bytes:
                break
    return dropped


def shrink(db: sqlite3.Connection, max_bytes: float) -> None:
    """Give free pages back to the disk if the file is over its cap, as when that was lowered."""
    if _pragma(db, "page_count") * _pragma(db, "page_size") > max_bytes:
        db.executescript("PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(PASSIVE)")


def _used_bytes(db: sqlite3.Connection) -> int:
    return (_pragma(db, "page_count") - _pragma(db, "freelist_count")) * _pragma(db, "page_size")


def _pragma(db: sqlite3.Connection, name: str) -> int:
    return db.execute(f"PRAGMA {name}").fetchone()[0]
