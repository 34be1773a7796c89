"""The sink that queues notifications. Sending is left to other threads."""

import logging
import time
from datetime import UTC, tzinfo
from pathlib import Path

from bytewax.outputs import StatefulSinkPartition

from ...messages.account import Account, Machine
from ...messages.outputs import LEVELS, Alert, Forgotten, Output, Status
from ...messages.records import Standing
from ..http_settings import HttpSettings
from ..vitals import Health
from .queues import Notice, Queues
from .sender import Sender
from .settings import Destination, by_name
from .texts import Notification, notification

_log = logging.getLogger("spallcast")

_FINISH_WITHIN_S = 0.5


class Notifier:
    """Tells each destination of the alerts that it wants, at least once.

    What waits is in the file at `path` by the snapshot that follows it. It outlasts a flow, so
    that a reload repeats no message that is on its way.
    """

    def __init__(
        self, path: Path, page: HttpSettings | None = None, health: Health | None = None
    ) -> None:
        self.queues, self._senders = Queues(path), dict[str, Sender]()
        self._url, self._zone, self._health = page and page.page_url(), UTC, health or Health()
        self._standings: dict[str, Standing] = {}
        self._statuses: dict[str, Status] = {}  # of the bearings that belong to a machine

    def configure(self, destinations: tuple[Destination, ...], zone: tzinfo = UTC) -> None:
        self._zone, queues, named = zone, self.queues, by_name(destinations)
        with queues.lock:
            for name in self._senders.keys() - named.keys():
                self._senders.pop(name).stop()
            for name in queues.by_name.keys() - named.keys():
                queues.changed = True
                if count := len(queues.by_name.pop(name).ready(time.time())):
                    _log.warning("%s has left `notify`: %d alerts are not sent", name, count)
            for name, entries in named.items():
                if name not in self._senders:
                    self._senders[name] = Sender(name, entries, queues, self._write, self._health)
                self._senders[name].entries = entries

    def take(self, outputs: list[Output]) -> None:
        with self.queues.lock:
            for output in outputs:
                self._keep(output)
            for sender in self._senders.values():
                if sum(_take(sender, output) for output in outputs):
                    self.queues.changed = True
                    sender.wake()

    def close(self) -> None:
        for sender in self._senders.values():
            sender.stop()
        for sender in self._senders.values():
            sender.join(_FINISH_WITHIN_S / len(self._senders))
        self.queues.close()

    def _keep(self, output: Output) -> None:
        match output:
            case Standing():
                self._standings[output.bearing] = output
            case Status() if output.machine:
                self._statuses[output.bearing] = output
            case Status() | Forgotten():
                self._statuses.pop(output.bearing, None)
                self._standings.pop(output.bearing, None)

    def _write(self, notices: list[Notice]) -> Notification:
        points: dict[str | None, list[Account]] = {one.alert.machine: [] for one in notices}
        with self.queues.lock:
            statuses, standings = self._statuses.copy(), self._standings.copy()
        for name, status in statuses.items():
            if status.machine in points:
                points[status.machine].append(Account(status, standings.get(name)))
        machines = {name: Machine.of(name, accounts) for name, accounts in points.items()}
        return notification(notices, machines, self._url, self._zone)


def _take(sender: Sender, output: Output) -> bool:
    match output:
        case Standing():
            return sender.queue.follow(output)
        case Status() if output.sensor_alert != "none":
            return sender.queue.hold_by(output)
        case Alert() if _is_news(output):
            if any(entry.wants(output) for entry in sender.entries):
                return sender.queue.add(output)
            if any(entry.wants_if_it_lasts(output) for entry in sender.entries):
                return sender.queue.add(output, held_from_s=time.time())
        case Forgotten():
            return sender.queue.follow(Standing(bearing=output.bearing, life=0))
    return False


def _is_news(alert: Alert) -> bool:
    """A rise, or a `replace` that had gone quiet and calls for work again."""
    risen = LEVELS.index(alert.level) > LEVELS.index(alert.previous)
    return risen or (alert.level == "replace" and alert.action in ("replace", "check_now"))


class NotifyWriter(StatefulSinkPartition[Output, None]):
    """One flow's way to the notifier, which outlasts it."""

    def __init__(self, notifier: Notifier) -> None:
        self._notifier = notifier

    def write_batch(self, values: list[Output]) -> None:
        self._notifier.take(values)

    def snapshot(self) -> None:
        self._notifier.queues.save()
