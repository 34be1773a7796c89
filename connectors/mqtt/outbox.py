"""From the flow to the broker. A publication is kept until the broker has acknowledged it."""

import threading
import time
from collections import deque
from collections.abc import Iterable

from paho.mqtt.reasoncodes import ReasonCode

from ..vitals import Health
from .client import connect, new_client_id
from .connection import Connection
from .link import Link
from .retained import Mark
from .settings import Broker

Publication = tuple[str, bytes, bool]  # topic, payload, retain

_SEND_WINDOW = 20  # what both paho and Mosquitto allow by default
_BACKLOG = 1000  # publications waiting, or
_BACKLOG_S = 1.0  # seconds of lag in the spool: past either, statuses are merged
_MERGE_FOR_S = 1.0  # while the spool lags, statuses wait this long for newer ones
_RETRY_REFUSED_S = 10.0
_REFUSED_A_TOPIC = 256  # more alerts than a bearing raises in many lives
_STRIKES = 3  # connections that die on one publication before it is set aside
_PACKET_OVERHEAD = 48  # with the mark
_DEEPEST_TOPIC = 200  # levels; Mosquitto drops the connection past this


class Outbox(Link):
    """Publishes in order. In a backlog the newest retained message stands for those before it.

    What the broker refuses is set aside and tried again, so that it holds up no other topic.
    """

    def __init__(
        self, broker: Broker, health: Health, process: int = 0, publisher: str = ""
    ) -> None:
        super().__init__("output", broker, health)
        self._client_id = broker.login.client_id_of(f"out-{process}") or new_client_id()
        self._mark = Mark(publisher) if publisher else None
        self._changed = threading.Condition()
        self._queue: deque[list[Publication]] = deque()  # slots of one, so that they can be merged
        self._slots: dict[str, list[Publication]] = {}  # the newest queued for each retained topic
        self._sent: dict[int, Publication] = {}  # by packet id, until acknowledged
        self._retained: dict[str, Publication] = {}  # what the broker ought to hold
        self._held: dict[str, Publication] = {}  # statuses that a backlog may yet overtake
        self._released_s = 0.0
        self._unchanged: set[str] = set()  # retained topics with nothing new since `hand_over`
        self._refused: dict[str, deque[Publication]] = {}
        self._retry_due_s = 0.0
        self._one_by_one = 0  # after a drop, this many go singly, to show which one caused it
        self._suspect: tuple[Publication | None, int] = (None, 0)

    @property
    def unpublished(self) -> int:
        with self._changed:
            return len(self._queue) + len(self._sent) + sum(map(len, self._refused.values()))

    def put(self, publications: Iterable[Publication]) -> None:
        with self._changed:
            self._release_held()
            holding = bool(self.health.recovering) or self._lags()
            for publication in publications:
                topic, payload, retain = publication
                if topic in self._unchanged:
                    if publication == self._held.get(topic, self._retained.get(topic)):
                        continue
                    self._unchanged.remove(topic)
                if holding and retain:
                    self._held.pop(topic, None)
                    if payload:  # the broker may hold a newer one, from before the crash
                        self._held[topic] = publication
                        continue
                self._enqueue(
                    publication, merge=holding or not self.up or len(self._queue) > _BACKLOG
                )
        self._wake()

    def settle(self, timeout_s: float) -> list[Publication] | None:
        """Wait until the broker has answered for everything. None: it has not yet.

        Returns what it refused and no restart would make again: all but statuses.
        """
        with self._changed:
            self._release_held(at_once=True)
            self._wake()
            if not self._changed.wait_for(lambda: not (self._queue or self._sent), timeout_s):
                return None
            waiting = [each for refused in self._refused.values() for each in refused]
            return [each for each in waiting if not (each[2] and each[1])]

    def hand_over(self) -> None:
        """A flow has ended and another follows, which begins with the last one's snapshot.

        That holds the refused alerts, and the last statuses, which the broker need not hear again.
        """
        with self._changed:
            self._unchanged = {*self._retained, *self._held}
            self._refused = {
                topic: kept for topic, kept in self._refused.items() if topic in self._retained
            }

    def _enqueue(self, publication: Publication, *, merge: bool) -> None:
        topic, _, retain = publication
        slot = [publication]
        if retain:
            self._retained[topic] = publication
            if merge and topic in self._slots:
                self._slots[topic][0] = publication
                return
            self._slots[topic] = slot
        self._queue.append(slot)

    def _lags(self) -> bool:
        return max(self.health.lag_s.values(), default=0) > _BACKLOG_S

    def _release_held(self, *, at_once: bool = False) -> None:
        """Queue the held statuses: never during a recovery, and now and then during a lag."""
        now_s = time.monotonic()
        early = not at_once and now_s < self._released_s + _MERGE_FOR_S and self._lags()
        if self.health.recovering or early:
            return
        self._released_s = now_s
        for publication in self._held.values():
            self._enqueue(publication, merge=True)
        self._held.clear()

    def _connect(self) -> Connection:
        return connect(self.broker, client_id=self._client_id)

    def _serve(self, connection: Connection) -> None:
        if connection.offer.qos:
            connection.client.on_publish = self._on_publish
        with self._changed:
            # The broker may have lost its retained messages, or gone back to older ones.
            for publication in list(self._retained.values()):
                self._enqueue(publication, merge=True)
        self._now_up()
        try:
            while not self._closing.is_set():
                self._send(connection)
                unanswered = bool(self._sent) and not connection.offer.qos
                if self._wait(connection, 0.001 if unanswered else 0.02 if self._held else 1.0):
                    self._check(connection.client.loop_read())
                if unanswered and not connection.client.unsent:  # at QoS 0, written is delivered
                    with self._changed:
                        self.health.counts["published"] += len(self._sent)
                        self._sent.clear()
        finally:
            with self._changed:
                self._take_back_sent()

    def _send(self, connection: Connection) -> None:
        window = 1 if self._one_by_one else min(_SEND_WINDOW, connection.offer.send_window)
        with self._changed:
            self._release_held()
            if self._refused and time.monotonic() >= self._retry_due_s and not self._sent:
                self._retry_refused()
            while self._queue and len(self._sent) < window:
                slot = self._queue.popleft()
                topic, payload, retain = publication = slot[0]
                if self._slots.get(topic) is slot:
                    del self._slots[topic]
                if topic in self._refused:  # keep each topic's order
                    self._set_aside(publication)
                elif fault := _fault(publication, connection.offer.largest_packet):
                    self._refuse(publication, *fault)
                else:
                    mark = self._mark if retain else None
                    packet_id = connection.publish(topic, payload, retain=retain, properties=mark)
                    self._sent[packet_id] = publication
            if not self._queue and not self._sent:
                self._changed.notify_all()
                if not self._refused:
                    self.health.mended("publish", "the broker takes our publishes again")

    def _on_publish(self, _c: object, _d: object, mid: int, reason: ReasonCode, _p: object) -> None:
        with self._changed:
            publication = self._sent.pop(mid)
            self._one_by_one = max(self._one_by_one - 1, 0)
            if reason.is_failure:
                self._refuse(publication, str(reason), "allow it in the broker's ACL")
            else:
                self.health.counts["published"] += 1

    def _take_back_sent(self) -> None:
        unanswered = list(self._sent.values())
        self._sent.clear()
        self._one_by_one = len(unanswered)
        if len(unanswered) == 1:
            suspect, strikes = self._suspect
            self._suspect = unanswered[0], strikes + 1 if suspect is unanswered[0] else 1
            if self._suspect[1] >= _STRIKES:
                cure = "see its log for an ACL or a size limit"
                self._refuse(unanswered.pop(), "it drops the connection each time", cure)
        self._queue.extendleft([publication] for publication in reversed(unanswered))

    def _refuse(self, publication: Publication, cause: str, cure: str) -> None:
        self.health.counts["refusals"] += 1
        self._retry_due_s = time.monotonic() + _RETRY_REFUSED_S
        if "publish" not in self.health.problems:
            self.health.trouble(
                "publish",
                f"the broker refused a publish on {publication[0][:300]!r} ({cause}): {cure}. "
                "It is kept and tried again",
            )
        self._set_aside(publication)

    def _set_aside(self, publication: Publication) -> None:
        topic, _, retain = publication
        kept = self._refused.setdefault(topic, deque(maxlen=1 if retain else _REFUSED_A_TOPIC))
        kept.append(publication)

    def _retry_refused(self) -> None:
        """Put what was refused before whatever its topics have queued since."""
        for topic, refused in self._refused.items():
            if topic in self._retained:
                self._enqueue(self._retained[topic], merge=True)
            else:
                self._queue.extendleft([publication] for publication in reversed(refused))
        self._refused.clear()


def _fault(publication: Publication, largest_packet: int | None) -> tuple[str, str] | None:
    """Why sending this would only cost us the connection, and the cure."""
    topic, payload, _ = publication
    size = len(topic.encode())
    if size > 65_535 or topic.count("/") >= _DEEPEST_TOPIC:
        return "the topic is too long", "use a shorter bearing id"
    if largest_packet and size + len(payload) + _PACKET_OVERHEAD > largest_packet:
        return f"it takes {largest_packet} bytes at the most", "raise its max_packet_size"
    return None
