"""Outputs that wait in memory for the next snapshot.

SD cards wear, so the archive is written about once a minute. Readers in the writer's process look
here too, and so see each output at once.
"""

import threading
from copy import copy
from dataclasses import dataclass, field, fields
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from ...messages.history import ROW_HEAD, LifeRecord
from ...messages.outputs import Alert, Forgotten, Output, Reply, Spectra, Status
from ...messages.records import JournalEntry, Point, Standing
from . import occasions
from .occasions import DATED, HEALTHY, NOW
from .points import Points

Ranges = dict[str, tuple[float, float]]  # a normal range's bottom and top, by indicator

_MOST_PENDING = 200  # of one kind and bearing: reached only while writes fail
_MOST_REPLIES = 1000
_MOST_POINT_BYTES = 16e6
_MOST_RANGES = 1000  # of one bearing: reached only if its indicators keep changing their names


@dataclass(slots=True)
class Pending:
    """What is unwritten of one bearing."""

    forgotten: bool = False  # what is stored goes first
    status: Status | None = None
    standing: Standing | None = None
    # By id, each with the latest spectra as they were then, if those are unwritten too.
    alerts: dict[str, tuple[Alert, Spectra | None]] = field(default_factory=dict)
    journal: dict[JournalEntry, None] = field(default_factory=dict)
    closed: dict[tuple[float, float], LifeRecord] = field(default_factory=dict)  # by their bounds
    running: LifeRecord | None = None
    spectra: dict[tuple[int, str], Spectra] = field(default_factory=dict)  # by life and occasion
    points: Points = field(default_factory=Points)

    def copy(self) -> "Pending":
        """One that later outputs leave alone."""
        twin = copy(self)
        for name in _CHANGING:
            setattr(twin, name, getattr(self, name).copy())
        return twin


_CHANGING = [known.name for known in fields(Pending) if callable(known.default_factory)]


class Backlog:
    """Everything that is unwritten. One thread changes it, and any may read it under `lock`."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        # Held, before `lock`, to use the file: a reader then finds each output in just one place.
        self.file_lock = threading.Lock()
        self.bearings: dict[str, Pending] = {}
        self.point_bytes = 0
        self.replies: dict[tuple[str, str | None], Reply] = {}  # by bearing and id; never stored
        # The latest of each bearing, written or not, so that they outlive any harm to the file.
        self.statuses: dict[str, Status] = {}
        self.standings: dict[str, Standing] = {}
        self.ranges: dict[str, Ranges] = {}  # as of each indicator's latest point; never stored
        self.damage: str | None = None  # what a reader found, until the writer has dealt with it
        self.files = 0  # counts the times that the writer has opened a file
        self.has_writer = False

    def add(self, outputs: list[Output]) -> set[str]:
        """Take outputs in. Gives the bearings on which a person has acted."""
        acted: set[str] = set()
        with self.lock:
            for output in outputs:
                match output:
                    case Status():
                        self._of(output.bearing).status = self.statuses[output.bearing] = output
                    case Point():
                        points = self._of(output.bearing).points
                        self.point_bytes -= points.size_bytes
                        points.add(output)
                        self.point_bytes += points.size_bytes
                        if not output.late:
                            self._keep_ranges(output)
                    case Standing():
                        pending = self._of(output.bearing)
                        pending.standing = self.standings[output.bearing] = output
                    case LifeRecord(ended_s=None):
                        self._of(output.bearing).running = output
                    case LifeRecord(ended_s=float() | int() as ended_s):
                        pending, bounds = self._of(output.bearing), (output.started_s, ended_s)
                        if is_fuller(output, pending.closed.get(bounds)):
                            _put(pending.closed, bounds, output)
                        acted.add(output.bearing)
                    case Spectra():
                        self._add_spectra(output)
                    case Alert():
                        pending = self._of(output.bearing)
                        if output.id not in pending.alerts:
                            latest = pending.spectra.get((output.life, NOW))
                            _put(pending.alerts, output.id, (output, latest))
                    case Reply():
                        _put(self.replies, (output.bearing, output.id), output, _MOST_REPLIES)
                    case JournalEntry():
                        _put(self._of(output.bearing).journal, output, None)
                        if output.applied:
                            acted.add(output.bearing)
                    case Forgotten(history=True):
                        self._forget(output.bearing)
        return acted

    def add_points(self, bearing: str, points: Points) -> None:
        with self.lock:
            self._of(bearing).points.extend(points)
            self.point_bytes += points.size_bytes

    @property
    def is_full(self) -> bool:
        """Whether to write without waiting for the snapshot."""
        return self.point_bytes > _MOST_POINT_BYTES

    def drop_points(self) -> None:
        with self.lock:
            for pending in self.bearings.values():
                pending.points = Points()
            self.point_bytes = 0

    def _of(self, bearing: str) -> Pending:
        if bearing not in self.bearings:
            self.bearings[bearing] = Pending()
        return self.bearings[bearing]

    def _keep_ranges(self, point: Point) -> None:
        known = self.ranges.get(point.bearing, {})
        others = {name: known[name] for name in known.keys() - point.indicators.keys()}
        self.ranges[point.bearing] = (others if len(others) < _MOST_RANGES else {}) | point.normal

    def _add_spectra(self, new: Spectra) -> None:
        spectra = self._of(new.bearing).spectra
        earlier = spectra.get((new.life, new.occasion))
        if earlier and new.occasion == HEALTHY and earlier.time_s != new.time_s:
            _put(spectra, (new.life, occasions.dated(HEALTHY, earlier.time_s)), earlier)
        elif earlier and new.occasion == NOW:
            if occasions.outlasts(earlier, new, self.statuses.get(new.bearing)):
                _put(spectra, (new.life, occasions.dated(DATED, earlier.time_s)), earlier)
            past = {kept.time_s: key for key, kept in spectra.items() if key[1].startswith("at ")}
            if len(past) > occasions.MOST_DATED:
                del spectra[past[occasions.least_needed(list(past))]]
        _put(spectra, (new.life, new.occasion), new)

    def _forget(self, bearing: str) -> None:
        """Who forgot it, and why, is all that stays."""
        old = self._of(bearing)
        self.point_bytes -= old.points.size_bytes
        journal = {entry: None for entry in old.journal if entry.command == "forget"}
        self.bearings[bearing] = Pending(forgotten=True, journal=journal)
        self.statuses.pop(bearing, None)
        self.standings.pop(bearing, None)
        self.ranges.pop(bearing, None)


def is_fuller(record: LifeRecord, earlier: LifeRecord | None) -> bool:
    """A life that is rebuilt within the bounds that it had is coarser, unless a backlog came."""

    def measurements(life: LifeRecord) -> int:
        return int(np.frombuffer(life.rows[-1], ROW_HEAD, 1)[0]["number"]) if life.rows else 0

    return earlier is None or measurements(record) > measurements(earlier)


def _put(newest: dict, key: object, value: object, most: int = _MOST_PENDING) -> None:
    newest.pop(key, None)
    newest[key] = value
    if len(newest) > most:
        del newest[next(iter(newest))]


_BACKLOGS: WeakValueDictionary[Path, Backlog] = WeakValueDictionary()
_REGISTERING = threading.Lock()


def backlog_of(path: Path) -> Backlog:
    """The backlog that this process's writer and readers of one archive share."""
    with _REGISTERING:
        return _BACKLOGS.setdefault(path.resolve(), Backlog())
