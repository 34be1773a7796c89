"""The archive's writer."""

import logging
import sqlite3
from pathlib import Path

from bytewax.outputs import FixedPartitionedSink, StatefulSinkPartition
from msgspec import DecodeError

from ...messages.history import LifeRecord
from ...messages.outputs import Output
from . import tables
from .backlog import Pending, backlog_of
from .settings import ArchiveSettings

_log = logging.getLogger(__name__)

_BEARINGS_A_TRANSACTION = 50  # keeps the write-ahead log short, and other processes' waits too

# An open life and its latest spectra are by far the most to write. The next measurement brings
# them whole again, so the stored copies may trail by the smaller of these.
_LIFE_TRAILS_S = 900.0
_LIFE_TRAILS_SHARE = 0.01


class ArchiveSink(FixedPartitionedSink[Output, None]):
    """Mirrors keyed outputs into the SQLite file at `path`.

    They are on disk by the snapshot that follows them, and writing one again changes nothing. A
    full disk is logged and the write is tried again at each snapshot: it never stops the flow.

    A cluster has one archive for its whole fleet, in a process that passes `here=True`.
    """

    def __init__(
        self, path: Path, settings: ArchiveSettings | None = None, *, here: bool = True
    ) -> None:
        self._writer = _Writer(Path(path), settings or ArchiveSettings()) if here else None

    def list_parts(self) -> list[str]:
        return ["archive"] if self._writer else []

    def part_fn(self, item_key: str) -> int:
        return 0

    def build_part(
        self, step_id: str, for_part: str, resume_state: None
    ) -> StatefulSinkPartition[Output, None]:
        assert self._writer is not None
        return self._writer


class _Writer(StatefulSinkPartition[Output, None]):
    def __init__(self, path: Path, settings: ArchiveSettings) -> None:
        self._path = path
        self._max_bytes = settings.max_mb * 1e6
        self._backlog = backlog_of(path)
        self._db: sqlite3.Connection | None = None
        self._stored_age_s: dict[str, tuple[int, float]] = {}  # by bearing, with its life
        self._failing = False
        self._was_full = False
        self._write([])  # a newer or damaged file is refused now, before the flow starts

    def write_batch(self, values: list[Output]) -> None:
        self._backlog.add(values)

    def snapshot(self) -> None:
        self._write(sorted(self._backlog.bearings))

    def close(self) -> None:
        self._stored_age_s.clear()
        self.snapshot()
        if self._db:
            self._db.close()
            self._db = None

    def _write(self, names: list[str]) -> None:
        try:
            if self._db is None:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._db = tables.connect(self._path)
            for start in range(0, len(names), _BEARINGS_A_TRANSACTION):
                self._commit(self._db, names[start : start + _BEARINGS_A_TRANSACTION])
            tables.shrink(self._db, self._max_bytes)
        except (sqlite3.Error, OSError, DecodeError) as error:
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

    def _commit(self, db: sqlite3.Connection, names: list[str]) -> None:
        waiting: dict[str, Pending] = {}
        due: dict[str, Pending] = {}
        for name in names:
            due[name] = pending = self._backlog.bearings[name].copy()
            records = list(pending.lives.values())
            if len(records) == 1 and self._can_wait(records[0], pending):
                waiting[name] = later = Pending(lives=pending.lives)
                pending.lives = {}
                if (now := (records[0].life, "now")) in pending.spectra:
                    later.spectra[now] = pending.spectra.pop(now)
        with tables.transaction(db):
            for name, pending in due.items():
                tables.store(db, name, pending)
            dropped = tables.prune(db, self._max_bytes)
        with self._backlog.lock:
            for name, pending in due.items():
                del self._backlog.bearings[name]
                if pending.forgotten:
                    self._stored_age_s.pop(name, None)
                for record in pending.lives.values():
                    self._stored_age_s[name] = (record.life, record.age_s)
            self._backlog.bearings.update(waiting)
        if dropped and not self._was_full:
            self._was_full = True
            _log.warning("the archive has reached `archive.max_mb`, and now drops old history")

    def _can_wait(self, record: LifeRecord, pending: Pending) -> bool:
        life, age_s = self._stored_age_s.get(record.bearing, (None, 0.0))
        return (
            record.life == life
            and record.ended_s is None
            and not (pending.alerts or pending.forgotten)
            and 0 <= record.age_s - age_s < min(_LIFE_TRAILS_S, _LIFE_TRAILS_SHARE * age_s)
        )
