"""What the service's fit makes of a plant's lives."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy_scores import said, summary
from spallcast.monitor import Profile, Settings
from spallcast.prognostics import FitSettings, Life, Reading, model_file
from spallcast.prognostics.models.wear import Wear
from spallcast.training import learner
from spallcast.training.hindsight import Told, fared, hindsight
from spallcast.training.lives import Case
from support.learning import DAY_S, levels_g, lived, measurements


@pytest.fixture(scope="module")
def six():
    return [lived(levels_g(seed)[0]) for seed in range(6)]


def last_thirds(model):
    worn = [levels_g(seed) for seed in range(100, 104)]
    lives = [(Case("next", measurements(levels)).life, wear_s) for levels, wear_s in worn]
    return summary([said(model, l).between(l.end_s - s / 3, l.end_s) for l, s in lives])  # noqa: E741


def test_six_lives_teach_the_seventh_despite_sound_ones_and_a_wrong_date(six):
    healthy = levels_g(7)[0][:40]
    told_late = lived(np.r_[levels_g(6)[0], healthy])
    sound = [lived(healthy, "sound"), lived(np.r_[healthy, 2 * healthy], "sound")]
    result = learner.learn([*six, told_late, *sound])
    verdict, scores = result.verdict, last_thirds(model_file.loads(result.model).model)
    assert (verdict.model, verdict.lives, verdict.worn) == ("learned", 9, 6)
    assert verdict.endings[0].median == pytest.approx(4, rel=0.2)
    assert verdict.learned.coverage > 0.85 and verdict.learned.width < verdict.generic.width
    assert scores.width < 10
    assert scores.coverage >= 0.85 and scores.loss < 0.6 * last_thirds(Wear.generic()).loss


def test_two_lives_that_mislead_each_other_leave_the_generic_model():
    quick, slow = levels_g(0, end=25)[0][::2], np.repeat(levels_g(1, end=2.5)[0], 3)
    result = learner.learn([lived(quick), lived(slow)])
    assert (result.verdict.model, result.model) == ("generic", None)


def test_one_life_cannot_be_left_out_but_its_level_is_scored(six):
    result = learner.learn(six[:1])
    assert (result.verdict.model, result.model, result.level.lives) == ("untried", None, 1)


def test_a_designation_follows_its_own_lives_and_a_new_one_the_plants(six):
    lives = [replace(one.life, designation="6205-2RS") for one in six[:3]]
    lives += [lived(levels_g(seed, end=12)[0], designation="22216").life for seed in range(3)]
    model = model_file.loads(model_file.dumps(Wear.fit(lives, FitSettings()))).model
    low, high, new = (
        Profile(Settings(designation=name), model, "plant").model.learned
        for name in ("6205 2rs", "22216", "NU 210")
    )
    assert math.exp(low.end) == pytest.approx(4, rel=0.25)
    assert math.exp(high.end) == pytest.approx(12, rel=0.25)
    assert low.end < new.end < high.end and new.end_spread > 1.5 * low.end_spread


def test_the_level_is_scored_against_the_day_that_it_was_half_as_high_again():
    days = np.arange(200.0)
    times = 1.5 ** ((days - 100) / 20).clip(0)
    readings = [
        Reading(day * DAY_S, {"x.rms_g": r}, {"x.rms_g": r}, 110 * DAY_S if day >= 110 else None)
        for day, r in zip(days.tolist(), times.tolist(), strict=True)
    ]
    level = hindsight(Wear.generic(), Life(readings, 199 * DAY_S, "unknown"), None).level
    assert level.left_s[level.came > 0] / DAY_S == pytest.approx(21, abs=3)
    assert not level.came[-15:].any()


def test_a_forecast_whose_time_has_not_come_counts_only_once_it_is_outlasted():
    quantiles_s = np.tile([1.0, 2, 3, 4, 5], (4, 1))
    told = Told(quantiles_s, np.array([3, 0.5, 9, 2]), np.array([1, 1, 0, 0]), np.ones(4) / 4, 0.1)
    scores = fared([told, None])
    assert (scores.lives, scores.coverage, scores.outlasted) == pytest.approx((1, 1 / 3, 1 / 3))
