import pytest

from spallcast.prognostics import Life, ModelError, Reading
from spallcast.prognostics.models.life_parts import (
    carried_ratios,
    degrading_from,
    ended_at_threshold,
)


def life(levels, onsets=None, ending="failed"):
    readings = [
        Reading(float(row), {"x.a": level}, {"x.a": level}, onsets[row] if onsets else None)
        for row, level in enumerate(levels)
    ]
    return Life(readings, len(levels) - 1.0, ending)


def test_an_onset_that_was_withdrawn_does_not_start_the_degradation():
    assert degrading_from(life([1] * 9, [None, 1, 1, None, 4, 4, 4, 4, 4]), "x.a") == 4


def test_a_high_level_counts_without_an_onset():
    assert degrading_from(life([1, 1, 3, 3, 4, 5, 6]), "x.a") == 2


def test_with_no_warning_a_failure_has_its_last_readings_and_a_sound_bearing_none():
    assert degrading_from(life([1] * 9), "x.a") == 6
    assert degrading_from(life([1] * 9, ending="sound"), "x.a") == 9


def test_an_absent_ratio_keeps_its_last_value():
    readings = [Reading(0.0, {}, ratios, None) for ratios in ({"a": 2}, {"b": 3}, {"a": 4})]
    assert carried_ratios(readings, ["a", "b"]).tolist() == [[2, 1], [2, 3], [4, 3]]


def test_a_threshold_ends_a_life_but_one_spike_does_not():
    crossing, low = life([1, 9, 1, 5, 6, 7], ending="sound"), life([1, 2, 3], ending="sound")
    ended, kept = ended_at_threshold([crossing, low], "x.a", 5.0)
    assert (ended.end_s, ended.ending, len(ended.readings)) == (4.0, "failed", 5)
    assert kept is low
    with pytest.raises(ModelError, match="positive"):
        ended_at_threshold([low], "x.a", -1.0)
