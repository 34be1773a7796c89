import json
import random
from pathlib import Path

import bytewax.operators as op
import numpy as np
import pytest
from bytewax import testing
from bytewax.dataflow import Dataflow

from spallcast.connectors.vitals import Health
from spallcast.flows.gaps import Arrival, check_counters, count_missing, report_gaps
from spallcast.messages.events import Frame, Measurement, Stamp
from spallcast.messages.inputs import Inputs


def total_of(arrivals):
    sources, total = None, 0
    for seen in arrivals:
        sources, missing = count_missing(sources, seen)
        total += missing
    return total


@pytest.mark.parametrize(
    ("seen", "samples", "missing"),
    [
        ([(1, 1), (2, 2), (5, 5), (6, 6)], 1, 2),
        ([(1, 1), (2, 2), (1, 1), (2, 2), (3, 3)], 1, 0),  # sent again
        ([(254, 1), (255, 2), (0, 3), (2, 5)], 1, 1),  # the counter wraps
        ([(900, 900), (10, 10), (901, 901), (11, 11), (902, 902)], 1, 0),  # a gateway's backlog
        ([(1, 5000), (2, 1400), (3, 1401), (5, 1403)], 1, 1),  # the clock is set back
        ([(1, 1), (2, 2), (5000, 5000)], 1, 4997),
        ([(1, 1), (2, 2), (5000, 3), (5001, 4)], 1, 0),  # another sensor is fitted
        ([(0, 1), (16, 2), (64, 5)], 16, 2),  # it counts samples
        ([(0, 1), (1, 2), (4, 5)], 16, 2),
    ],
)
def test_only_skipped_numbers_count_as_missing(seen, samples, missing):
    assert total_of(Arrival("waveform", *one, samples) for one in seen) == missing


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("seed", range(20))
def test_sensors_that_share_an_id_each_count_for_themselves(seed, timed):
    rng, seen, lost = random.Random(seed), [], 0
    for first in rng.sample(range(0, 100_000, 5000), rng.choice([2, 3])):
        every_s, start_s = rng.choice([10, 60, 600]), rng.uniform(0, 3000)
        clock_s = timed * rng.uniform(0, 5)
        gap = range(at := rng.randrange(50, 200), at + rng.randrange(40))
        lost += len(gap)
        for number in {*range(300)} - {*gap}:
            sent_s = start_s + every_s * number
            seen.append((sent_s, Arrival("summary", first + number, sent_s + clock_s, 1, timed)))
    assert total_of(one for _, one in sorted(seen)) == lost


def plain(times_s, returned_s, timed=True):
    """With no `seq`. Each arrives at its time."""
    return [Arrival("summary", None, at_s, 1, timed, at_s - returned_s) for at_s in times_s]


MINUTES = range(0, 6000, 60)
DAY_SHIFTS = [at_s for at_s in range(0, 5 * 86_400, 600) if at_s % 86_400 < 30_000]


@pytest.mark.parametrize(
    ("seen", "missing"),
    [
        (plain([*MINUTES, 36_000, 36_060], 35_990), 500),
        (plain([*MINUTES, 36_000, 36_060], 3000), 0),  # we were listening
        (plain([*MINUTES, 900_000], 7000), 0),  # it came back long after we did
        (plain(DAY_SHIFTS, 4 * 86_400 - 5), 0),  # it sleeps every night
        (plain([at_s + n / 1000 for at_s in MINUTES for n in range(9)], 3000), 0),  # in bursts
        (plain([*MINUTES, *(35_990 + n / 1000 for n in range(100)), 36_060], 35_990, False), 401),
        (plain([*MINUTES, *(35_990 + n / 1000 for n in range(500)), 36_060], 35_990, False), 0),
    ],
)
def test_without_seq_only_a_gap_that_ends_with_our_absence_counts(seen, missing):
    assert total_of(seen) == missing


def test_each_stored_version_goes_on_counting():
    second = json.loads((Path(__file__).parents[1] / "fixtures/gaps-2.json").read_text())
    for stored in ({"version": 1, "last": {"summary": (7, 420.0)}}, second):
        check_counters(stored)
        stored, missing = count_missing(stored, Arrival("summary", 10, 600.0))
        check_counters(stored)
        assert missing == 2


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
        counters, _ = count_missing(counters, Arrival(f"source {number}", 1, number))
        counters, count = count_missing(counters, Arrival("steady", 2 * number, number))
        total += count
    assert total == 999
    assert len(counters["numbered"]) <= 16
