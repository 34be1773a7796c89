import math

import numpy as np
import pytest
from scipy import stats

from spallcast.prognostics import FitSettings, ModelError, Reading
from spallcast.prognostics.selection import (
    Threshold,
    choose_indicators,
    choose_threshold,
    next_bearing,
    rank_indicators,
)
from support.log_lives import RMS, life_of, wearing_life, wearing_lives

AGES_S = np.arange(100.0)


def mixed_lives():
    """RMS ends alike in every life, peak rises to no one level, and kurtosis does nothing."""
    rng, ramp = np.random.default_rng(0), (AGES_S / 99) ** 8
    rises = [{RMS: 2.0, "x.peak_g": peak, "x.kurtosis": 0.0} for peak in (0.5, 4.0, 1.0, 3.0)]
    return [
        life_of(AGES_S, {name: by * ramp + rng.normal(0, 0.05, 100) for name, by in rise.items()})
        for rise in rises
    ]


def test_the_indicator_whose_failures_agree_ranks_first():
    assert rank_indicators(mixed_lives()) == [RMS, "x.peak_g", "x.kurtosis"]


def test_a_preference_narrows_the_choice_only_if_the_runs_have_it():
    assert choose_indicators(mixed_lives(), FitSettings(), prefer=["peak_g"]) == ("x.peak_g",)
    assert choose_indicators(mixed_lives(), FitSettings(), prefer=["crest"]) == (RMS,)


def test_an_indicator_that_one_run_lacks_is_not_chosen():
    lives = [*mixed_lives(), life_of(AGES_S, {"x.kurtosis": AGES_S * 0})]
    assert choose_indicators(lives, FitSettings(), count=3) == ("x.kurtosis",)


def test_what_the_user_gives_is_kept():
    chosen = choose_threshold(mixed_lives(), FitSettings(("x.kurtosis",), 7.0))
    assert chosen == Threshold("x.kurtosis", 7.0, 0.0)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (FitSettings(("x.rms",)), "such as x.rms_g"),
        (FitSettings((), 2.0), "--indicator"),
        (FitSettings((RMS,), -1.0), "positive"),
        (FitSettings((RMS,), math.nan), "positive"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cure(settings, words):
    with pytest.raises(ModelError, match=words):
        choose_threshold(mixed_lives(), settings)


def test_a_threshold_cannot_be_learned_without_a_failure():
    with pytest.raises(ModelError, match="ended in failure"):
        choose_threshold([wearing_life(0, until_s=3000)], FitSettings())


def test_a_spike_in_the_last_reading_does_not_set_the_threshold():
    lives = [life_of(range(6), np.log([1, 1, 1, 4, 4, spike])) for spike in (50, 400)]
    assert choose_threshold(lives, FitSettings()).level == pytest.approx(4)


def test_two_runs_that_agree_still_leave_the_threshold_in_doubt():
    few, many = (choose_threshold(wearing_lives(count), FitSettings()) for count in (2, 30))
    assert few.log_spread > 0.3 > 0.1 > many.log_spread


def test_a_healthy_censored_run_leaves_the_threshold_alone_and_a_loud_one_raises_it():
    lives = wearing_lives(4)
    alone = choose_threshold(lives, FitSettings())
    healthy = choose_threshold([*lives, wearing_life(9, until_s=3000)], FitSettings())
    loud = choose_threshold([*lives, wearing_life(9, until_s=11_500)], FitSettings())
    assert healthy.level == pytest.approx(alone.level, rel=0.01)
    assert healthy.log_spread == pytest.approx(alone.log_spread, rel=0.01)
    assert loud.level > 1.15 * alone.level


def test_censored_values_give_the_most_likely_normal_law():
    values, cuts = np.random.default_rng(1).normal((2.0, 2.2), 0.7, (400, 2)).T
    seen, floors = values[values <= cuts], cuts[values > cuts]
    expected = stats.norm.fit(stats.CensoredData(uncensored=seen, right=floors))
    assert next_bearing(seen, floors, 0.7) == pytest.approx(expected, rel=0.01)


def test_one_high_reading_does_not_reach_the_threshold_but_two_do():
    threshold = Threshold(RMS, math.e, 0.0)
    assert not threshold.reached([0.0, 0.0, 5.0])
    assert threshold.reached([0.0, 5.0, 5.0])


@pytest.mark.parametrize("raw", [{}, {RMS: 0.0}, {RMS: -1.0}, {RMS: math.nan}, {RMS: math.inf}])
def test_a_level_with_no_logarithm_is_no_news(raw):
    assert Threshold(RMS, 1.0, 0.0).log_level(Reading(0.0, raw, {}, None)) is None
