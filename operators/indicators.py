"""The `indicators` operator: frames and summaries become measurements."""

from typing import Any

import bytewax.operators as op
from bytewax.dataflow import operator
from bytewax.operators import KeyedStream

from ..messages.events import Frame, Measurement, Summary
from ..vibration import measure
from .profiles import Profiles, check_profiles, generic


@operator
def indicators(
    step_id: str, up: KeyedStream[Any], profiles: Profiles = generic
) -> KeyedStream[Any]:
    """Turn each `Frame` and `Summary` into a `Measurement`, and pass all else on, in order.

    The frames of a batch share one FFT, whichever bearings they come from.

    >>> import bytewax.operators as op
    >>> import numpy as np
    >>> from bytewax.dataflow import Dataflow
    >>> from bytewax.testing import TestingSink, TestingSource, run_main
    >>> from spallcast.operators import Frame, Stamp, indicators
    >>> sine = np.sin(2 * np.pi * 100 * np.arange(2560) / 25_600).astype("float32")
    >>> frame = Frame(Stamp(0.0), 25_600, ("x",), sine[None])
    >>> flow, out = Dataflow("example"), []
    >>> frames = op.input("frames", flow, TestingSource([("pump", frame)]))
    >>> op.output("out", indicators("indicators", frames), TestingSink(out))
    >>> run_main(flow)
    >>> round(out[0][1].indicators["x.rms_g"], 3)
    0.707
    """
    check_profiles(profiles)

    def measure_batch(items: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
        frames = [(bearing, item) for bearing, item in items if isinstance(item, Frame)]
        analyses = [profiles(bearing).analysis for bearing, _ in frames]
        measured = iter(measure([frame for _, frame in frames], analyses))
        return [
            (bearing, next(measured) if isinstance(item, Frame) else _unless_summary(item))
            for bearing, item in items
        ]

    return op.flat_map_batch("measure", up, measure_batch)


def _unless_summary(item: Any) -> Any:
    return Measurement.of(item) if isinstance(item, Summary) else item
