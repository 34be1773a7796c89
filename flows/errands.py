"""What the service itself puts into its flow. It is not spooled: a restart finds it again."""

from collections import deque
from collections.abc import Callable
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

import bytewax.operators as op
from bytewax.dataflow import Dataflow
from bytewax.inputs import DynamicSource, StatelessSourcePartition
from bytewax.operators import KeyedStream

from ..connectors.mqtt.pace import LONG_AGO, Pace, Slices
from ..connectors.vitals import Health
from ..messages.decoder import NO_BEARING
from ..messages.events import Review
from .crossing import adopt_worker

_KEYS_A_PROCESS = 40  # Bytewax cannot broadcast. With this many keys, every process gets some


class Renewal(NamedTuple):
    """Every process is to end its flow with a snapshot, and to begin another."""

    reload: bool


class Errands(DynamicSource[tuple[str, Any]], StatelessSourcePartition[tuple[str, Any]]):
    """Renewals, reports of what was set aside, and reviews for as long as the spools are idle.

    `renew` is called in every process, whichever of them has asked for it.
    """

    def __init__(
        self, pace: Pace, health: Health, processes: int, renew: Callable[[Renewal], None]
    ) -> None:
        self.renewals: deque[Renewal] = deque()
        self.reviews: dict[str, None] = {}  # bearings, in order
        self._pace, self._health, self._processes, self._renew = pace, health, processes, renew
        self._slices = Slices()

    def stream(self, flow: Dataflow) -> KeyedStream[Any]:
        """Add the errands to a flow, and give those that go the way of decoded events."""

        def hear(_state: object, renewal: Renewal) -> tuple[None, list[None]]:
            self._renew(renewal)
            return None, []

        errands = op.input("errands", flow, self)
        sorted_out = op.branch("is_renewal", errands, lambda item: isinstance(item[1], Renewal))
        op.inspect("renewed", op.stateful_flat_map("renew", sorted_out.trues, hear))
        return sorted_out.falses

    def build(self, step_id: str, worker_index: int, worker_count: int) -> "Errands":
        if worker_count > 1:
            adopt_worker()
        self._pace.partitions += 1
        return self

    def next_batch(self) -> list[tuple[str, Any]]:
        pace, health = self._pace, self._health
        size = self._slices.next_size()
        items: list[tuple[str, Any]] = []
        while health.unreported:
            items.append((NO_BEARING, health.unreported.popleft()))
        if not items and (pace.stopping or pace.renewing or health.failure):
            raise StopIteration
        health.beat()
        while self.renewals:
            renewal = self.renewals.popleft()
            items += ((str(key), renewal) for key in range(_KEYS_A_PROCESS * self._processes))
        if self.reviews and pace.others_idle and not items:
            items = [(bearing, Review()) for bearing in islice(self.reviews, size)]
            for bearing, _ in items:
                del self.reviews[bearing]
            self._slices.gave(len(items))
        if items:
            pace.busy()
        else:
            pace.idle()
        return items

    def next_awake(self) -> datetime:
        return LONG_AGO
