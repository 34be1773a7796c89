"""What each destination has yet to be told, and its file."""

import logging
import threading
from pathlib import Path

from msgspec import Struct, json

from ...messages.errors import SpallcastError
from ...messages.outputs import LEVELS, Alert
from ...messages.records import Standing
from ...messages.versions import refuse_newer
from ..durable import make_folder, write_file
from .letters import Notice

_log = logging.getLogger("spallcast")

VERSION = 1
_IDS_KEPT = 10_000  # so that a recovery, which repeats the latest alerts, sends none again


class Queue(Struct):
    """What waits for one destination, and what it has been told."""

    waiting: dict[str, list[Notice]] = {}  # by bearing
    sent: dict[str, None] = {}  # the alerts' ids, oldest first

    def add(self, alert: Alert) -> bool:
        """It takes the place of a waiting one that it makes stale. False if it is no news."""
        notices = self.waiting.get(alert.bearing, [])
        if alert.id in self.sent or any(one.alert.id == alert.id for one in notices):
            return False
        stale = [one for one in notices if _replaces(alert, one.alert)]
        self.done(stale)
        self.waiting.setdefault(alert.bearing, []).append(Notice(alert, alert.shelved))
        return True

    def follow(self, standing: Standing) -> bool:
        """Hold back what is shelved, and drop what ended while it was. True if anything changed."""
        changed = False
        for notice in list(self.waiting.get(standing.bearing, ())):
            stands = next((one for one in standing.alerts if one.id == notice.alert.id), None)
            before = (notice.shelved, notice.ended)
            notice.ended = stands is None
            if stands:
                notice.shelved = stands.shelved_until_s is not None
            elif notice.shelved:
                self.done([notice])
            changed |= before != (notice.shelved, notice.ended)
        return changed

    def ready(self) -> list[Notice]:
        return [one for notices in self.waiting.values() for one in notices if not one.shelved]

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
        """Save for the last time: after a reload, the file is the next flow's."""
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
