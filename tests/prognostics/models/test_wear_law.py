"""The law of first passage, and its fit, against draws from the equations."""

import math

import numpy as np
import pytest

from spallcast.prognostics import PROBABILITIES
from spallcast.prognostics.models.wear.law import LOGISTIC, Law, Setting, end_levels, passage
from spallcast.prognostics.models.wear.loss import PLACES, Truth, least_loss
from spallcast.prognostics.models.wear.track import Signs
from spallcast.prognostics.models.wear.waiting import Waiting

DRAWS = 200_000


def drawn_signs(rng):
    paces = np.log(rng.lognormal(1, 1.5) / 1000) + rng.normal(0, 0.3, 3)
    level, worn_s = rng.uniform(0, 2.5), rng.uniform(0, 400)
    return Signs(
        1000.0, level, 0.03, worn_s, rng.dirichlet([0.3] * 3), paces, rng.uniform(0.1, 1, 3)
    )


def drawn_ends(rng, level, setting, blur=0.0):
    ends = rng.logistic(setting.end, LOGISTIC * math.hypot(setting.end_spread, blur), 10 * DRAWS)
    return ends[ends > level][:DRAWS]


@pytest.mark.parametrize("seed", range(12))
def test_the_quantiles_are_those_of_lives_drawn_from_the_law(seed):
    rng = np.random.default_rng(seed)
    signs = drawn_signs(rng)
    setting = Setting(*((2.0, 0.8) if seed % 2 else (signs.level + 0.4, 0.0)), math.nan, math.nan)
    law = passage(Law(), signs, setting)
    regimes = rng.choice(4, DRAWS, p=[*law.regimes, 1 - law.regimes.sum()])
    own = regimes.clip(0, 2)
    gaps = np.log(drawn_ends(rng, signs.level, setting, math.hypot(0.03, 0.03)) - signs.level)
    paces = np.quantile(gaps, 0.425) - law.passage[:, 5]
    logs = np.minimum(
        rng.logistic(gaps - paces[own], law.spread[own]),
        rng.logistic(law.runaway[own], law.runaway_spread[own]),
    )
    logs = np.where(regimes > 0, np.minimum(logs, rng.logistic(law.old, 0.55, DRAWS)), logs)
    logs = np.where(regimes == 3, rng.logistic(law.settled, 0.55, DRAWS), logs)
    chances = (logs[:, None] < np.log(law.quantiles_s())).mean(axis=0)
    rarer = np.minimum(PROBABILITIES, np.subtract(1, PROBABILITIES))
    assert (abs(chances - PROBABILITIES) < 0.003 + 0.15 * rarer).all()


@pytest.mark.parametrize("level", [0.0, 2.0, 3.5])
def test_the_end_levels_lie_above_the_level_that_was_survived(level):
    setting = Setting(2.0, 1.2, math.nan, math.nan)
    ends = drawn_ends(np.random.default_rng(0), level, setting)
    assert end_levels(level, setting) == pytest.approx(
        np.quantile(ends, [0.05, 0.5, 0.95]), abs=0.03
    )


def test_the_waiting_laws_quantiles_invert_its_survival():
    law = Waiting(factor=0.3, by_age=-0.5, by_level=-1.0, shape=0.4, tail=0.2)
    lasting = law.survival(np.array(0.7), np.array(0.2))(np.log(law.quantiles(0.7, 0.2)))
    assert 1 - lasting == pytest.approx(PROBABILITIES)


def logistic(numbers):
    return lambda logs: 0.5 - 0.5 * np.tanh((logs - numbers[0]) / math.exp(numbers[1]) / 2)


def truths(lives, ended=True, centre=2.0):
    lefts = np.exp(np.random.default_rng(0).logistic(centre, 0.5, (lives, len(PLACES))))
    return [Truth.of(left, 1e-6, ended) for left in lefts]


def test_the_fit_moves_from_the_prior_to_the_truth_as_far_as_the_lives_allow():
    one, few, many = (least_loss(logistic, truths(n), [0, 0], [0.5, 0.5]) for n in (1, 5, 300))
    assert 0 < one[0] < few[0] < many[0]
    assert many == pytest.approx([2, math.log(0.5)], abs=0.05)


def test_lives_that_have_not_ended_can_only_lengthen_a_forecast():
    alone = least_loss(logistic, truths(20), [0, 0], [3, 0])[0]
    young, old = (
        least_loss(logistic, truths(20) + truths(20, False, centre), [0, 0], [3, 0])[0]
        for centre in (-5, 4)
    )
    assert young == pytest.approx(alone, abs=0.01) and old > alone + 0.3
