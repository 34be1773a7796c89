import math
from dataclasses import replace

import numpy as np
import pytest

from spallcast.prognostics.remaining_life import REPORTED
from spallcast.training.evaluation import age_only
from spallcast.training.folds import leave_one_out
from spallcast.training.lives import Case
from spallcast.training.scores import Forecasts, overall, phm_2012, score
from support.fitted import case

AGES_S = 10.0 * np.arange(101)
LEFT_S = AGES_S[-1] - AGES_S


def forecasts(given_s, replace_at=None, ages_s=AGES_S):
    """Beside an age-only whose every `q + d` is e times too large, for a loss of one half."""
    reference_s = np.tile((ages_s[-1] - ages_s + 10)[:, None] * math.e - 10, 5)
    codes = 3 * (np.arange(len(ages_s)) >= (math.inf if replace_at is None else replace_at))
    return Forecasts(
        "pump", ages_s, np.broadcast_to(given_s, reference_s.shape), reference_s, codes
    )


def test_the_truth_scores_perfectly():
    scores = score(forecasts(LEFT_S[:, None]))
    assert scores.age_only_loss == pytest.approx(0.5)
    assert (scores.loss, scores.skill, scores.late_skill, scores.stood_in) == (0, 1, 1, 0)
    assert (scores.coverage, scores.phm_2012, scores.alpha_lambda) == (1, 1, 1)


def test_agrees_with_plain_loops():
    given_s = np.sort(np.random.default_rng(0).uniform(0, 1200, (101, 5)))
    losses = []
    for left_s, quantiles_s in zip(LEFT_S, given_s, strict=True):
        errors = [math.log(left_s + 10) - math.log(q + 10) for q in quantiles_s]
        losses.append(
            sum(max(p * e, (p - 1) * e) for p, e in zip(REPORTED, errors, strict=True)) / 5
        )
    pairs = list(zip(LEFT_S, given_s, strict=True))
    scores = score(forecasts(given_s))
    assert scores.skill == pytest.approx(1 - np.mean(losses) / 0.5)
    assert scores.late_skill == pytest.approx(1 - np.mean(losses[90:]) / 0.5)
    assert scores.coverage == sum(q[0] <= r <= q[4] for r, q in pairs) / 101
    assert scores.alpha_lambda == sum(0.8 * r <= q[2] <= 1.2 * r for r, q in pairs) / 100
    assert scores.calibration[1] == sum(r <= q[1] for r, q in pairs) / 101


def test_phm_2012_halves_at_five_percent_late_and_twenty_early():
    assert phm_2012(np.array([105, 110, 80, 100]), np.array(100.0)).tolist() == [0.5, 0.25, 0.5, 1]


def test_age_only_stands_in_where_there_is_no_forecast():
    scores = score(forecasts(np.where(AGES_S < 500, np.nan, LEFT_S)[:, None]))
    assert (scores.stood_in, scores.late_skill) == (50 / 101, 1)
    assert scores.skill == pytest.approx(51 / 101)


@pytest.mark.parametrize(("replace_at", "used"), [(0, 0), (97, 0.97), (98, None), (None, None)])
def test_in_time_is_three_measurements_before_the_last(replace_at, used):
    scores = score(forecasts(np.nan, replace_at))
    assert (scores.in_time, scores.life_used) == (used is not None, used)


def test_notice_is_calendar_time_and_the_width_is_the_median_ratio():
    given_s = np.where(AGES_S < 700, 40, 2)[:, None] ** np.linspace(0, 1, 5)
    half_duty = replace(forecasts(given_s, replace_at=90), times_s=2 * AGES_S)
    lives = [score(replace(half_duty, lead_time_s=lead_s)) for lead_s in (200, 201, None)]
    scores = overall(lives)
    assert (scores.notice_s, scores.lead_time_met, scores.with_lead_time) == (200, 1, 2)
    assert scores.width == 40


def test_a_measurement_that_stands_for_several_counts_as_often():
    given_s = np.sort(np.random.default_rng(0).uniform(1, 1200, (101, 5)))
    weights = np.random.default_rng(1).integers(1, 9, 101)
    rows = np.repeat(np.arange(101), weights)
    weighted = score(replace(forecasts(given_s), weights=weights))
    repeated = score(forecasts(given_s[rows], ages_s=AGES_S[rows]))
    for name in ("loss", "late_skill", "coverage", "width", "phm_2012", "calibration"):
        assert getattr(weighted, name) == pytest.approx(getattr(repeated, name))


def test_a_life_that_began_before_its_sensor_is_no_short_life_to_age_only():
    whole, tail = [case(1), case(2)], case(3).measurements[-60:]
    used, censored = Case("used", tail, began_new=False), Case("used", tail, "unknown")
    assert age_only([*whole, used]) == age_only([*whole, censored])
    assert age_only([used]) == age_only([Case("used", tail)])


def test_a_short_life_weighs_as_much_as_a_long_one():
    long, short = forecasts(LEFT_S[:, None], 80), forecasts(np.nan, ages_s=AGES_S[:5])
    scores = overall([score(long), score(short)])
    assert scores.skill == pytest.approx(0.5)
    assert (scores.lives, scores.in_time, scores.life_used, scores.stood_in) == (2, 1, 0.8, 0.5)


@pytest.mark.parametrize(("rig", "loss"), [("pronostia", 0.360), ("xjtu-sy", 0.553)])
def test_age_only_has_its_known_loss_on_the_recorded_runs(rigs, rig, loss):
    lives = []
    for fold in leave_one_out(rigs[rig]):
        ages_s = fold.scored[0].running.ages_s
        reference_s = age_only(fold.training).remaining_s(ages_s, REPORTED)
        lives.append(score(Forecasts("", ages_s, reference_s, reference_s, np.zeros(1))))
    assert overall(lives).loss == pytest.approx(loss, abs=0.0005)
