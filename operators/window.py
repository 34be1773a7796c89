"""The operator that cuts streams of short blocks into frames."""

import math
from collections.abc import Iterable
from typing import Any

import bytewax.operators as op
from bytewax.dataflow import operator
from bytewax.operators import KeyedStream, StatefulBatchLogic

from ..messages.events import Command, Frame, Tick
from ..messages.inputs import Inputs
from ..messages.snapshots import Snapshot
from ..vibration.windows import Windows
from .ticks import TickFilter


class _Logic(StatefulBatchLogic[tuple[str, Any], Any, Snapshot]):
    def __init__(self, windows: Windows, ticks: TickFilter) -> None:
        self._windows, self._ticks = windows, ticks

    def on_batch(self, values: list[tuple[str, Any]]) -> tuple[Iterable[Any], bool]:
        outputs = []
        for bearing, event in values:
            if isinstance(event, Frame):
                outputs += self._windows.push(bearing, event)
            elif isinstance(event, Tick):
                outputs += [*self._windows.tick(bearing, event), event]
            elif isinstance(event, Command) and event.command == "forget" and not event.retained:
                self._windows.clear()
                outputs.append(event)
            else:
                outputs.append(event)
        empty = self._windows.is_empty()  # most bearings send whole frames
        if values:
            bearing, last = values[-1]
            waits = empty and isinstance(last, Tick)  # so that no stray id is remembered
            self._ticks.took(bearing, len(values), math.inf if waits else -math.inf)
        return outputs, self.DISCARD if empty else self.RETAIN

    def snapshot(self) -> Snapshot:
        return self._windows.snapshot()


@operator
def window(
    step_id: str, up: KeyedStream[Any], inputs: Inputs, *, ticks: TickFilter | None = None
) -> KeyedStream[Any]:
    """Cut each bearing's short blocks into frames, and pass everything else on in order.

    It follows the samples' own times and never the system clock, so its output is the same live,
    in replay and after a recovery. No frame spans a gap. `ticks` is internal.

    >>> import numpy as np
    >>> from bytewax.dataflow import Dataflow
    >>> from bytewax.testing import TestingSink, TestingSource, run_main
    >>> from spallcast.messages.events import Stamp
    >>> zeros = np.zeros((1, 16), np.float32)
    >>> blocks = [("fan", Frame(Stamp(n * 0.02), 800, ("x",), zeros)) for n in range(120)]
    >>> flow, frames = Dataflow("example"), []
    >>> up = op.input("blocks", flow, TestingSource(blocks))
    >>> op.output("frames", window("window", up, Inputs()), TestingSink(frames))
    >>> run_main(flow)
    >>> [(frame.stamp.time_s, frame.samples_g.shape) for _, frame in frames]
    [(0.0, (1, 800)), (1.0, (1, 800))]
    """
    # Even a key with no state costs a row in the next snapshot, if a tick touches it.
    first = TickFilter(later=ticks or TickFilter())
    named = op.flat_map_batch("name", up, first.named)
    return op.stateful_batch("cut", named, lambda kept: _Logic(Windows(inputs, kept), first))


def check_state(snapshot: object) -> None:
    """Raise `SpallcastError` for a stored state that is damaged, or from a newer version."""
    Windows(Inputs(), snapshot or {})
