"""The two baselines that follow one exponential path, and what all threshold methods share."""

import math

import numpy as np
import pytest
from scipy import stats

from spallcast.prognostics import FitSettings, ModelError, Reading
from spallcast.prognostics.models.exponential import Exponential
from spallcast.prognostics.models.exponential_paths import Population, degrading_paths
from spallcast.prognostics.models.lu_meeker import LuMeeker
from spallcast.prognostics.models.neural.model import Neural
from spallcast.prognostics.models.two_phase.model import TwoPhase
from spallcast.prognostics.remaining_life import REPORTED
from spallcast.prognostics.selection import Threshold
from support.log_lives import RMS, life_of, state_after, wearing_life, wearing_lives

THRESHOLD = Threshold(RMS, math.exp(2.0), 0.0)
POPULATION = Population(0.0, 0.3, 0.004, 0.0008, duration_s=500.0)
FROM_ONSET = [Exponential, LuMeeker, Neural]
METHODS = [TwoPhase, *FROM_ONSET]


def test_lu_meeker_gives_the_lives_of_random_lines_that_have_not_crossed_yet():
    model = LuMeeker(THRESHOLD, POPULATION)
    forecast = model.forecast(state_after(model, [Reading(1400.0, {RMS: 1.0}, {}, 1000.0)]))
    levels, slopes = np.random.default_rng(0).normal((0, 0.004), (0.3, 0.0008), (200_000, 2)).T
    left_s = (2.0 - levels) / slopes - 400
    expected_s = np.quantile(left_s[left_s > 0], REPORTED)
    assert forecast.reported_s() == pytest.approx(expected_s, rel=0.02)


def test_exponential_judges_each_future_reading_under_the_batch_posterior():
    rng = np.random.default_rng(0)
    times_s = np.cumsum(rng.exponential(5.0, 40))
    logs = 0.1 + 0.005 * times_s + rng.normal(0, 0.2, 40)
    model = Exponential(THRESHOLD, POPULATION, noise=0.2)
    life = life_of(1000 + times_s, logs, onset_s=1000.0)
    forecast = model.forecast(state_after(model, life.readings))

    design, precision = np.column_stack([np.ones(40), times_s]), np.diag([0.3**-2, 0.0008**-2])
    covariance = np.linalg.inv(precision + design.T @ design / 0.04)
    mean = covariance @ (precision @ [0, 0.004] + design.T @ logs / 0.04)
    for probability, left_s in zip(REPORTED, forecast.reported_s(), strict=True):
        row = np.array([1, times_s[-1] + left_s])
        above = stats.norm.sf(2.0, row @ mean, np.sqrt(row @ covariance @ row + 0.04))
        assert above == pytest.approx(probability, abs=0.005)


def test_exponential_has_no_forecast_for_a_signal_that_surely_falls():
    model, ages_s = Exponential(THRESHOLD, POPULATION, noise=0.05), np.arange(500.0)
    life = life_of(ages_s, -0.004 * ages_s, onset_s=0.0)
    assert model.forecast(state_after(model, life.readings)) is None


def test_a_failure_with_no_onset_is_fitted_from_its_change_point():
    life = wearing_life(0)
    (path,) = degrading_paths([life_of(life.ages_s(), np.log(life.raw(RMS)))], THRESHOLD)
    assert path.onset_s == pytest.approx(6000, abs=300)
    assert path.line.slope == pytest.approx(math.log(10) / 4000, rel=0.05)


def test_a_censored_life_gives_a_path_only_if_it_was_degrading():
    lives = [wearing_life(0, until_s=5000), wearing_life(1, until_s=9000)]
    assert [path.life for path in degrading_paths(lives, THRESHOLD)] == lives[1:]
    with pytest.raises(ModelError, match="does not rise"):
        degrading_paths(lives[:1], THRESHOLD)


@pytest.mark.parametrize("method", FROM_ONSET)
def test_a_withdrawn_onset_leaves_no_trace(method):
    model, readings = method.fit(wearing_lives(5), FitSettings()), wearing_life(9).readings[:160]
    false = [Reading(reading.age_s, {RMS: 2.0}, {}, 50.0) for reading in readings[:30]]
    assert model.forecast(state_after(model, false + readings[30:60])) is None
    forecast = model.forecast(state_after(model, false + readings[30:]))
    assert forecast == model.forecast(state_after(model, readings))


@pytest.mark.parametrize("method", METHODS)
def test_no_life_is_left_at_a_given_threshold(method):
    model = method.fit(wearing_lives(5), FitSettings((RMS,), 2.0))
    readings = wearing_life(9).readings
    assert not model.forecast(state_after(model, readings[:160])).limit_reached
    forecast = model.forecast(state_after(model, readings))
    assert forecast.limit_reached and forecast.quantiles_s[-1] == 0


@pytest.mark.parametrize("method", METHODS)
def test_two_runs_give_an_interval_that_holds_a_bearing_unlike_either(method):
    model = method.fit([wearing_life(0), wearing_life(1, 6300, 4200)], FitSettings())
    for duration_s in (2500, 6500):
        readings = wearing_life(2, duration_s=duration_s).readings[:135]
        low_s, *_, high_s = model.forecast(state_after(model, readings)).reported_s()
        assert low_s < 6000 + duration_s - readings[-1].age_s < high_s


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(10))
def test_odd_little_runs_give_a_model_that_works_or_a_clear_refusal(method, seed):
    rng = np.random.default_rng(seed)
    lives = []
    for count in rng.integers(3, 12, rng.integers(1, 4)):
        ages_s = np.cumsum(rng.choice([0.0, 1.0, 1e6], count))
        logs = np.round(np.cumsum(rng.normal(0.3, 1, count)))
        lives.append(life_of(ages_s, logs, onset_s=float(rng.choice(ages_s))))
    try:
        model = method.fit(lives, FitSettings())
    except ModelError as error:
        assert "does not rise" in str(error) or "fewer indicators" in str(error)
        return
    assert method.from_parameters(model.parameters()).describe() == model.describe()
    for life in lives:
        forecast = model.forecast(state_after(model, life.readings))
        assert forecast is None or np.isfinite(forecast.quantiles_s).all()
