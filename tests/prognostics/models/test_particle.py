import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from spallcast.prognostics import FitSettings, ModelError, Reading
from spallcast.prognostics.models.particle.model import PARTICLES, Particle
from spallcast.prognostics.models.particle.rates import CELLS, RateMap
from spallcast.prognostics.remaining_life import REPORTED
from spallcast.prognostics.selection import Threshold
from support.log_lives import RMS, life_of, state_after, wearing_life, wearing_lives

GIVEN = FitSettings((RMS,), 4.0)


@pytest.fixture(scope="module")
def model():
    return Particle.fit(wearing_lives(10), GIVEN)


def until(life, age_s):
    return [reading for reading in life.readings if reading.age_s <= age_s]


def test_the_map_holds_the_pace_of_each_stretch_of_level():
    ages_s = np.arange(1101.0)
    path = ages_s, np.interp(ages_s, [0, 1000, 1100], [0, 1, 2])
    rates = RateMap.fit([path, path], 2.0)
    assert np.exp([rates.means[0], rates.means[-1]]) == pytest.approx([1000, 100], rel=0.01)


def test_passage_times_agree_with_stepping_each_particle_through_time():
    means, spreads, persistence, bearings = np.linspace(7, 5, CELLS), 0.5, 0.6, 5
    rates = RateMap(0.0, 0.2, tuple(means), (spreads,) * CELLS, (0, 20), persistence, bearings)
    model = Particle(Threshold(RMS, math.exp(2.1), 0.0), 10.0, 0.05, rates)
    generator = np.random.default_rng(1)
    scores = generator.normal(0.5, 0.3, PARTICLES).astype(np.float32)
    cloud = {
        "observed": 0.45,
        "levels": np.full(PARTICLES, 0.45, np.float32),
        "scores": scores,
        "weights": np.ones(PARTICLES, np.float16),
    }
    fast = model.forecast({"cloud": cloud, "age_s": 0.0, "seen_s": 0.0})

    scores = np.tile(scores, 5).astype(float)
    levels, times_s = np.full(len(scores), 0.45), np.zeros(len(scores))
    map_errors = generator.normal(0, bearings**-0.5, len(scores))
    while (levels < 2.1).any():
        cells = np.minimum(levels // 0.2, CELLS - 1).astype(int)
        paces = np.exp(means[cells] + spreads * (scores + map_errors * (cells > 2)))
        times_s += 0.5 * (levels < 2.1)
        levels = levels + 0.5 / paces
        fresh = persistence * scores + 0.8 * generator.standard_normal(len(scores))
        scores = np.where(levels // 0.2 > cells, fresh, scores)
    assert fast.reported_s() == pytest.approx(np.quantile(times_s, REPORTED), rel=0.06)


@pytest.mark.parametrize("duration_s", [2000.0, 4000.0, 8000.0])
def test_the_filter_learns_a_bearings_own_rate(model, duration_s):
    life = wearing_life(99, 6000.0, duration_s)
    forecast = model.forecast(state_after(model, until(life, 6000 + 0.6 * duration_s)))
    low_s, _, median_s, _, high_s = forecast.reported_s()
    assert low_s < 0.4 * duration_s < high_s
    assert median_s == pytest.approx(0.4 * duration_s, rel=0.35)


def test_random_intervals_give_much_the_same_forecast(model):
    readings = until(wearing_life(99), 8500)
    kept = np.random.default_rng(0).random(len(readings)) < 0.3
    thinned = [*(r for r, keep in zip(readings, kept, strict=True) if keep), readings[-1]]
    whole, thin = (model.forecast(state_after(model, some)) for some in (readings, thinned))
    assert thin.quantile_s(0.5) == pytest.approx(whole.quantile_s(0.5), rel=0.2)


def test_the_particles_follow_a_step_in_level(model):
    ages_s = np.arange(50.0, 3000, 50)
    life = life_of(ages_s, np.log(np.where(ages_s < 2000, 0.5, 3.0)), onset_s=500.0)
    cloud = state_after(model, life.readings)["cloud"]
    assert math.exp(np.median(cloud["levels"])) == pytest.approx(3.0, rel=0.15)


def test_there_is_no_forecast_before_the_onset_or_after_it_is_withdrawn(model):
    readings = until(wearing_life(99), 6500)
    assert model.forecast(state_after(model, readings[:100])) is None
    state = state_after(model, readings)
    assert model.forecast(state) is not None
    assert model.forecast(model.update(state, replace(readings[-1], onset_s=None))) is None


def test_nothing_is_left_past_a_given_threshold():
    model = Particle.fit(wearing_lives(4), FitSettings((RMS,), 2.0))
    forecast = model.forecast(state_after(model, wearing_life(99).readings))
    assert forecast.limit_reached and max(forecast.quantiles_s) == 0


def test_two_like_runs_give_a_wider_range_than_twenty():
    def width(count):
        model = Particle.fit([wearing_life(seed) for seed in range(count)], GIVEN)
        forecast = model.forecast(state_after(model, until(wearing_life(99), 6200)))
        return forecast.quantile_s(0.95) / forecast.quantile_s(0.05)

    assert width(2) > max(3, 1.5 * width(20))


def test_censored_runs_teach_the_rates_that_they_showed():
    failed = [wearing_life(seed) for seed in range(2)]
    slow = [wearing_life(seed, 6000.0, 40_000.0, until_s=20_000.0) for seed in (2, 3)]
    alone, together = (Particle.fit(lives, GIVEN).rates.means for lives in (failed, failed + slow))
    assert together[1] - alone[1] == pytest.approx(math.log(10) / 2, abs=0.3)
    assert together[-1] == pytest.approx(alone[-1], abs=0.3)


def test_the_papers_velocity_is_watched_where_the_runs_have_it():
    def with_velocity(life):
        logs = np.log(life.raw(RMS))
        columns = {RMS: logs, "x.velocity_rms_mm_s": logs / 2}
        return life_of(life.ages_s(), columns, onset_s=life.readings[-1].onset_s)

    lives = [with_velocity(life) for life in wearing_lives(3)]
    assert Particle.fit(lives, FitSettings()).needs == {"x.velocity_rms_mm_s"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(10))
def test_wild_readings_leave_a_small_state_and_a_finite_forecast(model, seed):
    generator, state, age_s = np.random.default_rng(seed), model.start(), 0.0
    for _ in range(40):
        age_s += generator.choice([0, 1e-6, 50, 1e9])
        level = float(
            10.0 ** generator.choice([-30, -1, 0, 0.3, 30], p=[0.2, 0.3, 0.3, 0.17, 0.03])
        )
        state = model.update(state, Reading(float(age_s), {RMS: level}, {}, 0.0))
        assert np.isfinite(model.forecast(state).quantiles_s).all()
    assert len(pickle.dumps(state)) < 12_000


def test_a_threshold_under_every_level_is_refused():
    with pytest.raises(ModelError, match="give a higher one"):
        Particle.fit(wearing_lives(3), FitSettings((RMS,), 0.01))


@pytest.mark.parametrize("damage", [{"means": []}, {"persistence": 1.5}, {"bounds": [3, 1]}])
def test_a_damaged_map_is_refused(model, damage):
    parameters = model.parameters()
    parameters["rates"] |= damage
    with pytest.raises(ModelError, match="damaged"):
        Particle.from_parameters(parameters)
