"""The Bytewax side of the edge node."""

from pathlib import Path

from bytewax.outputs import FixedPartitionedSink, StatefulSinkPartition

from ...messages.outputs import Forgotten, Output, Status
from ..mqtt.settings import Broker
from .devices import legal_name
from .node import EdgeNode
from .settings import SparkplugSettings


class SparkplugSink(FixedPartitionedSink[Output, None]):
    """Publishes keyed statuses as one Sparkplug B edge node, with a device for each bearing.

    Delivery is Sparkplug's own: QoS 0, where a host that sees a gap asks for a Rebirth. A cluster
    is one node too, in the process that passes `here=True`. `name` is the service's.
    """

    def __init__(
        self,
        settings: SparkplugSettings,
        broker: Broker,
        *,
        name: str,
        state_dir: Path,
        here: bool = True,
    ) -> None:
        self._settings, self._broker, self._here = settings, broker, here
        self._node = settings.node or legal_name(name)
        self._counter = state_dir / "sparkplug.bdseq"
        self._edge: EdgeNode | None = None

    def list_parts(self) -> list[str]:
        # Bytewax builds a partition only for its first item, and a node with no bearing yet must
        # be born too. This is called as the flow starts.
        if self._here and self._edge is None:
            group, host = self._settings.group, self._settings.primary_host
            self._edge = EdgeNode(self._broker, group, self._node, host, self._counter)
        return ["node"] if self._here else []

    def part_fn(self, item_key: str) -> int:
        return 0

    def build_part(
        self, step_id: str, for_part: str, resume_state: None
    ) -> StatefulSinkPartition[Output, None]:
        assert self._edge is not None
        return _Partition(self._edge)


class _Partition(StatefulSinkPartition[Output, None]):
    def __init__(self, node: EdgeNode) -> None:
        self._node = node

    def write_batch(self, values: list[Output]) -> None:
        self._node.offer(
            [
                (output.bearing, output if isinstance(output, Status) else None)
                for output in values
                if isinstance(output, Status | Forgotten)
            ]
        )

    def snapshot(self) -> None:
        return None

    def close(self) -> None:
        self._node.stop()
