import numpy as np
import pytest
from scipy import stats

from spallcast.prognostics import PROBABILITIES, FitSettings, ModelError, Reading
from spallcast.prognostics.models.weibull import Weibull
from support.log_lives import state_after, wearing_life


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_is_the_maximum_likelihood_one_with_censored_lives(seed):
    ends_s, cuts_s = 746 * np.random.default_rng(seed).weibull(2.93, (2, 25))
    failed = ends_s < cuts_s
    data = stats.CensoredData(uncensored=ends_s[failed], right=cuts_s[~failed])
    shape, _, scale_s = stats.weibull_min.fit(data, floc=0)
    model = Weibull.of_ends(np.minimum(ends_s, cuts_s), failed)
    assert (model.shape, model.scale_s) == pytest.approx((shape, scale_s), rel=1e-3)


@pytest.mark.parametrize("age_s", [0.0, 500.0, 2000.0])
def test_a_forecast_is_the_law_given_survival(age_s):
    model, law = Weibull(2.93, 746.0), stats.weibull_min(2.93, scale=746)
    forecast = model.forecast(state_after(model, [Reading(age_s, {}, {}, None)]))
    expected_s = law.isf(law.sf(age_s) * (1 - np.array(PROBABILITIES))) - age_s
    assert forecast.quantiles_s == pytest.approx(expected_s)


def test_two_equal_lives_give_a_wide_forecast():
    model = Weibull.fit([wearing_life(0), wearing_life(1)], FitSettings())
    low_s, *_, high_s = model.forecast(model.start()).reported_s()
    assert low_s < 2000 and high_s > 20_000


def test_it_needs_a_failure():
    with pytest.raises(ModelError, match="ended in failure"):
        Weibull.fit([wearing_life(0, until_s=3000)], FitSettings())
