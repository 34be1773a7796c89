"""The dataflow from recorded runs, with no broker."""

from collections.abc import Callable, Iterable
from typing import Any

import bytewax.operators as op
from bytewax.dataflow import Dataflow
from bytewax.outputs import DynamicSink, StatelessSinkPartition
from bytewax.testing import TestingSource, run_main

from ..config.file import Config
from ..messages.outputs import Output
from ..operators.profiles import Profiles
from .pipeline import analyse

BATCH_SIZE = 64  # events: enough to share the FFT's overhead, few enough for long frames


def replay(
    events: Iterable[tuple[str, Any]],
    config: Config,
    write: Callable[[list[Output]], object],
    profiles: Profiles | None = None,
    batch_size: int = BATCH_SIZE,
) -> None:
    """Run (bearing, event) pairs through the live flow's steps, and `write` the outputs."""
    failures: list[BaseException] = []

    # Bytewax wraps what a source or a sink raises, which would hide the message meant for the user.
    def read() -> Iterable[tuple[str, Any]]:
        try:
            for event in events:
                if failures:
                    return
                yield event
        except (Exception, KeyboardInterrupt) as error:
            failures.append(error)

    def write_batch(outputs: list[tuple[str, Output]]) -> None:
        try:
            write([output for _, output in outputs])
        except (Exception, KeyboardInterrupt) as error:
            failures.append(error)

    flow = Dataflow("replay")
    source = op.input("recordings", flow, TestingSource(read(), batch_size))
    op.output("write", analyse(source, config, profiles, archive=False), _Sink(write_batch))
    run_main(flow)
    if failures:
        raise failures[0]


class _Sink(DynamicSink[Any], StatelessSinkPartition[Any]):
    def __init__(self, write_batch: Callable[[list[Any]], None]) -> None:
        self._write_batch = write_batch

    def build(self, step_id: str, worker_index: int, worker_count: int) -> "_Sink":
        return self

    def write_batch(self, items: list[Any]) -> None:
        self._write_batch(items)
