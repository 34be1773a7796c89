"""Writes to the archive that a recovery can repeat without harm."""

import sqlite3
from hashlib import blake2b

from msgspec import json, structs

from ...messages.history import LifeRecord
from ...messages.outputs import Alert, Spectra, Status
from ...messages.records import Amendment
from . import occasions, tables
from .backlog import Pending, supersedes
from .occasions import DATED, HEALTHY, NOW

_NOT_A_FORGET = "AND json_extract(CAST(body AS TEXT), '$.command') != 'forget'"


def store(db: sqlite3.Connection, bearing: str, pending: Pending, status: Status | None) -> None:
    """Bring all of one bearing's rows but its trends up to date. `status` is its latest."""
    if pending.forgotten:
        for table in tables.TABLES:
            spared = _NOT_A_FORGET if table == "journal" else ""
            db.execute(f"DELETE FROM {table} WHERE bearing = ? {spared}", (bearing,))
    for life in pending.reopened:
        _reopen(db, bearing, life)
    if pending.status:
        _upsert(db, "statuses", bearing, json.encode(pending.status))
        _store_due(db, pending.status)
    if pending.standing:
        _upsert(db, "standings", bearing, json.encode(pending.standing))
    for alert, latest in pending.alerts.values():  # before newer spectra replace the stored ones
        _store_alert(db, alert, latest)
    for alert_id, handled in pending.handled.items():
        _upsert(db, "handlings", bearing, alert_id, json.encode(handled))
    for entry in pending.journal:
        sent = (entry.command, entry.id, entry.arrived_s, entry.time_s, entry.by, entry.note)
        digest = blake2b(json.encode([*sent, entry.alert, entry.applied]), digest_size=8).digest()
        _upsert(db, "journal", bearing, digest, json.encode(entry))
    for (life, occasion), spectra in pending.spectra.items():
        _store_spectra(db, life, occasion, spectra, status)
    for record in pending.lives.values():
        _store_life(db, record)
    for amendment in pending.amendments:
        _store_amendment(db, amendment)


def _upsert(db: sqlite3.Connection, table: str, *row: object) -> None:
    db.execute(
        f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})"
        f" ON CONFLICT ({tables.KEYS[table]})"  # SQLite before 3.35 has to be told
        " DO UPDATE SET body = excluded.body WHERE body != excluded.body",
        row,
    )


def _where(table: str) -> str:
    return f"{table} WHERE " + " AND ".join(f"{key} = ?" for key in tables.KEYS[table].split(", "))


def _body(db: sqlite3.Connection, table: str, *key: object) -> bytes | None:
    row = db.execute(f"SELECT body FROM {_where(table)}", key).fetchone()
    return row and row[0]


def _delete(db: sqlite3.Connection, table: str, *key: object) -> None:
    db.execute(f"DELETE FROM {_where(table)}", key)


def _store_due(db: sqlite3.Connection, status: Status) -> None:
    if status.due:
        query = "SELECT 1 FROM dues WHERE bearing = ? AND body = ?"
        if not db.execute(query, (status.bearing, status.due)).fetchone():
            _upsert(db, "dues", status.bearing, status.time, status.due)


def _store_alert(db: sqlite3.Connection, alert: Alert, latest: Spectra | None) -> None:
    """A new alert keeps the latest spectra, until its own come."""
    if _body(db, "alerts", alert.bearing, alert.id) is None and alert.level != "none":
        life = (alert.bearing, alert.life)
        if body := tables.pack(latest) if latest else _body(db, "spectra", *life, NOW):
            db.execute("INSERT OR IGNORE INTO spectra VALUES (?, ?, ?, ?)", (*life, alert.id, body))
    _upsert(db, "alerts", alert.bearing, alert.id, json.encode(alert))


def _store_spectra(
    db: sqlite3.Connection, life: int, occasion: str, new: Spectra, status: Status | None
) -> None:
    key = (new.bearing, life)
    if occasion in (NOW, HEALTHY) and (body := _body(db, "spectra", *key, occasion)):
        earlier = tables.unpack_spectra(body)
        if occasion == HEALTHY:
            _upsert(db, "spectra", *key, occasions.dated(HEALTHY, earlier.time_s), body)
            _delete(db, "spectra", *key, occasions.dated(HEALTHY, new.time_s))
        elif occasions.outlasts(earlier, new, status):
            _store_spectra(db, life, occasions.dated(DATED, earlier.time_s), earlier, status)
    _upsert(db, "spectra", *key, occasion, tables.pack(new))
    if occasions.time_of(occasion, DATED) is not None:
        past = _dated(db, *key)
        if len(past) > occasions.MOST_DATED:
            _delete(db, "spectra", *key, past[occasions.least_needed(list(past))])


def _dated(db: sqlite3.Connection, bearing: str, life: int) -> dict[float, str]:
    rows = db.execute(
        "SELECT occasion FROM spectra WHERE bearing = ? AND life = ?", (bearing, life)
    )
    return {at: name for (name,) in rows if (at := occasions.time_of(name, DATED)) is not None}


def _move_spectra(db: sqlite3.Connection, bearing: str, life: int, occasion: str, to: int) -> None:
    query = f"UPDATE OR REPLACE {_where('spectra').replace(' WHERE', ' SET life = ? WHERE')}"
    db.execute(query, (to, bearing, life, occasion))


def _split_spectra(db: sqlite3.Connection, bearing: str, life: int, ended_s: float) -> None:
    """Spectra from after a life's end are the next one's, and its last is the one before."""
    past = _dated(db, bearing, life)
    for time_s in [time_s for time_s in past if time_s >= ended_s]:
        _move_spectra(db, bearing, life, past.pop(time_s), life + 1)
    body = _body(db, "spectra", bearing, life, NOW)
    if body and tables.unpack_spectra(body).time_s >= ended_s:
        row = (bearing, life + 1, NOW, body)
        db.execute("INSERT OR IGNORE INTO spectra VALUES (?, ?, ?, ?)", row)
        _delete(db, "spectra", bearing, life, NOW)
        if past and (last := _body(db, "spectra", bearing, life, past[max(past)])):
            _upsert(db, "spectra", bearing, life, NOW, last)


def _store_life(db: sqlite3.Connection, record: LifeRecord) -> None:
    key = (record.bearing, record.life, record.started_s)
    body = _body(db, "open_lives", record.bearing)
    current = tables.unpack_life(body) if body else None
    if record.ended_s is not None:
        _upsert(db, "closed_lives", *key, tables.pack(record))
        _split_spectra(db, record.bearing, record.life, record.ended_s)
        if current and current.life == record.life:
            _delete(db, "open_lives", record.bearing)
    elif (current is None or supersedes(record, current)) and not _body(db, "closed_lives", *key):
        _upsert(db, "open_lives", record.bearing, tables.pack(record))


def _closed_key(db: sqlite3.Connection, bearing: str, life: int) -> tuple[str, int, float] | None:
    return db.execute(
        "SELECT bearing, life, started_s FROM closed_lives WHERE bearing = ? AND life = ?"
        " ORDER BY rowid DESC",
        (bearing, life),
    ).fetchone()


def _store_amendment(db: sqlite3.Connection, change: Amendment) -> None:
    """It is kept beside its life and applied on reading, so that a wrong one destroys nothing."""
    if key := _closed_key(db, change.bearing, change.life):
        body = _body(db, "amendments", *key)
        given = {name: value for name, value in structs.asdict(change).items() if value is not None}
        merged = structs.replace(tables.decode_amendment(body), **given) if body else change
        _upsert(db, "amendments", *key, json.encode(merged))
        if change.ended_s is not None:
            _split_spectra(db, change.bearing, change.life, change.ended_s)


def _reopen(db: sqlite3.Connection, bearing: str, life: int) -> None:
    if key := _closed_key(db, bearing, life):
        _delete(db, "closed_lives", *key)
        _delete(db, "amendments", *key)
    body = _body(db, "open_lives", bearing)
    if body and tables.unpack_life(body).life > life:
        _delete(db, "open_lives", bearing)
    for (body,) in db.execute("SELECT body FROM alerts WHERE bearing = ?", [bearing]).fetchall():
        if (alert := tables.decode_alert(body)).life == life + 1:
            _upsert(db, "alerts", bearing, alert.id, json.encode(structs.replace(alert, life=life)))
    query = "SELECT occasion FROM spectra WHERE bearing = ? AND life = ?"
    for (occasion,) in db.execute(query, (bearing, life + 1)).fetchall():
        if occasion.startswith(HEALTHY):  # it was learned from the worn bearing
            _delete(db, "spectra", bearing, life + 1, occasion)
        else:
            _move_spectra(db, bearing, life + 1, occasion, life)
