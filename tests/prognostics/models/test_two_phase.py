"""The recursion against a batch posterior, and the forecast against plain simulation."""

import pickle

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats
from scipy.special import softmax

from benchmarks.papers import two_phase as paper
from spallcast.prognostics import FitSettings, ModelError, Reading
from spallcast.prognostics.models.two_phase import model as two_phase
from spallcast.prognostics.models.two_phase.lines import (
    Line,
    LinePrior,
    first_of_phase_two,
    observe,
)
from spallcast.prognostics.models.two_phase.model import CHANGE_S, ChangeLaw, TwoPhase
from spallcast.prognostics.remaining_life import REPORTED
from spallcast.prognostics.selection import Threshold
from spallcast.training.evaluation import evaluate
from spallcast.training.folds import held_out
from support.log_lives import RMS, life_of, state_after, wearing_life, wearing_lives

HEALTHY = LinePrior(0.0, 0.0, 2.0, 1e-3, 0.0, 5.0, 0.1)
DEGRADING = LinePrior(0.2, 0.004, 1.5, 0.006, -0.3, 6.0, 0.15)
MODEL = TwoPhase(
    Threshold(RMS, np.exp(2.0), 0.0),
    HEALTHY,
    DEGRADING,
    ChangeLaw(400.0, 4.0),
    slowest_per_s=5e-4,
    interval_s=4.0,
    memory_s=0.0,
)


def textbook(prior, times_s, logs):
    """Theorem 1 by matrices: (mean, scale matrix, dof, squared scale), and the log evidence."""
    level, slope = prior.level_spread, prior.slope_spread_per_s
    cross = prior.correlation * level * slope
    mean = np.array([prior.level, prior.slope_per_s])
    scale = np.array([[level**2, cross], [cross, slope**2]])
    if not len(logs):
        return (mean, scale, prior.dof, prior.noise**2), 0.0
    design, precision = np.column_stack([np.ones(len(logs)), times_s]), np.linalg.inv(scale)
    new_precision = design.T @ design + precision
    new_mean = np.linalg.solve(new_precision, design.T @ logs + precision @ mean)
    squares = prior.dof * prior.noise**2 + logs @ logs + mean @ precision @ mean
    squares -= new_mean @ new_precision @ new_mean
    dof = prior.dof + len(logs)
    shape = prior.noise**2 * (np.eye(len(logs)) + design @ scale @ design.T)
    evidence = stats.multivariate_t(design @ mean, shape, df=prior.dof).logpdf(logs)
    return (new_mean, np.linalg.inv(new_precision), dof, squares / dof), evidence


def batch_posterior(ages_s, logs):
    """Every change point, with "no change yet" first: their ages, chances and phase-two lines."""
    law = stats.fisk(MODEL.change.shape, scale=MODEL.change.median_s)
    edges_s = np.append(0.0, ages_s)
    changes_s = np.append(np.inf, (edges_s[1:] + edges_s[:-1]) / 2)
    log_chances = np.log(np.append(law.sf(ages_s[-1]), np.diff(law.cdf(edges_s))))
    lines = []
    for index, change_s in enumerate(changes_s):
        after = ages_s > change_s
        line, evidence = textbook(DEGRADING, ages_s[after] - change_s, logs[after])
        mean, scale, dof, square = line
        fast = stats.t.logsf(MODEL.slowest_per_s, dof, mean[1], np.sqrt(square * scale[1, 1]))
        log_chances[index] += evidence + fast + textbook(HEALTHY, ages_s[~after], logs[~after])[1]
        lines.append(line)
    return changes_s, softmax(log_chances), lines


def simulated_lives_s(ages_s, logs, threshold, count=6000):
    """Draw a change point, a line and a threshold, then every future reading until one passes."""
    rng, now_s = np.random.default_rng(0), ages_s[-1]
    law = stats.fisk(MODEL.change.shape, scale=MODEL.change.median_s)
    changes_s, chances, lines = batch_posterior(ages_s, logs)
    coming_s = law.isf(law.sf(now_s) * rng.random(count))
    lives_s = []
    for index, coming in zip(rng.choice(len(chances), count, p=chances), coming_s, strict=True):
        mean, scale, dof, square = lines[index]
        slope = limit = -np.inf
        while slope < MODEL.slowest_per_s:
            noise = np.sqrt(dof * square / rng.chisquare(dof))
            level, slope = mean + noise * np.linalg.cholesky(scale) @ rng.normal(size=2)
        while limit < np.median(logs[-3:]):
            limit = rng.normal(np.log(threshold.level), threshold.log_spread)
        change_s = changes_s[index] if index else coming
        future_s = max(now_s, change_s) + 4.0 * np.arange(1, 1500)
        path = level + slope * (future_s - change_s) + noise * rng.normal(size=len(future_s))
        lives_s.append(future_s[np.append(path[:-1] > limit, True).argmax()] - now_s)
    return lives_s


def history(seed, count, change_s=300.0, regular=True):
    """A gentle change with no jump, so that the change point stays in doubt."""
    rng = np.random.default_rng(seed)
    ages_s = np.cumsum(np.full(count, 4.0) if regular else rng.exponential(4.0, count))
    return ages_s, 0.004 * np.maximum(ages_s - change_s, 0) + rng.normal(0, 0.12, count)


@pytest.mark.parametrize("seed", range(3))
def test_one_reading_at_a_time_gives_theorem_1_and_its_evidence(seed):
    times_s, logs = history(seed, 60, change_s=0.0, regular=False)
    beliefs = DEGRADING.belief()[:, None]
    evidence = sum(
        observe(beliefs, np.array([time_s]), log, 1.0)[0]
        for time_s, log in zip(times_s, logs, strict=True)
    )
    (mean, scale, dof, square), expected = textbook(DEGRADING, times_s, logs)
    column = [*mean, scale[0, 0], scale[0, 1], scale[1, 1], dof, dof * square]
    assert beliefs[:, 0] == pytest.approx(column, rel=1e-8)
    assert evidence == pytest.approx(expected)


def test_a_reading_taken_in_two_halves_counts_as_one():
    whole, halves = DEGRADING.belief()[:, None], DEGRADING.belief()[:, None]
    evidence = sum(observe(halves, np.array([40.0]), 0.7, 0.5) for _ in range(2))
    assert evidence == pytest.approx(observe(whole, np.array([40.0]), 0.7, 1.0))
    assert halves == pytest.approx(whole)


def test_with_room_for_every_change_point_the_posterior_is_the_batch_one(monkeypatch):
    monkeypatch.setattr(two_phase, "HYPOTHESES", 1000)
    ages_s, logs = history(0, 90, regular=False)
    hypotheses = state_after(MODEL, life_of(ages_s, logs).readings)["hypotheses"]
    chances = batch_posterior(ages_s, logs)[1]
    assert softmax(MODEL.log_posterior(hypotheses)) == pytest.approx(chances, abs=1e-8)


@pytest.mark.parametrize(("seed", "count"), [(0, 85), (1, 100), (2, 140)])
def test_the_bounded_posterior_stays_close_to_the_batch_one(seed, count):
    ages_s, logs = history(seed, count, regular=False)
    hypotheses = state_after(MODEL, life_of(ages_s, logs).readings)["hypotheses"]
    changes_s, chances, _ = batch_posterior(ages_s, logs)
    kept = softmax(MODEL.log_posterior(hypotheses))
    by_then = [kept[1:][hypotheses[CHANGE_S, 1:] <= age_s].sum() for age_s in changes_s[1:]]
    assert len(kept) == two_phase.HYPOTHESES
    assert by_then == pytest.approx(chances[1:].cumsum(), abs=0.05)


@pytest.mark.parametrize(
    ("count", "log_spread"),
    [(50, 0.0), (85, 0.0), (140, 0.0), (170, 0.4)],
    ids=["before the change", "in doubt", "after it", "uncertain threshold"],
)
def test_the_forecast_is_that_of_monte_carlo_first_passage(count, log_spread):
    ages_s, logs = history(3, count)
    model = replace(MODEL, threshold=replace(MODEL.threshold, log_spread=log_spread))
    forecast = model.forecast(state_after(model, life_of(ages_s, logs).readings))
    expected_s = np.quantile(simulated_lives_s(ages_s, logs, model.threshold), REPORTED)
    assert forecast.reported_s() == pytest.approx(expected_s.tolist(), rel=0.07, abs=4.0)


def test_after_a_clear_change_the_forecast_is_theorem_2():
    ages_s, logs = history(4, 130)
    after = ages_s > 302
    logs[after] += 0.9
    forecast = MODEL.forecast(state_after(MODEL, life_of(ages_s, logs).readings))
    (mean, scale, dof, square), _ = textbook(DEGRADING, ages_s[after] - 302, logs[after])
    for readings in (3, 8, 14):
        design = np.column_stack([np.ones(readings), 218 + 4.0 * np.arange(1, readings + 1)])
        shape = square * (np.eye(readings) + design @ scale @ design.T)
        future = stats.multivariate_t(design @ mean, shape, df=dof, seed=0)
        expected = 1 - future.cdf(np.full(readings, 2.0))
        assert forecast.cdf(4.0 * readings) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_the_split_is_the_one_that_a_search_of_every_split_finds(seed):
    ages_s, logs = history(seed, 150, regular=False)

    def cost(part):
        residuals = Line.through(ages_s[part], logs[part]).residuals
        return len(residuals) * np.log((residuals**2).mean())

    best = min(range(4, 147), key=lambda at: cost(slice(at)) + cost(slice(at, None)))
    assert first_of_phase_two(ages_s, logs) == best


def test_the_fit_recovers_the_priors_of_table_1():
    rng = np.random.default_rng(0)
    model = TwoPhase.fit([paper.draw_life(rng) for _ in range(300)], paper.SETTINGS)
    for prior, (mean, scale, dof, square) in (
        (model.healthy, paper.HEALTHY),
        (model.degrading, paper.DEGRADING),
    ):
        assert prior.level == pytest.approx(mean[0], abs=0.05)
        assert prior.slope_per_s == pytest.approx(mean[1], abs=3e-4)
        # A level fitted to some 80 readings has a variance of its own, of 4 / 80.
        assert prior.level_spread == pytest.approx(np.sqrt(scale[0][0] + 0.05), rel=0.2)
        assert prior.noise == pytest.approx(np.sqrt(square), rel=0.1)
        assert prior.dof == pytest.approx(dof, rel=0.25)
    assert model.change.median_s == pytest.approx(200 + 150 * np.log(2), rel=0.1)
    assert model.memory_s == 0


def test_in_the_papers_simulation_intervals_cover_and_are_narrower_than_the_exponentials():
    results = paper.study(units=80)
    coverage, length = results["two-phase"][-3:].T
    assert 0.82 < coverage.mean() < 0.97
    assert (length < results["exponential"][:, 1]).all()


def test_noise_that_readings_share_is_measured():
    lives = []
    for seed in range(5):
        shared = np.random.default_rng(seed).normal(0, 0.1, 200).repeat(10)
        ages_s = np.arange(2000.0)
        lives.append(life_of(ages_s, shared + np.where(ages_s > 1500, ages_s / 500 - 2, 0)))
    assert TwoPhase.fit(lives, FitSettings()).memory_s == pytest.approx(10, rel=0.3)


def test_bearings_that_stayed_healthy_put_off_the_change():
    lives, survivors = wearing_lives(4), [wearing_life(9, 1e9, until_s=20_000)] * 3
    alone, both = (TwoPhase.fit(runs, FitSettings()) for runs in (lives, lives + survivors))
    assert both.change.median_s > 1.5 * alone.change.median_s
    assert both.degrading == alone.degrading


def test_a_flat_bearing_that_outlasts_all_others_is_neither_condemned_nor_immortal():
    model = TwoPhase.fit(wearing_lives(10), FitSettings())
    life = wearing_life(9, 1e9, until_s=50_000)
    low_s, *_, high_s = model.forecast(state_after(model, life.readings)).reported_s()
    assert low_s > 2000 and high_s < 100_000


def test_state_stays_small_and_sound_through_wild_readings():
    rng, state = np.random.default_rng(0), MODEL.start()
    ages_s = np.cumsum(rng.choice([0.0, 1e-6, 4.0, 3e7], 400, p=[0.1, 0.1, 0.78, 0.02]))
    for age_s in ages_s.tolist():
        level = float(rng.choice([1.0, 1.1, 1e-30, 1e30, 0.0, np.nan], p=[0.4, 0.4] + [0.05] * 4))
        with np.errstate(all="raise", under="ignore"):
            state = MODEL.update(state, Reading(age_s, {RMS: level}, {}, None))
            MODEL.forecast(state)
    assert np.isfinite(state["hypotheses"]).all()
    assert len(pickle.dumps(state)) < 4000


def test_runs_that_never_rise_are_refused():
    with pytest.raises(ModelError, match="does not rise"):
        TwoPhase.fit([life_of(range(50), np.linspace(1, 0, 50))] * 2, FitSettings())


def test_a_recorded_bearing_is_replaced_in_the_second_half_of_its_life(rigs):
    cases = {case.bearing: case for case in rigs["pronostia"]}
    fold = held_out(list(cases.values()), [cases["Bearing1_3"]])
    scores = evaluate(["two-phase"], [fold])[0].scores
    assert scores.in_time == 1
    assert 0.5 < scores.life_used < 1
