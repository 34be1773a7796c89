import math

import numpy as np
import pytest
from scipy import integrate, stats

from spallcast.prognostics import PROBABILITIES
from spallcast.prognostics.models.fused.fit import PRIOR, USUAL_LIMIT, Course, fit_law
from spallcast.prognostics.models.fused.law import expected_headroom, terms
from spallcast.prognostics.models.fused.trend import Signs


def worn(level, rise=0.3, climb_s=50.0):
    signs = Signs(1000.0, level, rise, climb_s, None)
    return terms(signs, 1000.0, expected_headroom(level, USUAL_LIMIT))


@pytest.mark.parametrize("level", [0.0, 0.7, 2.0, 5.0])
def test_the_quantiles_invert_the_likelihood_that_is_fitted(level):
    law = PRIOR._replace(spread_below=-0.1, waiting_spread_above=0.2)
    logs = np.log(law.quantiles(worn(level), 1.0))
    chances = law.chance_between(worn(level), np.array([np.full(len(logs), -np.inf), logs]))
    assert chances == pytest.approx(PROBABILITIES)


def test_with_equal_spreads_it_is_log_logistic():
    quantiles = np.array(PRIOR.quantiles(worn(1.5), 1.25))
    shape = 1 / (1.25 * math.exp(PRIOR.spread_below))
    median = quantiles[PROBABILITIES.index(0.5)]
    assert quantiles == pytest.approx(stats.fisk.ppf(PROBABILITIES, shape, scale=median))


@pytest.mark.parametrize("level", [0.0, 2.0, 4.0])
def test_headroom_is_the_mean_distance_to_an_end_that_has_not_come(level):
    ends = stats.logistic(USUAL_LIMIT, 0.4)
    mean = integrate.quad(ends.sf, level, 30)[0] / ends.sf(level)
    assert expected_headroom(level, USUAL_LIMIT) == pytest.approx(mean / USUAL_LIMIT)


def test_censored_lives_move_the_fit_towards_the_true_median():
    rng = np.random.default_rng(0)
    lives_s = 1000 * rng.lognormal(0, 0.3, 60)

    def median_s(ends):
        courses = [
            Course([Signs(0.0, 0.0, 0.0, 0.0, None)] * 500, [None] * 500, [False] * 500, *end)
            for end in ends
        ]
        law = fit_law(courses, [1000.0] * len(courses), USUAL_LIMIT)
        new = terms(courses[0].signs[0], 1000.0, expected_headroom(0.0, USUAL_LIMIT))
        return 1000 * law.quantiles(new, 1.0)[PROBABILITIES.index(0.5)]

    failed = [(life_s, "failed") for life_s in lives_s if life_s < 1100]
    pulled = [(1100.0, "sound")] * (len(lives_s) - len(failed))
    assert median_s(failed + pulled) == pytest.approx(np.median(lives_s), rel=0.08)
    assert median_s(failed) < 0.92 * np.median(lives_s)
