"""The spool as a Bytewax source."""

import logging
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from bytewax.inputs import FixedPartitionedSource, StatefulSourcePartition

from ...messages.errors import SpallcastError
from ...messages.events import Message, Tick
from ...messages.times import in_words
from ...messages.versions import refuse_newer, version_of
from ..vitals import Health
from .box_clock import ClockReading
from .crash_record import CrashRecord, Place
from .intake import Feed, Intake
from .polling import LONG_AGO, BatchSize, Polling
from .settings import Broker, ServiceSettings

_log = logging.getLogger("spallcast")

POSITION_VERSION = 2  # version 1 had neither `row` nor `clock`
_AHEAD_BYTES = 8 << 20  # a batch is cheaper where it holds several frames of each bearing

Item = tuple[str, Message | Tick]
Position = dict[str, Any]
# The service's own items, given whether all is idle.
TakeInternal = Callable[[bool], list[tuple[str, Any]]]


def check_position(position: Any) -> None:
    """Raise unless this is a snapshot that the source can resume from."""
    refuse_newer("a position in the spool", version_of(position), POSITION_VERSION)
    match position:
        case {"version": 1, "spool": str(), "offset": int()}:
            return
        case {"version": 2, "spool": str(), "offset": int(), "row": int(), "clock": clock}:
            match clock:
                case None | (str(), float(), float()):
                    return
    raise SpallcastError("a position in the spool is damaged")


class SpoolPartition(StatefulSourcePartition[Item, Position]):
    """Reads one spool by offset, and trims it once a snapshot no longer needs the rows.

    Where two readings of the box's clock show a step between them, it gives a tick that says so.
    """

    def __init__(
        self,
        intake: Intake,
        key: str,
        polling: Polling,
        position: Position | None,
        crash_record: CrashRecord | None = None,
        before_snapshot: Callable[[], None] = lambda: None,
        internal: TakeInternal | None = None,
    ) -> None:
        self._intake, self._key, self._polling = intake, key, polling
        self._crash_record = crash_record
        self._spool, self._health, self._name = intake.spool, intake.health, intake.feed.name
        self._before_snapshot, self._internal = before_snapshot, internal
        self._replay_to = self._spool.end
        self._snapshotted: Place | None = None
        self._batch_size = BatchSize()
        self._clock: ClockReading | None = None
        self._ahead: deque[tuple[Place, Message | Tick | ClockReading]] = deque()  # read, not given
        self._unread: Place = (self._spool.start, 0)
        polling.partitions += 1
        try:
            self._resume(position)
        except SpallcastError as error:
            self._health.fail(error)
            self._kept = position
        else:
            self._kept = None
            intake.start()
        self.place = self._unread  # of the next row to give

    def _resume(self, position: Position | None) -> None:
        wanted = (0, 0)
        if position is not None:
            check_position(position)
            if clock := position.get("clock"):
                self._clock = ClockReading(*clock)
            if position["spool"] == self._spool.id:
                wanted = (position["offset"], position.get("row", 0))
            else:
                _log.warning(
                    "%s is not the spool that the last snapshot read: "
                    "messages that were left in the old one are lost",
                    self._spool.folder,
                )
        self._unread = max(wanted, (self._spool.resume_at(wanted[0]), 0))
        if self._unread > wanted:
            _log.warning(
                "the state is older than %s, so the messages between them are not counted",
                self._spool.folder,
            )
        self._spool.trim(self._unread[0])

    def next_batch(self) -> list[Item]:
        polling = self._polling
        size = self._batch_size.next_size()
        self._tidy_up()
        if polling.stopping:
            self._intake.hang_up()
        if polling.stopping or polling.renewing:
            raise StopIteration
        if self._health.failure:
            return self._failed(self._health.failure)
        idle = self.place[0] == self._spool.end
        internal = self._internal if polling.alone is None else None
        if internal and (ours := internal(idle and polling.others_idle)):
            polling.busy()
            return ours
        if idle:
            self._health.lag_s[self._name] = 0.0
            polling.idle()
        if polling.alone is not None:
            return []
        try:
            self._read_ahead(size)
        except SpallcastError as error:
            self._health.fail(error)
            return []
        if self._ahead:
            polling.busy()
        items = self._give(size)
        self._batch_size.gave(len(items))
        self.place = self._ahead[0][0] if self._ahead else self._unread
        if items:
            clock, arrived_s = self._clock, items[0].arrived_s
            lag_s = clock.ago_s() if clock else max(time.time() - arrived_s, 0.0)
            self._health.lag_s[self._name] = lag_s
        return [(self._key, item) for item in items]

    def _tidy_up(self) -> None:
        """Being polled shows that the last batch has gone through this process."""
        self._health.beat()
        if self._crash_record:
            self._crash_record.clear_batch()
        if self.place[0] >= self._replay_to:
            self._health.recovering.discard(self._name)
        if self._polling.alone is self:
            self._polling.alone = None
        if self._snapshotted is not None:
            # Bytewax 0.21 polls again only when that snapshot's epoch is committed everywhere.
            self._spool.trim(self._snapshotted[0])
            if self._crash_record:
                self._crash_record.forget_before(self._snapshotted)
            self._snapshotted = None

    def _read_ahead(self, size: int) -> None:
        offset, given = self._unread
        enough = min(self.place[0] + _AHEAD_BYTES, self._spool.end)
        while offset < enough and len(self._ahead) < size:
            for rows, end in self._spool.groups(offset, 2 * size):  # clock readings are rows too
                numbered = enumerate(rows[given:], given)
                self._ahead.extend(((offset, number), item) for number, (item, _) in numbered)
                self._unread = offset, given = end, 0

    def _give(self, size: int) -> list[Message | Tick]:
        items: list[Message | Tick] = []
        messages: list[Place] = []
        crash_record = self._crash_record
        while self._ahead and len(items) < size:
            place, item = self._ahead[0]
            alone = (
                crash_record and isinstance(item, Message) and crash_record.goes_alone(place, item)
            )
            if alone and items:
                break
            self._ahead.popleft()
            if isinstance(item, ClockReading):
                items += self._steps(item)
                continue
            if isinstance(item, Message):
                if crash_record and alone and (refusal := crash_record.refusal(place, item)):
                    self._health.set_aside(refusal)
                    break
                messages.append(place)
            items.append(item)
            if alone:
                self._polling.alone = self
                break
        if crash_record and messages:
            crash_record.note_batch(messages[0], messages[-1])
        return items

    def _steps(self, clock: ClockReading) -> list[Tick]:
        step_s, self._clock = clock.step_s(self._clock or clock), clock
        if not step_s:
            return []
        way = "forward" if step_s > 0 else "back"
        _log.info("the box's clock was set %s by %s, which adds no age", way, in_words(abs(step_s)))
        return [Tick(clock.wall_s, clock.wall_s, stepped_s=step_s)]

    def next_awake(self) -> datetime:
        return LONG_AGO

    def _failed(self, error: BaseException) -> list[Item]:
        raise StopIteration  # the service reports the cause

    def snapshot(self) -> Position:
        if self._kept is not None:
            return self._kept
        self._before_snapshot()
        self._batch_size.gave(0)
        self._snapshotted = offset, row = self.place
        return {
            "version": POSITION_VERSION,
            "spool": self._spool.id,
            "offset": offset,
            "row": row,
            "clock": self._clock and tuple(self._clock),
        }


class ShardSource(FixedPartitionedSource[Item, Position]):
    """This process's shards, each keyed as `keys` says. Their owner closes the intakes.

    The first also gives the service's own items, from `internal`.
    """

    def __init__(
        self,
        intakes: Mapping[str, Intake],
        crash_records: Mapping[str, CrashRecord],
        keys: Mapping[str, str],
        polling: Polling,
        before_snapshot: Callable[[], None],
        internal: TakeInternal,
    ) -> None:
        self._intakes, self._crash_records = intakes, crash_records
        self._keys, self._polling = keys, polling
        self._before_snapshot, self._internal = before_snapshot, internal
        self._partitions: dict[str, SpoolPartition] = {}

    @property
    def backlog_bytes(self) -> int:
        reading = list(self._partitions.items())
        return sum(self._intakes[name].spool.end - part.place[0] for name, part in reading)

    def list_parts(self) -> list[str]:
        return list(self._intakes)

    def build_part(
        self, step_id: str, for_part: str, resume_state: Position | None
    ) -> SpoolPartition:
        intake, crash_record = self._intakes[for_part], self._crash_records[for_part]
        key = self._keys[for_part]
        internal = self._internal if for_part == self.list_parts()[0] else None
        partition = SpoolPartition(
            intake, key, self._polling, resume_state, crash_record, self._before_snapshot, internal
        )
        self._partitions[for_part] = partition
        return partition


class _ClosingPartition(SpoolPartition):
    def _failed(self, error: BaseException) -> list[Item]:
        raise error

    def close(self) -> None:
        self._intake.close()


class MqttSource(FixedPartitionedSource[Item, Position]):
    """Messages from an MQTT broker, with a `Tick` every few seconds, ready for `decode`.

    A message is written to a spool in `folder` before it is acknowledged, and the broker queues
    for us while we are away. With Bytewax's recovery on, each message at QoS 1 therefore reaches
    the flow's state once, whenever the process is killed. With no input, a poll holds its worker
    for up to 50 ms.

        source = MqttSource("mqtt://127.0.0.1:1883", ["spallcast/frames/#"], "state/mqtt")
        messages = op.input("mqtt", flow, source)  # ("mqtt", Message | Tick)
    """

    def __init__(
        self,
        broker: Broker | str,
        filters: Sequence[str],
        folder: Path | str,
        settings: ServiceSettings | None = None,
    ) -> None:
        if isinstance(filters, str) or not filters:
            raise SpallcastError("give MqttSource a list of filters, like ['spallcast/frames/#']")
        self._broker = Broker(broker) if isinstance(broker, str) else broker
        self._feed = Feed("mqtt", tuple(filters), Path(folder).absolute())
        self._settings = settings or ServiceSettings()
        self._polling = Polling()

    def stop(self) -> None:
        """End the input, so that the flow takes a last snapshot and returns. Any thread may."""
        self._polling.stopping = True

    def list_parts(self) -> list[str]:
        return [self._feed.name]

    def build_part(
        self, step_id: str, for_part: str, resume_state: Position | None
    ) -> SpoolPartition:
        intake = Intake(self._broker, self._feed, self._settings, Health(), self._polling.arrived)
        return _ClosingPartition(intake, for_part, self._polling, resume_state)
