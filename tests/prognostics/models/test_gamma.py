import math

import numpy as np
import pytest
from scipy import stats

from spallcast.prognostics import FitSettings, Life, ModelError, Reading
from spallcast.prognostics.models.gamma.em import Batch, Run, smooth
from spallcast.prognostics.models.gamma.model import Gamma
from spallcast.prognostics.models.gamma.process import DAMAGE, Process, step_chances
from spallcast.prognostics.remaining_life import REPORTED
from support.log_lives import state_after

NAMES = ("x.useless", "x.good", "x.best")
# The paper's simulation, with an hour written as a second.
TRUTH = Process(0.005, 0.05, np.array([0.2, 2.5, 3.0]), 0.01 * (0.9 * np.eye(3) + 0.1))


def known(process=TRUTH, failures=10**6):
    loadings, noise = tuple(process.loadings), tuple(map(tuple, process.noise))
    return Gamma(NAMES, process.rate_per_s, process.scale, loadings, noise, failures, {})


def reading(age_s, logs):
    ratios = dict(zip(NAMES, np.exp(logs).tolist(), strict=True))
    return Reading(float(age_s), ratios, ratios, None)


def simulated_life(seed, stop_s=math.inf):
    """Read at random intervals of 60 on average."""
    generator = np.random.default_rng(seed)
    damage = generator.gamma(TRUTH.rate_per_s, TRUTH.scale, 20_000).cumsum()
    life_s = int(np.searchsorted(damage, 1))
    ages_s = generator.integers(20, 101, 400).cumsum()
    ages_s = ages_s[ages_s < min(life_s, stop_s)]
    noise = generator.multivariate_normal(np.zeros(3), TRUTH.noise, len(ages_s))
    readings = list(map(reading, ages_s, damage[ages_s, None] * TRUTH.loadings + noise))
    return Life(readings, min(life_s, stop_s), "failed" if life_s < stop_s else "sound")


@pytest.fixture(scope="module")
def fitted():
    lives = [simulated_life(seed, 3000 if seed % 2 else math.inf) for seed in range(24)]
    return Gamma.fit(lives, FitSettings())


def test_em_recovers_the_process_from_failed_and_censored_runs(fitted):
    assert fitted.rate_per_s == pytest.approx(0.005, rel=0.3)
    assert fitted.scale == pytest.approx(0.05, rel=0.3)
    loadings = dict(zip(fitted.indicators, fitted.loadings, strict=True))
    assert loadings == pytest.approx({"x.good": 2.5, "x.best": 3.0}, rel=0.08)
    assert np.diag(fitted.noise) == pytest.approx(0.01, rel=0.25)


def test_the_bootstrap_ranks_the_useless_indicator_last_and_drops_it(fitted):
    useless, good, best = (fitted.ranking[name] for name in NAMES)
    assert useless == pytest.approx(1, abs=0.03)
    assert 1.15 < good < best
    assert fitted.needs == {"x.good", "x.best"}


@pytest.mark.parametrize("shape", [1e-6, 1e-3, 0.3, 3.0])
def test_a_step_on_the_grid_keeps_its_mean_however_small(shape):
    chances = step_chances(shape, 0.03)
    assert chances.sum() == pytest.approx(1)
    assert chances @ DAMAGE == pytest.approx(shape * 0.03, rel=1e-5)


def test_the_grid_and_its_forecast_agree_with_plain_particles():
    readings, generator = simulated_life(20).readings[:30], np.random.default_rng(0)
    damage, age_s = np.zeros(50_000), 0.0
    for seen in readings:
        damage += generator.gamma(0.005 * (seen.age_s - age_s), 0.05, len(damage))
        age_s, logs = seen.age_s, np.log(list(seen.relative.values()))
        errors = logs - damage[:, None] * TRUTH.loadings
        weights = stats.multivariate_normal(cov=TRUTH.noise).pdf(errors) * (damage < 1)
        damage = generator.choice(damage, len(damage), p=weights / weights.sum())
    state = state_after(known(), readings)
    mean = state["posterior"] @ DAMAGE
    assert mean == pytest.approx(damage.mean(), abs=0.002)
    assert math.sqrt(state["posterior"] @ (DAMAGE - mean) ** 2) == pytest.approx(
        damage.std(), rel=0.1
    )

    paths = damage[:5000, None] + generator.gamma(0.05, 0.05, (5000, 900)).cumsum(axis=1)
    lives_s = 10 * ((paths < 1).sum(axis=1) + 0.5)
    forecast = known().forecast(state)
    assert forecast.reported_s() == pytest.approx(np.quantile(lives_s, REPORTED), rel=0.04)


@pytest.mark.parametrize("failed", [True, False])
def test_the_backward_smoother_agrees_with_weighing_whole_paths(failed):
    process = Process(0.8, 0.2, np.array([2.0]), np.array([[0.16]]))
    ages_s, seen, end_s = np.array([1.0, 1.5, 3.0, 4.0]), np.array([0.1, 0.9, 0.8, 1.7]), 6.0
    generator = np.random.default_rng(0)
    shapes = 0.8 * np.diff([0, *ages_s, end_s])
    paths = generator.gamma(shapes, 0.2, (200_000, 5)).cumsum(axis=1)
    paths = paths / paths[:, -1:] if failed else paths[paths[:, -1] < 1]
    weights = stats.norm(2 * paths[:, :4], 0.4).pdf(seen).prod(axis=1)
    means = np.average(paths, axis=0, weights=weights)
    spreads = np.sqrt(np.average((paths - means) ** 2, axis=0, weights=weights))

    longer = Run(np.arange(1.0, 8), np.ones((7, 1)), 7.0, not failed)  # so that ours is padded
    batch = Batch.of([Run(ages_s, seen[:, None], end_s, failed)] * 4 + [longer])
    drawn = smooth(batch, process, 1500, 400, generator)[-5:, :4].reshape(5, -1)
    assert drawn.mean(axis=1) == pytest.approx(means, abs=0.015)
    assert drawn.std(axis=1) == pytest.approx(spreads, abs=0.015)


def test_ninety_percent_ranges_cover_about_that_under_the_true_process():
    model, covered = known(), []
    for life in map(simulated_life, range(100, 300)):
        readings = [seen for seen in life.readings if seen.age_s < 1500]
        low_s, *_, high_s = model.forecast(state_after(model, readings)).reported_s()
        covered.append(low_s <= life.end_s - readings[-1].age_s <= high_s)
    assert np.mean(covered) == pytest.approx(0.9, abs=0.05)


def test_an_absent_indicator_is_no_news():
    model, whole = known(), reading(600, [0.0, 0.5, 0.6])
    partial = Reading(600.0, {}, {"x.best": whole.relative["x.best"]}, None)
    alone = Gamma(("x.best",), 0.005, 0.05, (3.0,), ((0.01,),), 1, {})
    expected = state_after(alone, [whole])["posterior"]
    assert state_after(model, [partial])["posterior"] == pytest.approx(expected)
    silent = state_after(model, [Reading(600.0, {}, {}, None)])["posterior"]
    assert silent @ DAMAGE == pytest.approx(0.005 * 600 * 0.05, rel=0.01)


def test_few_failures_widen_the_range():
    def width(failures):
        model = known(failures=failures)
        forecast = model.forecast(model.start())
        return forecast.quantile_s(0.95) / forecast.quantile_s(0.05)

    assert width(2) > 1.5 * width(100)


@pytest.mark.filterwarnings("error")
def test_the_filter_recovers_from_an_absurd_reading_and_survives_a_vast_gap():
    model, calm = known(), [0.02, 0.25, 0.3]
    state = state_after(model, [reading(60, calm), reading(120, [4, 4, 4])])
    assert model.forecast(state).limit_reached
    for age_s in range(180, 900, 60):
        state = model.update(state, reading(age_s, calm))
    assert state["posterior"] @ DAMAGE < 0.5
    assert np.isfinite(model.forecast(model.update(state, reading(1e12, calm))).quantiles_s).all()


def test_runs_that_never_failed_are_not_enough():
    with pytest.raises(ModelError, match="ended in failure"):
        Gamma.fit([simulated_life(seed, 1000) for seed in range(2)], FitSettings())


@pytest.mark.parametrize(
    "damage", [{"loadings": [1.0]}, {"noise": [[1.0, 2.0], [2.0, 1.0]]}, {"rate_per_s": 0}]
)
def test_damaged_parameters_are_refused(fitted, damage):
    with pytest.raises(ModelError, match="damaged"):
        Gamma.from_parameters(fitted.parameters() | damage)
