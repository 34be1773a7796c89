"""What passes between a cluster's processes. Bytewax routes and pickles each item by itself."""

import pickle
from collections.abc import Callable
from typing import Any, Protocol

import bytewax.operators as op
from bytewax.dataflow import operator
from bytewax.operators import KeyedStream
from bytewax.outputs import FixedPartitionedSink, StatefulSinkPartition

from ..messages.events import Frame
from ..messages.inputs import Inputs
from ..operators.profiles import Profiles
from ..vibration import measure
from ..vibration.windows import stands_alone
from .workers import WORKER_KEYS

_LONG_SAMPLES = 1 << 18


class Bundle(list[Any]):
    """Items that cross as one. Bytewax pickles twice, the first time only to learn the size."""

    _pickled = b""

    def __reduce__(self) -> tuple[Any, ...]:
        self._pickled = self._pickled or pickle.dumps(list(self), pickle.HIGHEST_PROTOCOL)
        return pickle.loads, (self._pickled,)  # it arrives as a plain list


@operator
def measure_long(
    step_id: str, up: KeyedStream[Any], inputs: Inputs, profiles: Profiles
) -> KeyedStream[Any]:
    """Measure long frames where they were read, since only there can one be set aside."""

    def measured(bearing: str, item: Any) -> Any:
        long = isinstance(item, Frame) and item.samples_g.size > _LONG_SAMPLES
        if long and stands_alone(inputs, item):
            return measure([item], [profiles(bearing).analysis])[0]
        return item

    return op.flat_map_batch(
        "measure", up, lambda batch: [(bearing, measured(bearing, item)) for bearing, item in batch]
    )


@operator
def bundle(step_id: str, up: KeyedStream[Any]) -> KeyedStream[Bundle]:
    """Each batch's values as one item, for a `Bundled` sink."""
    return op.flat_map_batch(
        "whole",
        up,
        lambda batch: [(WORKER_KEYS[0], Bundle(value for _, value in batch))] if batch else [],
    )


@operator
def cross(step_id: str, up: KeyedStream[Bundle]) -> KeyedStream[Bundle]:
    """Bring bundles to the workers of their keys once, however many steps take them there."""
    return op.stateful_map("cross", up, lambda _, values: (None, values))


class Writer(Protocol):
    """What Bytewax asks of a sink's partition."""

    def write_batch(self, values: list[Any]) -> None: ...
    def snapshot(self) -> Any: ...
    def close(self) -> None: ...


class Bundled(FixedPartitionedSink[Bundle, Any]):
    """Gives all bundles to one partition, whose name is a key in the recovery store.

    `build` makes its writer from a snapshot. It is None in a process that does not hold it.
    Bytewax builds a partition only for its first item, and closes none that it has not built.
    """

    def __init__(self, name: str, build: Callable[[Any], Writer] | None, index: int = 0) -> None:
        self._name, self._build, self._index = name, build, index

    @classmethod
    def of(cls, name: str, writer: Writer | None) -> "Bundled":
        """For a writer that resumes from no snapshot."""
        return cls(name, (lambda _: writer) if writer else None)

    def list_parts(self) -> list[str]:
        return [self._name] if self._build else []

    def part_fn(self, item_key: str) -> int:
        return self._index

    def build_part(self, step_id: str, for_part: str, resume_state: Any) -> "_Unbundler":
        assert self._build is not None
        return _Unbundler(self._build(resume_state))


class _Unbundler(StatefulSinkPartition[Bundle, Any]):
    def __init__(self, writer: Writer) -> None:
        self._writer = writer

    def write_batch(self, values: list[Bundle]) -> None:
        self._writer.write_batch([value for whole in values for value in whole])

    def snapshot(self) -> Any:
        return self._writer.snapshot()

    def close(self) -> None:
        self._writer.close()
