"""What an edge node says during one MQTT connection, by chapter 5 of Sparkplug 3.0."""

import time
from collections.abc import Callable, Mapping

from msgspec import DecodeError, Struct, json

from ...messages.outputs import Status
from .devices import legal_name, metrics_of
from .payload import REBIRTH, DataType, Metrics, encode

NAMESPACE = "spBv1.0"
WRAP = 256  # both `seq` and `bdSeq` go from 255 to 0


class Session:
    """Numbers the messages, and reports each device by exception.

    A DBIRTH declares all of its device's metrics, and comes before any of the node's data
    (`tck-id-operational-behavior-data-publish-dbirth`, `tck-id-payloads-dbirth-order`). So a device
    or a metric that appears later has to wait until the whole node is born again.
    """

    def __init__(
        self, group: str, node: str, bd_seq: int, publish: Callable[[str, bytes], object]
    ) -> None:
        self.born = False
        self.outgrown = False  # something waits for the next birth
        self._group, self._node, self._publish = group, node, publish
        self._bd_seq: Metrics = {"bdSeq": (DataType.INT64, bd_seq)}
        self._seq = 0
        self._reported: dict[str, Metrics] = {}  # of the devices that are alive
        self._births_open = False  # nothing but births has been sent since the node's

    def topic(self, verb: str, bearing: str | None = None) -> str:
        """The node's topic, or a device's."""
        device = "" if bearing is None else f"/{legal_name(bearing)}"
        return f"{NAMESPACE}/{self._group}/{verb}/{self._node}{device}"

    def death(self) -> bytes:
        """The payload of this session's NDEATH."""
        return encode(self._bd_seq, _now_ms(), seq=None)

    def birth(self, statuses: Mapping[str, Status]) -> None:
        """Announce the node and all its devices, also again."""
        self.born, self.outgrown, self._births_open = True, False, True
        self._seq, self._reported = 0, {}
        self._send("NBIRTH", None, {**self._bd_seq, REBIRTH: (DataType.BOOLEAN, False)})
        for bearing, status in statuses.items():
            self.report(bearing, status)

    def report(self, bearing: str, status: Status | None) -> None:
        """Tell what has changed. A device dies when its sensor is silent or it is forgotten."""
        metrics = metrics_of(status) if status else {}
        alive = status is not None and status.quality != "stale"
        before = self._reported.get(bearing)
        if before is None:
            if alive and self._births_open:
                self._reported[bearing] = metrics
                self._send("DBIRTH", bearing, metrics)
            elif alive:
                self.outgrown = True
            return
        if status:
            self.outgrown |= alive and not metrics.keys() <= before.keys()
            # A metric that has gone is null from then on.
            declared = {name: metrics.get(name, (kind, None)) for name, (kind, _) in before.items()}
            self._reported[bearing] = declared
            if news := {name: now for name, now in declared.items() if now != before[name]}:
                self._send("DDATA", bearing, news)
        if not alive:
            del self._reported[bearing]
            self._send("DDEATH", bearing, {})

    def _send(self, verb: str, bearing: str | None, metrics: Metrics) -> None:
        self._publish(self.topic(verb, bearing), encode(metrics, _now_ms(), self._seq))
        self._seq = (self._seq + 1) % WRAP
        self._births_open &= verb.endswith("BIRTH")


class HostState(Struct, frozen=True):
    """What a primary host application says of itself on its STATE topic."""

    online: bool
    timestamp: float

    def after(self, payload: bytes) -> "HostState":
        """The state once this is heard. The will of an earlier session can come late."""
        try:
            heard = json.decode(payload, type=HostState)
        except (DecodeError, UnicodeError, RecursionError):
            return self
        return heard if heard.timestamp >= self.timestamp else self


def _now_ms() -> int:
    return time.time_ns() // 1_000_000
