"""The archive's writer."""

import logging
import sqlite3
import time
from pathlib import Path

from ...messages.history import LifeRecord
from ...messages.outputs import Output
from . import pruning, salvage, tables, trends, upserts
from .backlog import Pending, backlog_of
from .occasions import NOW
from .settings import ArchiveSettings

_log = logging.getLogger(__name__)

_BEARINGS_A_TRANSACTION = 50  # keeps the write-ahead log short, and other processes' waits too
_NEW_FILE_EVERY_S = 3600.0  # at the most, or a failing disk would fill with damaged files

# An open life and its latest spectra are by far the most to write. The next measurement brings
# them whole again, so the stored copies may trail by the smaller of these.
_LIFE_TRAILS_S = 900.0
_LIFE_TRAILS_SHARE = 0.01


class ArchiveWriter:
    """Mirrors outputs into the SQLite file at `path`.

    They are on disk by the snapshot that follows them, or at once if a person has acted, and
    writing one again changes nothing. Neither a full disk nor a damaged file stops the flow.
    """

    def __init__(self, path: Path, settings: ArchiveSettings | None = None) -> None:
        self._path = path
        self._max_bytes = (settings or ArchiveSettings()).max_mb * 1e6
        self._backlog = backlog_of(path)
        self._backlog.has_writer = True
        self._db: sqlite3.Connection | None = None
        self._stored_age_s: dict[str, tuple[int, float]] = {}  # by bearing, with its life
        self._failing = False
        self._was_full = False
        self._next_file_s = 0.0
        self._write([])  # a newer or foreign file is refused now, before the flow starts

    def write_batch(self, values: list[Output]) -> None:
        acted = self._backlog.add(values)
        if self._backlog.is_full:
            self.snapshot()
            if self._failing:
                self._backlog.drop_points()
        elif (acted or self._backlog.damage) and not self._failing:
            self._write(sorted(acted))

    def snapshot(self) -> None:
        self._write(sorted(self._backlog.bearings))

    def close(self) -> None:
        self._stored_age_s.clear()
        self.snapshot()
        self._disconnect()

    def _write(self, names: list[str]) -> None:
        try:
            try:
                self._write_through(names)
            except tables.FAILURES as error:
                if not tables.is_damage(error):
                    raise
                self._backlog.damage = str(error)
                self._write_through(names)
        except (*tables.FAILURES, TypeError, ValueError) as error:  # a garbled row may raise these
            if not self._failing:
                _log.error(
                    "cannot write the archive %s: %s. Monitoring goes on, and the archive will "
                    "catch up once the disk can be written",
                    self._path,
                    error,
                )
            self._failing = True
        else:
            if self._failing:
                _log.info("the archive is being written again")
            self._failing = False

    def _write_through(self, names: list[str]) -> None:
        if self._db is None and not self._backlog.damage:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._db = tables.connect(self._path)
            self._backlog.files += 1
            self._backlog.damage = salvage.find_damage(self._db)
        db = self._start_anew() if self._db is None or self._backlog.damage else self._db
        names = [name for name in names if name in self._backlog.bearings]
        for start in range(0, len(names), _BEARINGS_A_TRANSACTION):
            self._commit(db, names[start : start + _BEARINGS_A_TRANSACTION])
        pruning.shrink(db, self._max_bytes)

    def _start_anew(self) -> sqlite3.Connection:
        backlog = self._backlog
        if time.monotonic() < self._next_file_s:
            raise OSError(f"it is damaged again ({backlog.damage}), so the disk may be failing")
        self._next_file_s = time.monotonic() + _NEW_FILE_EVERY_S
        with backlog.file_lock:
            self._disconnect()
            aside = salvage.set_aside(self._path)
            cause, backlog.damage = backlog.damage, None
            backlog.files += 1
            _log.error("%s (%s): %s", self._path, cause, salvage.notice(self._path))
            self._db = tables.connect(self._path)
        _log.info("%d rows were read from %s", salvage.copy_readable(aside, self._db), aside)
        self._stored_age_s.clear()
        backlog.add([*backlog.standings.values(), *backlog.statuses.values()])
        return self._db

    def _disconnect(self) -> None:
        if self._db:
            self._db.close()
            self._db = None

    def _commit(self, db: sqlite3.Connection, names: list[str]) -> None:
        backlog = self._backlog
        waiting: dict[str, Pending] = {}
        due: dict[str, Pending] = {}
        for name in names:
            due[name] = pending = backlog.bearings[name].copy()
            if (running := pending.running) and self._can_wait(running, pending):
                waiting[name] = later = Pending(running=running)
                pending.running = None
                if (now := (running.life, NOW)) in pending.spectra:
                    later.spectra[now] = pending.spectra.pop(now)
        with backlog.file_lock:
            with tables.transaction(db):
                for name, pending in due.items():
                    upserts.store(db, name, pending, backlog.statuses.get(name))
                    trends.store(db, name, pending.points)
                full = pruning.prune(db, self._max_bytes)
            with backlog.lock:
                for name, pending in due.items():
                    del backlog.bearings[name]
                    backlog.point_bytes -= pending.points.size_bytes
                    if pending.forgotten:
                        self._stored_age_s.pop(name, None)
                    if record := pending.running:
                        self._stored_age_s[name] = (record.life, record.age_s)
                backlog.bearings.update(waiting)
        if full and not self._was_full:
            self._was_full = True
            _log.warning("the archive has reached `archive.max_mb`, and now thins old history")

    def _can_wait(self, record: LifeRecord, pending: Pending) -> bool:
        life, age_s = self._stored_age_s.get(record.bearing, (None, 0.0))
        return (
            record.life == life
            and not (pending.alerts or pending.forgotten or pending.closed or pending.journal)
            and 0 <= record.age_s - age_s < min(_LIFE_TRAILS_S, _LIFE_TRAILS_SHARE * age_s)
        )
