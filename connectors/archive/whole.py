"""Writing to the archive all or nothing, together with the state that goes with it.

The recovery store is another file, so the state is committed here first, in `handover`. Whoever
next holds the lock passes it on.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ...messages.errors import SpallcastError
from ...messages.outputs import Alert, Output
from . import pruning, tables, trends, upserts
from .backlog import Backlog
from .points import Points
from .settings import ArchiveSettings
from .writer import ArchiveWriter

Handed = tuple[str, str, bytes]  # step id, bearing, packed state

_MOST_ALERTS = 100  # between two writes: a backlog holds only so many of a bearing's


class Draft:
    """Changes that no reader sees yet."""

    def __init__(self, db: sqlite3.Connection, max_bytes: float) -> None:
        self._db, self._max_bytes = db, max_bytes
        self._backlog, self._alerts = Backlog(), 0

    def write(self, outputs: list[Output]) -> None:
        self._store(self._backlog.add(outputs))
        self._alerts += sum(isinstance(output, Alert) for output in outputs)
        if self._alerts >= _MOST_ALERTS or self._backlog.is_full:
            self.flush()

    def write_points(self, bearing: str, points: Points) -> None:
        self._backlog.add_points(bearing, points)
        if self._backlog.is_full:
            self.flush()

    def hand_over(self, states: Iterable[Handed]) -> None:
        self.flush()
        self._db.executemany("INSERT OR REPLACE INTO handover VALUES (?, ?, ?)", states)

    def flush(self) -> None:
        self._store(self._backlog.bearings)
        self._alerts = 0

    def _store(self, names: Iterable[str]) -> None:
        backlog = self._backlog
        for name in sorted(names):
            pending = backlog.bearings.pop(name)
            backlog.point_bytes -= pending.points.size_bytes
            upserts.store(self._db, name, pending, backlog.statuses.get(name))
            trends.store(self._db, name, pending.points)
            pruning.prune(self._db, self._max_bytes)


@contextmanager
def draft(path: Path, settings: ArchiveSettings) -> Iterator[Draft]:
    """All that is written is kept if the block ends, and none of it otherwise, even by a kill."""
    ArchiveWriter(path, settings).close()  # mends damage
    try:
        with closing(tables.connect(path)) as db, tables.transaction(db):
            changes = Draft(db, settings.max_mb * 1e6)
            yield changes
            changes.flush()
    except sqlite3.Error as error:
        raise SpallcastError(
            f"cannot write {path} ({error}): check the disk, and import again. Nothing was changed"
        ) from None


def handed_over(path: Path) -> list[Handed]:
    """The state that the recovery store may still lack. A damaged archive has none."""
    if not (path.is_file() and path.stat().st_size):
        return []
    try:
        with closing(tables.connect(path, upgrade=False)) as db:
            return db.execute("SELECT * FROM handover").fetchall()
    except tables.FAILURES as error:
        if tables.is_damage(error):
            return []
        raise SpallcastError(f"cannot read {path} ({error}): check the disk") from None


def clear_handover(path: Path) -> None:
    try:
        with closing(tables.connect(path)) as db:
            db.execute("DELETE FROM handover")
    except sqlite3.Error as error:
        raise SpallcastError(f"cannot write {path} ({error}): check the disk") from None
