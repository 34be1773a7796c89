"""What each destination has yet to be told, and its file."""

import logging
import threading
from pathlib import Path

from msgspec import Struct, json, structs

from ...messages.errors import SpallcastError
from ...messages.levels import LEVELS, Urgency, urgency
from ...messages.outputs import Alert, Status
from ...messages.records import Standing
from ...messages.times import parse_time
from ...messages.versions import refuse_newer
from ..durable import make_folder, write_file

_log = logging.getLogger("spallcast")

VERSION = 2  # version 1 had neither `held` nor `reached`
_IDS_KEPT = 10_000  # so that a recovery, which repeats the latest alerts, sends none again
_HOLD_S = (60.0, 86_400.0)  # the least and the most


class Notice(Struct, eq=False):
    """An alert that a destination has yet to be told of."""

    alert: Alert
    shelved: bool = False  # and so held back
    ended: bool = False  # while it waited to be sent
    held: tuple[float, float] | None = None  # from when and how long, to see whether it lasts
    reached: frozenset[str] = frozenset()  # the destination's addresses that have it

    @property
    def urgency(self) -> Urgency:
        return urgency(self.alert.level, self.alert.kind)

    def is_held(self, now_s: float) -> bool:
        """A clock that is set back ends the wait, where it might make it years."""
        return self.held is not None and 0 <= now_s - self.held[0] < self.held[1]


class Queue(Struct):
    """What waits for one destination, and what it has been told."""

    waiting: dict[str, list[Notice]] = {}  # by bearing
    sent: dict[str, None] = {}  # the alerts' ids, oldest first

    def add(self, alert: Alert, held_from_s: float | None = None) -> bool:
        """It takes the place of a waiting one that it makes stale. False if it is no news."""
        notices = self.waiting.get(alert.bearing, [])
        if alert.id in self.sent or any(one.alert.id == alert.id for one in notices):
            return False
        stale = [one for one in notices if _replaces(alert, one.alert)]
        self.done(stale)
        held = None if held_from_s is None else (held_from_s, _HOLD_S[0])
        self.waiting.setdefault(alert.bearing, []).append(Notice(alert, alert.shelved, held=held))
        return True

    def hold_by(self, status: Status) -> bool:
        """Hold a sensor's alert for as long again as the silence that makes it stale.

        By then the others of its gateway, which each had a reading due meanwhile, are stale too.
        """
        valid_s = parse_time(status.valid_until or status.time) - parse_time(status.time)
        hold_s, changed = min(valid_s, _HOLD_S[1]), False
        for notice in self.waiting.get(status.bearing, ()):
            if notice.held and notice.held[1] < hold_s:
                notice.held, changed = (notice.held[0], hold_s), True
        return changed

    def follow(self, standing: Standing) -> bool:
        """Keep what waits up to date, and hold back what is shelved. True if that is worth saving.

        An alert that has ended is dropped if it was held back, or if only a dead address lacks it.
        """
        changed = False
        for notice in list(self.waiting.get(standing.bearing, ())):
            stands = next((one for one in standing.alerts if one.id == notice.alert.id), None)
            before = (notice.shelved, notice.ended)
            notice.ended = stands is None
            if stands:
                notice.shelved = stands.state == "shelved"
                notice.alert = structs.replace(notice.alert, due=stands.due, reason=stands.reason)
            elif notice.shelved or notice.held or notice.reached:
                self.done([notice])
                changed = True
            changed |= before != (notice.shelved, notice.ended)
        return changed

    def ready(self, now_s: float) -> list[Notice]:
        """Once one held alert has lasted, all that are held go with it, in one message."""
        ready = [one for notices in self.waiting.values() for one in notices if not one.shelved]
        held = [one for one in ready if one.held]
        if all(one.is_held(now_s) for one in held):
            return [one for one in ready if not one.held]
        return ready

    def done(self, notices: list[Notice]) -> None:
        for notice in notices:
            bearing = notice.alert.bearing
            others = [one for one in self.waiting.pop(bearing, ()) if one is not notice]
            if others:
                self.waiting[bearing] = others
            self.sent[notice.alert.id] = None
        if len(self.sent) > 2 * _IDS_KEPT:
            self.sent = dict.fromkeys(list(self.sent)[-_IDS_KEPT:])


def _replaces(new: Alert, old: Alert) -> bool:
    same = (new.life, new.kind) == (old.life, old.kind)
    return same and LEVELS.index(new.level) >= LEVELS.index(old.level)


class _Version(Struct):
    version: int


class _Stored(_Version):
    queues: dict[str, Queue]


class Queues:
    """Every destination's queue, by its name. Use them under `lock`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.lock = threading.Lock()
        self._saving = threading.Lock()
        self.by_name = _load(path)
        self.changed = self._closed = False

    def close(self) -> None:
        """Save for the last time: once the lock is given up, the file may be another's."""
        self.save()
        with self._saving:
            self._closed = True

    def save(self) -> None:
        """If the disk is full they stay in memory, and the next call tries again."""
        with self._saving:
            with self.lock:
                if self._closed or not self.changed:
                    return
                content, self.changed = json.encode(_Stored(VERSION, self.by_name)), False
            try:
                make_folder(self._path.parent)
                write_file(self._path, content)
            except OSError as error:
                self.changed = True
                _log.warning("cannot write %s: %s", self._path, error.strerror)


def _load(path: Path) -> dict[str, Queue]:
    try:
        content = path.read_bytes()
        refuse_newer(str(path), json.decode(content, type=_Version).version, VERSION)
        return json.decode(content, type=_Stored).queues
    except FileNotFoundError:
        return {}
    except SpallcastError:
        raise
    except (ValueError, RecursionError) as error:
        _log.error(
            "%s is damaged (%s), so notifications that waited are lost: see the page's alert list",
            path,
            error,
        )
        return {}
