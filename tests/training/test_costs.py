import numpy as np
import pytest

from spallcast.messages.events import Measurement, Stamp
from spallcast.training.costs import cost_of_alerts, usual_costs
from spallcast.training.folds import leave_one_out
from spallcast.training.lives import Case
from spallcast.training.scores import Forecasts


def life(hours, slope, name="x.rms_g"):
    """Measured hourly: 1 g, and rising by `slope` an hour over the last ten."""
    levels = [1 + slope * max(hour - hours + 10, 0) for hour in range(hours + 1)]
    hourly = [Measurement(Stamp(1e9 + 3600 * n), {name: g}) for n, g in enumerate(levels)]
    return Case(str(hours), hourly)


def test_the_usual_policies_cost_what_a_hand_calculation_gives():
    folds = leave_one_out([life(50, 0.25), life(60, 0.125), life(100, 0.5)])
    failure, interval, threshold = usual_costs(folds, failure_cost=10)
    assert failure.per_hour == pytest.approx(30 / 210)
    # Without the shortest life the best interval is 57 h, which is too long for it. Otherwise 47 h.
    assert (interval.failures, interval.limit) == (1, 47 * 3600)
    assert interval.per_hour == pytest.approx(12 / (50 + 47 + 47))
    assert interval.hindsight_per_hour == pytest.approx(3 / (3 * 47))
    # Without the slowest rise the best threshold is 2.75 g, which it never reaches.
    assert (threshold.failures, threshold.limit) == (1, 1.875)
    assert threshold.per_hour == pytest.approx(12 / (44 + 60 + 92))


def test_where_a_failure_costs_no_more_the_best_interval_is_none():
    failure, interval = usual_costs(leave_one_out([life(h, 0.1, "x.peak_g") for h in (50, 60)]), 1)
    assert (interval.limit, interval.per_hour) == (None, failure.per_hour)


def test_an_alert_that_comes_too_late_costs_a_failure():
    hours, blank = np.arange(21), np.zeros((21, 5))
    lives = [Forecasts("", 3600.0 * hours, blank, blank, 3 * (hours >= at)) for at in (15, 19)]
    cost = cost_of_alerts("ours", lives, failure_cost=4)
    assert (cost.per_hour, cost.failures) == (5 / 35, 1)
