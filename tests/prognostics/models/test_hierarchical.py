import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from spallcast.prognostics import FitSettings, Life, ModelError, Reading
from spallcast.prognostics.models.hierarchical.curve import LOG_FACTORS, Curve, Stage
from spallcast.prognostics.models.hierarchical.forest import Forest, grow
from spallcast.prognostics.models.hierarchical.mcmc import sample_curve
from spallcast.prognostics.models.hierarchical.model import Hierarchical
from spallcast.prognostics.remaining_life import PROBABILITIES
from support.log_lives import state_after

ALPHA_S, BETA_S = -500.0, 2500.0  # from 0.5 mm, a usual bearing takes 4,500 s to reach 5 mm
CURVE = Curve(
    unit_s=1000.0,
    alpha=-0.5,
    beta=2.5,
    degrees=5.0,
    factor_spread=0.5,
    bearings=8,
    scatter=0.1,
    scatter_growth=0.1,
    reference_scatter=0.6,
    reference_weight=3.0,
    stages=(Stage(0.6, 0.0, 0.6), Stage(1.6, 2.0, 0.2)),
)


def spalling_life(seed, factor, *, share=1.0):
    """Healthy for 1,000 s, then on the paper's curve. A `share` under 1 censors it."""
    generator, duration_s = np.random.default_rng(seed), 4500 * factor
    ages_s = np.linspace(0, 1000 + share * duration_s, 80)
    left_s = 1000 + duration_s - ages_s
    sizes = np.where(ages_s >= 1000, BETA_S / (left_s / factor - ALPHA_S), 0.0)
    readings = []
    for age_s, size in zip(ages_s.tolist(), sizes.tolist(), strict=True):
        noises = generator.lognormal(0, 0.05, 15).tolist()
        ratios = {f"x.noise_{number}": noise for number, noise in enumerate(noises[2:])}
        ratios |= {"x.rms_g": (1 + size) * noises[0], "x.peak_g": (1 + 2 * size) * noises[1]}
        readings.append(Reading(age_s, ratios, ratios, 1000.0 if size else None))
    return Life(readings, ages_s[-1], "failed" if share == 1 else "damaged", sizes.tolist())


@pytest.fixture(scope="module")
def lives():
    return list(map(spalling_life, range(8), np.geomspace(0.5, 2, 8)))


@pytest.fixture(scope="module")
def model(lives):
    return Hierarchical.fit(lives, FitSettings())


def test_a_stored_forest_gives_scikit_learns_own_estimates():
    generator = np.random.default_rng(0)
    features = generator.normal(size=(300, 4)).astype(np.float32)
    trees, _ = grow(features, features[:, 0] * features[:, 1], np.arange(300) % 6)
    forest, fresh = Forest.of(trees), generator.normal(size=(50, 4)).astype(np.float32)
    expected = np.array([tree.predict(fresh) for tree in trees]).T
    assert np.array([forest.votes(row) for row in fresh]).tolist() == expected.tolist()


def test_a_bearings_blind_estimates_owe_nothing_to_its_own_rows():
    bearings = np.repeat(np.arange(4), 20)
    _, blind = grow(bearings[:, None].astype(np.float32), 100.0 * (bearings == 2), bearings)
    assert not blind[bearings == 2].any()


def test_mcmc_recovers_the_curve_and_each_factor_even_of_a_censored_bearing():
    generator, factors = np.random.default_rng(0), np.geomspace(0.5, 2, 9)
    bearings, sizes = np.repeat(np.arange(9), 40), 1 / generator.uniform(0.3, 2, 360)
    sizes[-40:] = 1 / generator.uniform(1, 2, 40)
    remaining_s = factors[bearings] * (ALPHA_S + BETA_S / sizes + 60 * generator.standard_t(4, 360))
    remaining_s[-40:] -= 3000  # the last bearing was pulled that long before its end
    fit = sample_curve(sizes, remaining_s, bearings, np.arange(9) < 8)
    assert fit.unit_s * fit.alpha == pytest.approx(ALPHA_S, rel=0.1)
    assert fit.unit_s * fit.beta == pytest.approx(BETA_S, rel=0.05)
    assert fit.unit_s * fit.scatter == pytest.approx(60, rel=0.25)
    assert fit.factors == pytest.approx(factors, rel=0.08)
    assert fit.factor_spread == pytest.approx(np.log(factors).std(ddof=1), rel=0.25)
    assert 2.5 < fit.degrees < 10


def test_the_grid_and_its_quantiles_agree_with_mcmc():
    sizes, references_s, elapsed_s = np.array([0.6, 0.8, 1.1]), np.array([4500, 3900, 2000]), 3500
    curves = -0.5 + 2.5 / sizes

    def log_posterior(log_factors):
        units_s = 1000 * np.exp(log_factors)
        logs = stats.t.logpdf(log_factors, 9, scale=0.5 * math.sqrt(1 + 1 / 8))
        logs += stats.t.logpdf(np.log((elapsed_s + 50) / units_s), 4, 1.0, 0.4)  # between stages
        for curve, reference_s in zip(curves, references_s, strict=True):
            logs += stats.t.logpdf(reference_s, 5, units_s * curve, units_s * 0.6)
        return logs

    generator, chains = np.random.default_rng(0), np.zeros(20_000)
    current = log_posterior(chains)
    for _ in range(40):
        tried = chains + generator.normal(0, 0.3, len(chains))
        logs = log_posterior(tried)
        taken = np.log(generator.random(len(chains))) < logs - current
        chains, current = np.where(taken, tried, chains), np.where(taken, logs, current)
    noise = (0.1 + 0.1 * curves[-1]) * generator.standard_t(5, len(chains))
    lives_s = 1000 * np.exp(chains) * (curves[-1] + noise)

    fit = np.mean(list(map(CURVE.reference_fit, sizes, references_s)), axis=0)
    posterior = CURVE.factor_posterior(sizes[-1], elapsed_s, fit)
    mean = posterior @ LOG_FACTORS
    assert mean == pytest.approx(chains.mean(), abs=0.005)
    assert math.sqrt(posterior @ (LOG_FACTORS - mean) ** 2) == pytest.approx(chains.std(), rel=0.03)
    expected_s = np.quantile(lives_s[lives_s > 0], PROBABILITIES[2:-1])
    assert CURVE.quantiles_s(sizes[-1], posterior)[2:-1] == pytest.approx(expected_s, rel=0.02)


@pytest.mark.parametrize("factor", [0.65, 1.0, 2.5])
def test_a_new_bearings_own_factor_is_found(model, factor):
    life = spalling_life(99, factor)
    readings = life.readings[:56]
    low_s, _, median_s, _, high_s = model.forecast(state_after(model, readings)).reported_s()
    truth_s = life.end_s - readings[-1].age_s
    assert low_s < truth_s < high_s
    assert median_s == pytest.approx(truth_s, rel=0.35)


def test_the_forests_keep_a_dozen_indicators_and_those_that_matter(model):
    assert len(model.indicators) == 12 and {"x.rms_g", "x.peak_g"} <= set(model.indicators)


def test_the_indicator_that_starts_forecasts_is_needed_even_if_no_tree_reads_it(model):
    other = Hierarchical.from_parameters(model.parameters() | {"leading": "y.crest"})
    assert other.needs == {"y.crest", *model.indicators}


def test_a_healthy_bearing_has_no_forecast(model):
    assert model.forecast(state_after(model, spalling_life(99, 1.0).readings[:10])) is None


def test_one_spike_does_not_become_the_size(model):
    readings = spalling_life(99, 1.0).readings[:40]
    spiked = list(readings)
    spiked[30] = replace(readings[30], relative=dict.fromkeys(model.indicators, 50.0))
    plain, after = (state_after(model, some)["defect"]["size"] for some in (readings, spiked))
    assert after == pytest.approx(plain, rel=0.1)


def test_runs_without_sizes_get_a_damage_index_and_say_so(lives, model):
    indexed = Hierarchical.fit([replace(life, defect_mm=None) for life in lives[:4]], FitSettings())
    assert "damage index" in indexed.describe()[0] and "in mm" in model.describe()[0]
    final_ratio = {"x.rms_g": 6, "x.peak_g": 11}[indexed.leading]
    assert indexed.failure_size == pytest.approx(final_ratio, rel=0.15)


def test_two_like_runs_leave_a_wide_range_and_slow_censored_ones_lengthen_it():
    failed = [spalling_life(seed, 1.0) for seed in range(2)]
    slow = [spalling_life(seed, 4.0, share=0.7) for seed in (2, 3)]
    readings = spalling_life(99, 1.0).readings[:16]
    alone, together = (
        (model := Hierarchical.fit(lives, FitSettings())).forecast(state_after(model, readings))
        for lives in (failed, failed + slow)
    )
    assert alone.quantile_s(0.95) > 2 * alone.quantile_s(0.05)
    assert together.quantile_s(0.95) > 1.15 * alone.quantile_s(0.95)


def test_forecasts_need_no_scikit_learn(model):
    script = """
import json, sys
sys.modules["sklearn"] = None
from spallcast.prognostics import Reading
from spallcast.prognostics.models.hierarchical import Hierarchical
model = Hierarchical.from_parameters(json.load(sys.stdin))
state = model.update(model.start(), Reading(9.0, {}, {"x.rms_g": 3.0}, 0.0))
print(model.forecast(state).quantile_s(0.5))
"""
    command, text = [sys.executable, "-c", script], json.dumps(model.parameters())
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
    here = model.forecast(state_after(model, [Reading(9.0, {}, {"x.rms_g": 3.0}, 0.0)]))
    assert float(done.stdout) == here.quantile_s(0.5)


def test_fitting_without_scikit_learn_says_what_to_install(lives, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.tree", None)
    with pytest.raises(ModelError, match=r"pip install '\.\[fit\]'"):
        Hierarchical.fit(lives, FitSettings())


@pytest.mark.parametrize("damage", [lambda inputs: inputs[1:], lambda inputs: [12, *inputs[1:]]])
def test_a_damaged_forest_is_refused(model, damage):
    parameters = model.parameters()
    parameters["life_forest"]["inputs"] = damage(parameters["life_forest"]["inputs"])
    with pytest.raises(ModelError, match="damaged"):
        Hierarchical.from_parameters(parameters)
