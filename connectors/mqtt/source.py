"""The spool as a Bytewax source."""

import logging
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bytewax.inputs import FixedPartitionedSource, StatefulSourcePartition

from ...messages.errors import SpallcastError
from ...messages.events import Message, Tick
from ...messages.versions import refuse_newer, version_of
from ..vitals import Health
from .intake import Feed, Intake
from .settings import Broker, ServiceSettings

_log = logging.getLogger("spallcast")

POSITION_VERSION = 1
_BATCH_ROWS = 512
_IDLE_WAIT_S = 0.05  # Bytewax polls every millisecond otherwise, which costs 4% of a core
_LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)

Item = tuple[str, Message | Tick]
Position = dict[str, Any]


def check_position(position: Any) -> None:
    """Raise unless this is a snapshot that the source can resume from."""
    refuse_newer("a position in the spool", version_of(position), POSITION_VERSION)
    match position:
        case {"version": int(), "spool": str(), "offset": int()}:
            return
    raise SpallcastError("a position in the spool is damaged")


class Pace:
    """Lets one worker's partitions sleep together when none has input, and stops them."""

    def __init__(self, idle_wait_s: float = _IDLE_WAIT_S) -> None:
        self.arrived = threading.Event()
        self.stopping = False
        self.partitions = 0
        self._idle_wait_s = idle_wait_s
        self._empty_polls = 0

    def busy(self) -> None:
        self._empty_polls = 0

    def idle(self) -> None:
        # Batches move on only once every partition was polled, so wait a whole empty round.
        self._empty_polls += 1
        if self._empty_polls >= 2 * self.partitions - 1 and self.arrived.wait(self._idle_wait_s):
            self.arrived.clear()
            self._empty_polls = 0


class SpoolPartition(StatefulSourcePartition[Item, Position]):
    """Reads one spool by offset, and trims it once a snapshot no longer needs the rows."""

    def __init__(
        self,
        intake: Intake,
        key: str,
        pace: Pace,
        position: Position | None,
        before_snapshot: Callable[[], None] = lambda: None,
    ) -> None:
        self._intake, self._key, self._pace = intake, key, pace
        self._spool, self._health, self._name = intake.spool, intake.health, intake.feed.name
        self._before_snapshot = before_snapshot
        self._replay_to = self._spool.end
        self._snapshotted: int | None = None
        self.offset = self._spool.start
        pace.partitions += 1
        try:
            self._resume(position)
        except SpallcastError as error:
            self._health.fail(error)
            self._kept = position
        else:
            self._kept = None
            intake.start()

    def _resume(self, position: Position | None) -> None:
        wanted = 0
        if position is not None:
            check_position(position)
            if position["spool"] == self._spool.id:
                wanted = position["offset"]
            else:
                _log.warning(
                    "%s is not the spool that the last snapshot read: "
                    "messages that were left in the old one are lost",
                    self._spool.folder,
                )
        self.offset = self._spool.resume_at(wanted)
        if self.offset > wanted:
            _log.warning(
                "the state is older than %s, so the messages between them are not counted",
                self._spool.folder,
            )
        self._spool.trim(self.offset)

    def next_batch(self) -> list[Item]:
        self._health.beat()
        if self._snapshotted is not None:
            # Bytewax 0.21 polls again only when that snapshot's epoch is committed everywhere.
            self._spool.trim(self._snapshotted)
            self._snapshotted = None
        if self._pace.stopping:
            self._intake.hang_up()
            raise StopIteration
        if self._health.failure:
            return self._failed(self._health.failure)
        if self.offset >= self._replay_to:
            self._health.recovering.discard(self._name)
        if self.offset == self._spool.end:
            self._health.lag_s[self._name] = 0.0
            self._pace.idle()
        try:
            rows, self.offset = self._spool.read(self.offset, _BATCH_ROWS)
        except SpallcastError as error:
            self._health.fail(error)
            return []
        if rows:
            self._pace.busy()
            self._health.lag_s[self._name] = max(time.time() - rows[0][0].arrived_s, 0.0)
        return [(self._key, item) for item, _ in rows]

    def next_awake(self) -> datetime:
        # `Pace` does the waiting. Bytewax's goes by the wall clock, which may be set back.
        return _LONG_AGO

    def _failed(self, error: BaseException) -> list[Item]:
        raise StopIteration  # the service reports the cause

    def snapshot(self) -> Position:
        if self._kept is not None:
            return self._kept
        self._before_snapshot()
        self._snapshotted = self.offset
        return {"version": POSITION_VERSION, "spool": self._spool.id, "offset": self.offset}


class ShardSource(FixedPartitionedSource[Item, Position]):
    """This process's shards, each keyed as `keys` says. Their owner closes the intakes."""

    def __init__(
        self,
        intakes: Mapping[str, Intake],
        keys: Mapping[str, str],
        pace: Pace,
        before_snapshot: Callable[[], None],
    ) -> None:
        self._intakes, self._keys, self._pace = intakes, keys, pace
        self._before_snapshot = before_snapshot
        self._partitions: dict[str, SpoolPartition] = {}

    @property
    def backlog_bytes(self) -> int:
        reading = list(self._partitions.items())
        return sum(self._intakes[name].spool.end - part.offset for name, part in reading)

    def list_parts(self) -> list[str]:
        return list(self._intakes)

    def build_part(
        self, step_id: str, for_part: str, resume_state: Position | None
    ) -> SpoolPartition:
        intake, key = self._intakes[for_part], self._keys[for_part]
        partition = SpoolPartition(intake, key, self._pace, resume_state, self._before_snapshot)
        self._partitions[for_part] = partition
        return partition


class _LonePartition(SpoolPartition):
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
        self._pace = Pace()

    def stop(self) -> None:
        """End the input, so that the flow takes a last snapshot and returns. Any thread may."""
        self._pace.stopping = True

    def list_parts(self) -> list[str]:
        return [self._feed.name]

    def build_part(
        self, step_id: str, for_part: str, resume_state: Position | None
    ) -> SpoolPartition:
        intake = Intake(self._broker, self._feed, self._settings, Health(), self._pace.arrived)
        return _LonePartition(intake, for_part, self._pace, resume_state)
