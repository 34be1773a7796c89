"""The outbox as a Bytewax sink."""

from collections.abc import Callable
from typing import Any

from bytewax.outputs import FixedPartitionedSink, StatefulSinkPartition

from ...messages.codec import publication
from ...messages.errors import SpallcastError
from ...messages.outputs import Output
from ...messages.versions import refuse_newer, version_of
from ..vitals import Health
from .outbox import Outbox, Publication
from .settings import Broker

UNSENT_VERSION = 1

Unsent = dict[str, Any]  # the snapshot: what the broker refused, to be tried again


def unsent(publications: list[Publication]) -> Unsent:
    return {"version": UNSENT_VERSION, "refused": publications}


def read_unsent(snapshot: Any) -> list[Publication]:
    """The publications in a snapshot of the sink."""
    refuse_newer("the list of unsent outputs", version_of(snapshot), UNSENT_VERSION)
    match snapshot:
        case {"refused": list(kept)} if all(
            tuple(map(type, one)) == (str, bytes, bool) for one in kept
        ):
            return kept
    raise SpallcastError("the list of unsent outputs is damaged")


def process_part(process: int) -> str:
    """Bytewax numbers partitions in the order of their names."""
    return f"process-{process:04}"


class Publisher(StatefulSinkPartition[Output, Unsent]):
    """The outbox is its owner's to start and close. `waiting` is called while a snapshot waits."""

    def __init__(
        self, outbox: Outbox, prefix: str, waiting: Callable[[], None], snapshot: Unsent | None
    ) -> None:
        self._outbox, self._prefix, self._waiting = outbox, prefix, waiting
        if snapshot is not None:
            outbox.put(read_unsent(snapshot))

    def write_batch(self, values: list[Output]) -> None:
        self._outbox.put(filter(None, [publication(value, self._prefix) for value in values]))

    def snapshot(self) -> Unsent:
        # To return sooner would let a recovery start after outputs that never left.
        while (refused := self._outbox.settle(0.5)) is None:
            self._waiting()
        return unsent(refused)


class _ClosingPublisher(Publisher):
    def close(self) -> None:
        self._outbox.close()


class MqttSink(FixedPartitionedSink[Output, Unsent]):
    """Publishes keyed outputs on the contract's topics, at QoS 1.

    A snapshot waits for the broker's acknowledgements, so with Bytewax's recovery on, each alert
    is published at least once. In a backlog a bearing's newest status stands for those before it.

        op.output("publish", outputs, MqttSink("mqtt://127.0.0.1:1883"))
    """

    def __init__(self, broker: Broker | str, prefix: str = "spallcast") -> None:
        self._broker = Broker(broker) if isinstance(broker, str) else broker
        self._prefix = prefix

    def list_parts(self) -> list[str]:
        return ["mqtt"]

    def part_fn(self, item_key: str) -> int:
        return 0

    def build_part(self, step_id: str, for_part: str, resume_state: Unsent | None) -> Publisher:
        health = Health()

        def raise_failure() -> None:
            if health.failure:
                raise health.failure

        outbox = Outbox(self._broker, health)
        outbox.start()
        return _ClosingPublisher(outbox, self._prefix, raise_failure, resume_state)
