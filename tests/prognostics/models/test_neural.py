import math

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from benchmarks.papers import neural as paper
from spallcast.prognostics import PROBABILITIES, FitSettings, Life, Reading
from spallcast.prognostics.models.lu_meeker import LuMeeker
from spallcast.prognostics.models.neural.model import Neural, PastBearing, empirical_bayes
from spallcast.prognostics.models.neural.networks import HIDDEN, Committee, Network
from spallcast.prognostics.models.weibull import Weibull
from spallcast.prognostics.selection import Threshold
from support.log_lives import RMS, life_of, state_after, wearing_life, wearing_lives


def always(elapsed_s):
    """A network with one answer."""
    return Network([[0.0]] * HIDDEN, [0.0] * HIDDEN, [0.0] * HIDDEN, elapsed_s)


MODEL = Neural(
    Threshold(RMS, 30.0, 0.0),
    [RMS],
    [PastBearing(always(90.0), 1.0, 0.01), PastBearing(always(120.0), 2.0, 0.02)],
    spread_s=80.0,
)


def test_the_means_of_table_one_are_reproduced():
    _, ours, printed = zip(*paper.table_one(), strict=True)
    assert ours == pytest.approx(printed, abs=0.2)


def test_widely_scattered_first_estimates_shrink_a_new_one_less():
    # Their variance is 400, so sigma_theta^2 = 300 and B = 7/9 * 1/4.
    mean, variance = empirical_bayes([80.0, 120.0] * 5, 136.0, 100.0)
    assert (mean, variance) == pytest.approx((136 - 7, 100 * (1 - 0.175) + 2 / 7 * 49))


def test_networks_are_weighted_by_inverse_squared_error():
    # Errors of 10 and 20 s give weights of 0.8 and 0.2.
    assert MODEL.failure_time_s(np.zeros(1), 100.0) == pytest.approx(math.log(30 / 1.2) / 0.012)


def test_the_forecast_is_the_lowest_posterior_so_far_cut_off_at_the_present():
    times_s = np.arange(0.0, 200.0, 5.0)
    readings = life_of(1000 + times_s, times_s * 0, onset_s=1000.0).readings
    estimates_s = [MODEL.failure_time_s(np.zeros(1), time_s) for time_s in times_s]
    mean_s, variance = min(empirical_bayes(estimates_s[:10], x, 6400) for x in estimates_s[10:])
    left_s, spread_s = mean_s - times_s[-1], math.sqrt(variance)
    expected_s = stats.truncnorm.ppf(PROBABILITIES, -left_s / spread_s, np.inf, left_s, spread_s)
    assert MODEL.forecast(state_after(MODEL, readings)).quantiles_s == pytest.approx(expected_s)


def test_a_network_learns_a_curve_that_no_line_fits():
    times_s = np.linspace(0, 5000, 200)
    inputs = np.column_stack([np.log1p(times_s / 200), np.random.default_rng(0).normal(size=200)])
    committee = Committee.of([Network.train(inputs, times_s)])
    errors_s = np.array([committee.outputs(row)[0] for row in inputs]) - times_s
    line_s = np.polyval(np.polyfit(inputs[:, 0], times_s, 1), inputs[:, 0])
    assert errors_s.std() < 100 < 500 < (line_s - times_s).std()


def with_harmonics(life):
    logs = np.log(life.raw(RMS))
    harmonics = {f"x.defect_{order}x_g": logs - order for order in range(1, 8)}
    columns = {RMS: 2 * logs, "x.envelope_defect_1x_g": logs * 0, **harmonics}
    return life_of(life.ages_s(), columns, onset_s=life.readings[-1].onset_s)


def test_the_inputs_are_the_seven_harmonics_where_runs_have_them_unless_others_are_named():
    lives = [with_harmonics(life) for life in wearing_lives(3)]
    assert Neural.fit(lives, FitSettings()).inputs == [f"x.defect_{n}x_g" for n in range(1, 8)]
    assert Neural.fit(lives, FitSettings((RMS,))).needs == {RMS}


def test_inputs_that_come_in_separate_readings_are_joined():
    names = (RMS, "x.defect_1x_g")

    def apart(life):
        readings = [
            Reading(reading.age_s, {name: reading.raw[name]}, {}, reading.onset_s)
            for reading in with_harmonics(life).readings
            for name in names
        ]
        return Life(readings, life.end_s)

    model = Neural.fit([apart(life) for life in wearing_lives(8)], FitSettings(names))
    forecast = model.forecast(state_after(model, apart(wearing_life(9)).readings[:300]))
    assert forecast.quantile_s(0.5) == pytest.approx(2500, rel=0.3)


def test_a_network_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match="does not match"):
        replace(MODEL, inputs=[RMS, "x.peak_g"])


def test_its_error_is_below_both_baselines():
    lives = wearing_lives(30)
    errors = paper.compare(lives[:15], lives[15:], FitSettings())
    assert errors[Neural][0] < min(errors[Weibull][0], errors[LuMeeker][0])
