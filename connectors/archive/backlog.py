"""Outputs that wait in memory for the next snapshot.

SD cards wear, so the archive is written about once a minute. Readers in the writer's process look
here too, and so see each output at once.
"""

import threading
from dataclasses import dataclass, field
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from ...messages.history import ROW_HEAD, LifeRecord
from ...messages.outputs import Alert, Forgotten, Output, Reply, Spectra, Status

_MOST_PENDING = 200  # alerts, lives or spectra of one bearing: reached only while writes fail
_MOST_REPLIES = 1000


@dataclass(slots=True)
class Pending:
    """What is unwritten of one bearing."""

    forgotten: bool = False  # what is stored goes first
    status: Status | None = None
    # By id, each with the latest spectra as they were then, if those are unwritten too.
    alerts: dict[str, tuple[Alert, Spectra | None]] = field(default_factory=dict)
    lives: dict[int, LifeRecord] = field(default_factory=dict)
    spectra: dict[tuple[int, str], Spectra] = field(default_factory=dict)  # by life and occasion

    def copy(self) -> "Pending":
        """One that later outputs leave alone."""
        return Pending(
            self.forgotten, self.status, dict(self.alerts), dict(self.lives), dict(self.spectra)
        )


class Backlog:
    """Everything that is unwritten. One thread changes it, and any may read it under `lock`."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.bearings: dict[str, Pending] = {}
        self.replies: dict[tuple[str, str | None], Reply] = {}  # by bearing and id; never stored

    def add(self, outputs: list[Output]) -> None:
        """Let each output replace the earlier one of its kind."""
        with self.lock:
            for output in outputs:
                match output:
                    case Status():
                        self._of(output.bearing).status = output
                    case LifeRecord():
                        lives = self._of(output.bearing).lives
                        if output.life not in lives or supersedes(output, lives[output.life]):
                            _put(lives, output.life, output, _MOST_PENDING)
                    case Spectra():
                        spectra = self._of(output.bearing).spectra
                        _put(spectra, (output.life, output.occasion), output, _MOST_PENDING)
                    case Alert():
                        pending = self._of(output.bearing)
                        if output.id not in pending.alerts:
                            latest = pending.spectra.get((output.life, "now"))
                            _put(pending.alerts, output.id, (output, latest), _MOST_PENDING)
                    case Reply():
                        _put(self.replies, (output.bearing, output.id), output, _MOST_REPLIES)
                    case Forgotten():
                        self.bearings[output.bearing] = Pending(forgotten=True)

    def _of(self, bearing: str) -> Pending:
        if bearing not in self.bearings:
            self.bearings[bearing] = Pending()
        return self.bearings[bearing]


def supersedes(record: LifeRecord, earlier: LifeRecord) -> bool:
    """Whether a record is news, and not the past of the same life repeated by a recovery."""
    if record.ended_s is not None or (record.life, record.started_s) != (
        earlier.life,
        earlier.started_s,
    ):
        return True
    # The age also starts again when all before turns out to have been a standstill.
    return earlier.ended_s is None and (
        record.age_s >= earlier.age_s or _last_number(record) > _last_number(earlier)
    )


def _last_number(record: LifeRecord) -> int:
    return int(np.frombuffer(record.rows[-1], ROW_HEAD, 1)[0]["number"]) if record.rows else 0


def _put(newest: dict, key: object, value: object, most: int) -> None:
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
