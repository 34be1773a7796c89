import bytewax.operators as op
import numpy as np
import pytest
from bytewax import testing
from bytewax.dataflow import Dataflow

from spallcast.connectors.vitals import Health
from spallcast.flows.gaps import count_missing, report_gaps
from spallcast.messages.events import Frame, Measurement, Stamp
from spallcast.messages.inputs import Inputs


@pytest.mark.parametrize(
    ("seen", "samples", "missing"),
    [
        ([(1, 1), (2, 2), (5, 5), (6, 6)], 1, 2),
        ([(1, 1), (2, 2), (1, 1), (2, 2), (3, 3)], 1, 0),  # sent again
        ([(254, 1), (255, 2), (0, 3), (2, 5)], 1, 1),  # the counter wraps
        ([(900, 900), (10, 10), (901, 901), (11, 11), (902, 902)], 1, 0),  # a gateway's backlog
        ([(1, 5000), (2, 1400), (3, 1401), (5, 1403)], 1, 1),  # the clock is set back
        ([(0, 1), (16, 2), (64, 5)], 16, 2),  # it counts samples
        ([(0, 1), (1, 2), (4, 5)], 16, 2),
    ],
)
def test_only_skipped_numbers_count_as_missing(seen, samples, missing):
    counters, total = None, 0
    for seq, time_s in seen:
        counters, count = count_missing(counters, ("waveform", seq, time_s, samples))
        total += count
    assert total == missing


def test_a_long_frame_that_was_measured_before_it_crossed_leaves_no_gap():
    samples_g = np.zeros((1, 16), np.float32)
    first, long, last = (Frame(Stamp(n, seq=n), 800, ("x",), samples_g) for n in (1, 2, 4))
    events = [("pump", one) for one in (first, Measurement(long.stamp, {}, frame=long), last)]
    flow, health = Dataflow("gaps"), Health()
    report_gaps(op.input("events", flow, testing.TestingSource(events)), Inputs(), health)
    testing.run_main(flow)
    assert health.counts["missing"] == 1


def test_a_source_that_keeps_changing_fills_no_memory_and_hides_no_gap_of_a_steady_one():
    counters, total = None, 0
    for number in range(1000):
        counters, _ = count_missing(counters, (f"source {number}", 1, number, 1))
        counters, count = count_missing(counters, ("steady", 2 * number, number, 1))
        total += count
    assert total == 999
    assert len(counters["last"]) <= 16
