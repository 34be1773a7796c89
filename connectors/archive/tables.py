"""The archive's file: its tables, and the form of their rows."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from msgspec import DecodeError, Struct, json, msgpack

from ...messages.errors import SpallcastError
from ...messages.history import LifeRecord
from ...messages.outputs import Alert, Spectra, Status
from ...messages.records import JournalEntry, Standing
from ...messages.versions import refuse_newer
from .lives import Closure

VERSION = 3
_APPLICATION_ID = 0x5350_4C41  # "SPLA", which tells an archive from any other SQLite file
_BUSY_TIMEOUT_S = 3.0  # for another process's transaction; SIGTERM must work within five
_WAL_PAGES = 256  # the write-ahead log counts towards the disk use, so it is kept short

# Each table's key. The rest of a row is its `body`. Those that can least be made again come first.
KEYS = {
    "lives": "bearing, started_s, ended_s",  # closed ones, under all bounds that they have had
    "closed_lives": "bearing, life, started_s",  # only versions 1 and 2 wrote these two
    "amendments": "bearing, life, started_s",
    "journal": "bearing, digest",
    "alerts": "bearing, id",
    "handlings": "bearing, id",  # version 2 copied these from the journal
    "dues": "bearing, time",  # each change of `due`
    "statuses": "bearing",
    "standings": "bearing",
    "open_lives": "bearing",
    "spectra": "bearing, life, occasion",  # by the life that they were taken in at the time
    "handover": "step, bearing",  # imported state, until the recovery store has it
}
_UNKEYED = {"trends": "bearing, source, step_s, start_s, end_s, count", "points": "bearing, count"}
TABLES = (*KEYS, *_UNKEYED)
ALERT_TIME = "json_extract(CAST(body AS TEXT), '$.time')"
_INDEXES = (
    f"alerts_by_time ON alerts ({ALERT_TIME})",
    f"trends_by_bearing ON trends ({_UNKEYED['trends']})",
    f"points_by_bearing ON points ({_UNKEYED['points']})",
)

# What a read or a write may raise, of the disk or of the file's content.
FAILURES = (sqlite3.Error, OSError, DecodeError, zlib.error, UnicodeDecodeError)


def is_damage(error: Exception) -> bool:
    """Whether the file's content is at fault, and not the disk or a lock."""
    if isinstance(error, sqlite3.Error):
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        garbled = str(error).startswith(("malformed", "Could not decode"))
        return garbled or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
    return not isinstance(error, OSError)


def _pack_array(array: np.ndarray) -> tuple[tuple[int, ...], bytes, int]:
    """To 0.05% of each value, which is finer than any chart, in half the bytes."""
    exponent = int(np.frexp(np.abs(array).max(initial=0))[1]) - 15
    return array.shape, np.ldexp(array, -exponent).astype("<f2").tobytes(), exponent


def _unpack_array(_: type, packed: list) -> np.ndarray:
    if len(packed) == 2:  # version 1
        return np.frombuffer(packed[1], "<f4").reshape(packed[0])
    shape, data, exponent = packed
    return np.ldexp(np.frombuffer(data, "<f2").astype(np.float32), exponent).reshape(shape)


class _Dated(Struct):
    time_s: float


pack = msgpack.Encoder(enc_hook=_pack_array).encode
unpack_spectra = msgpack.Decoder(Spectra, dec_hook=_unpack_array).decode
unpack_life = msgpack.Decoder(LifeRecord).decode
unpack_time = msgpack.Decoder(_Dated).decode
decode_status = json.Decoder(Status).decode
decode_standing = json.Decoder(Standing).decode
decode_alert = json.Decoder(Alert).decode
decode_entry = json.Decoder(JournalEntry).decode
decode_amendment = json.Decoder(Closure).decode


def connect(path: Path | str, *, upgrade: bool = True) -> sqlite3.Connection:
    """Open an archive or make a new one. A newer or foreign file is refused and left as it is.

    Without `upgrade` an older file stays as it is too, since an older service may be writing it.
    """
    db = sqlite3.connect(path, _BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False)
    try:
        version = _version(db, path)
        if version == 0:
            db.execute("PRAGMA auto_vacuum = INCREMENTAL")
            db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute(f"PRAGMA wal_autocheckpoint = {_WAL_PAGES}")
        db.execute("PRAGMA journal_size_limit = 0")
        db.execute("PRAGMA temp_store = MEMORY")
        if 0 < version < VERSION and not upgrade:
            there = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
            for name in set(TABLES) - there:
                db.execute(f"CREATE TEMP TABLE {_definition(name)}")
        elif version < VERSION:  # each version only adds tables
            with transaction(db):
                for name in TABLES:
                    db.execute(f"CREATE TABLE IF NOT EXISTS {_definition(name)}")
                for index in _INDEXES:
                    db.execute(f"CREATE INDEX IF NOT EXISTS {index}")
                db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                db.execute(f"PRAGMA user_version = {VERSION}")
    except BaseException:
        db.close()
        raise
    return db


def _definition(name: str) -> str:
    if name in KEYS:
        return f"{name} ({KEYS[name]}, body BLOB NOT NULL, PRIMARY KEY ({KEYS[name]}))"
    return f"{name} ({_UNKEYED[name]}, body BLOB NOT NULL)"


def _version(db: sqlite3.Connection, path: Path | str) -> int:
    application, version, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master)"
        " FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables and application != _APPLICATION_ID:
        raise SpallcastError(
            f"{path} is not a spallcast archive. Restore it from a backup, "
            "or move it away to start an empty one"
        )
    refuse_newer(f"the archive {path}", version, VERSION)
    return version if tables else 0


def pragma(db: sqlite3.Connection, name: str) -> int:
    return db.execute(f"PRAGMA {name}").fetchone()[0]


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
