"""What the service itself puts into its flow. It is not spooled: a restart finds it again."""

from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import bytewax.operators as op
from bytewax.operators import KeyedStream

from ..connectors.mqtt.polling import BatchSize
from ..connectors.vitals import Health
from ..messages.decoder import NO_BEARING
from ..messages.events import Message, Review, Tick
from ..messages.outputs import Forgotten

_KEYS_A_PROCESS = 40  # Bytewax cannot broadcast. With this many keys, every process gets some


class Renewal(NamedTuple):
    """Every process is to end its flow with a snapshot, and to begin another."""

    reload: bool


class Learned(NamedTuple):
    """Every process is to take on this model file, or with None the generic model."""

    text: bytes | None


class Leftover(NamedTuple):
    """The broker retains a status of ours for this key, of which the stored state knows nothing."""

    of_machine: bool


class Split(NamedTuple):
    spooled: KeyedStream[Any]  # to be decoded
    events: KeyedStream[Any]  # these go the way of decoded ones
    leftover_bearings: KeyedStream[Forgotten]
    leftover_machines: KeyedStream[Leftover]


class InternalInput:
    """Renewals, reports of what was set aside, and while the spools are idle, checks of statuses.

    They come from the spool's source. One of their own would keep its own time for snapshots, and
    wait for the other most of each minute. `renew` is called in every process, whichever asked.
    """

    def __init__(
        self, health: Health, processes: int, renew: Callable[[Renewal | Learned], None]
    ) -> None:
        self.renewals: deque[Renewal | Learned] = deque()
        self.reviews: dict[str, None] = {}  # bearings, in order
        self.leftovers: deque[tuple[str, Leftover]] = deque()
        self._health, self._processes, self._renew = health, processes, renew
        self._batch_size = BatchSize()

    def take(self, idle: bool) -> list[tuple[str, Any]]:
        """The next batch. Call it at every poll."""
        size = self._batch_size.next_size()
        items: list[tuple[str, Any]] = []
        while self._health.unreported:
            items.append((NO_BEARING, self._health.unreported.popleft()))
        while self.renewals:
            renewal = self.renewals.popleft()
            items += ((str(key), renewal) for key in range(_KEYS_A_PROCESS * self._processes))
        while self.leftovers and idle:
            items.append(self.leftovers.popleft())
        if self.reviews and idle and not items:
            # Listed at one stroke, since a reload adds to them from another thread.
            items = [(bearing, Review()) for bearing in list(islice(self.reviews, size))]
            for bearing, _ in items:
                del self.reviews[bearing]
            self._batch_size.gave(len(items))
        return items

    def split(self, up: KeyedStream[Any]) -> Split:
        def hear(_state: object, renewal: Renewal | Learned) -> tuple[None, list[None]]:
            self._renew(renewal)
            return None, []

        spooled = op.branch("is_spooled", up, lambda item: isinstance(item[1], Message | Tick))
        renewals = op.branch(
            "is_renewal", spooled.falses, lambda item: isinstance(item[1], Renewal | Learned)
        )
        op.inspect("renewed", op.stateful_flat_map("renew", renewals.trues, hear))
        left = op.branch("is_leftover", renewals.falses, lambda item: isinstance(item[1], Leftover))
        machines = op.branch("is_machine", left.trues, lambda item: item[1].of_machine)
        bearings = op.map(
            "forget", machines.falses, lambda item: (item[0], Forgotten(item[0], history=False))
        )
        return Split(spooled.trues, left.falses, bearings, machines.trues)
