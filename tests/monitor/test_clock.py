"""Clocks that jump, backlogs and repeats."""

import numpy as np
import pytest
from msgspec.structs import replace

from spallcast.config.file import parse_config
from spallcast.flows.replay import replay
from spallcast.messages.codec import parse_measurement
from support.stories import DAY_S, HOUR_S, START_S, Outcome, Story, wearing


@pytest.mark.parametrize("wrong_s", [1.0, 2_085_978_496.0, START_S + 40 * DAY_S, START_S - DAY_S])
@pytest.mark.parametrize("before", [1, 30])
def test_one_misdated_measurement_does_not_move_the_age(wrong_s, before):
    story = Story().summaries(0.5, before).summaries(0.5, time=wrong_s).summaries(0.5, 30)
    outcome = story.play()
    assert (outcome.last.age_s, outcome.last.measurements) == ((before + 30) * 600, before + 31)
    assert np.diff(outcome.ages_s()).max() <= 1200
    assert outcome.times_s().max() == story.now_s


@pytest.mark.parametrize("wrong_s", [1.0, 2_085_978_496.0])
def test_a_misdated_first_measurement_does_not_move_the_age(wrong_s):
    story = Story().summaries(0.5, time=wrong_s).summaries(0.5, 30)
    outcome = story.play()
    assert outcome.last.age_s == pytest.approx(30 * 600, abs=600)
    assert outcome.times_s()[-1] == story.now_s


@pytest.mark.parametrize("error_s", [-HOUR_S, -DAY_S, -START_S], ids=["hour", "midnight", "1970"])
def test_the_life_goes_on_when_the_clock_is_set_back(error_s):
    story = Story(60).summaries(0.5, 100)
    story.clock_error_s = error_s
    outcome = story.summaries(0.5, 20).summaries(wearing(0.5)).play()
    assert np.diff(outcome.ages_s()).min() >= 0
    assert (outcome.last.age_s, outcome.last.life, outcome.last.alert) == (179 * 60, 1, "replace")


def test_a_clock_that_is_wrong_for_a_while_adds_no_age_when_it_is_put_right():
    story = Story(10).summaries(0.5, 50)
    story.clock_error_s = -6 * HOUR_S
    story.summaries(0.5, 10).clock_error_s = 0
    assert story.summaries(0.5, 10).play().last.age_s == 69 * 10


@pytest.mark.parametrize("burst", [1, 5, 36])
@pytest.mark.parametrize("outage", [True, False], ids=["after an outage", "of heard time"])
def test_a_backlog_among_live_messages_is_not_taken_for_a_clock_change(burst, outage):
    story = Story().summaries(0.5, 50)
    if outage:
        story.wait(6 * HOUR_S)
    backlog_s = (story.now_s - 6 * HOUR_S + 601 + 600 * np.arange(35)).tolist()
    for first in range(0, 35, burst):
        story.summaries(0.5)
        for time_s in backlog_s[first : first + burst]:
            story.summaries(0.5, after_s=0, time=time_s)
    outcome = story.summaries(0.5, 3).play()
    assert np.diff(outcome.times_s()).min() >= 0
    assert outcome.last.age_s == story.now_s - START_S
    assert outcome.last.measurements == len(story.messages)


def test_a_waveform_that_arrives_after_later_summaries_still_counts():
    story = Story(60)
    for gain in [1.0] * 20 + wearing(1, 20).tolist():
        story.summaries(0.5, 10).frames(gain, after_s=0, time=story.now_s - 200)
    outcome = story.play()
    assert outcome.last.alert != "none"
    assert outcome.last.age_s == 399 * 60


def test_a_repeat_and_a_retained_frame_count_once():
    story = Story().summaries(0.5, 300)
    once = story.play().statuses
    first, last = story.messages[0], story.messages[-1]
    story.messages += [last, *story.messages[-30:], replace(first, retained=True)]
    assert story.play().statuses == once


def test_with_no_time_only_seq_or_the_brokers_flags_tell_a_repeat_from_a_steady_value():
    story, steady = Story(), {"indicators": {"x": {"rms_g": 0.5}}}
    for _ in range(3):
        story.wait(60).send(steady)
    story.wait(1).send(steady, duplicate=True).send(steady, retained=True)
    for seq in (1, 2, 1):
        story.wait(60).send(steady | {"seq": seq})
    outcome = story.play()
    assert outcome.last.measurements == 5
    assert outcome.ages_s()[:3].tolist() == [0, 60, 120]


@pytest.mark.parametrize("seed", range(10))
def test_age_never_falls_whatever_the_clock_does(seed):
    story = Story(seed=seed)
    for _ in range(40):
        story.clock_error_s = story.rng.choice([0, 0, 1, -1]) * 10 ** story.rng.uniform(1, 8.5)
        story.summaries(0.5, story.rng.integers(1, 6))
    outcome = story.play()
    assert np.diff(outcome.ages_s()).min() >= 0
    assert outcome.alerts() == []


def recorded(story, order):
    """The same messages in this order, with no times of arrival."""
    sent, outputs = [parse_measurement(own.payload) for own in story.messages], []
    replay([("pump", sent[at]) for at in order], parse_config("{}"), outputs.extend)
    return Outcome(outputs)


@pytest.mark.parametrize("interval_s", [60, 600, 3600])
def test_a_backlog_from_before_the_first_measurement_is_no_clock_change(interval_s):
    old = int(6 * HOUR_S / interval_s)
    story = Story(interval_s).summaries(0.5, old + 20)
    outcome = recorded(story, [*range(old, old + 10), *range(old), *range(old + 10, old + 20)])
    assert np.diff(outcome.times_s()).min() >= 0
    assert (outcome.last.age_s, outcome.last.measurements) == ((old + 19) * interval_s, old + 20)


@pytest.mark.parametrize("error_s", [HOUR_S, 6 * HOUR_S, DAY_S, 7 * DAY_S, 9 * DAY_S])
def test_in_a_recording_a_clock_set_back_is_known_by_readings_that_differ(error_s):
    story = Story().summaries(0.5, 1200)
    story.clock_error_s = -error_s
    outcome = recorded(story.summaries(0.5, 150), range(1350))
    assert outcome.last.age_s == 1349 * 600
    assert outcome.times_s()[-1] == story.now_s - error_s


def test_a_recording_that_repeats_days_of_itself_changes_nothing():
    story = Story().summaries(0.5, 1500)
    once = recorded(story, range(1500)).statuses
    assert recorded(story, [*range(1400), *range(200, 1500)]).statuses == once


@pytest.mark.parametrize(
    ("sign", "seq", "behind_s"), [("counters", 14_000_000, 0), ("clocks", None, 1000)]
)
def test_two_sensors_under_one_id_are_named_and_the_wear_of_one_is_seen(sign, seq, behind_s):
    story = Story(HOUR_S)
    for number, level_g in enumerate([0.5] * 300 + wearing(0.5, 300).tolist()):
        first, second = ({"seq": number + at} if seq else {} for at in (0, seq))
        story.summaries(0.5, **first)
        story.summaries(level_g, time=story.now_s + HOUR_S - 4 * behind_s, **second)
    outcome = story.play()
    assert (outcome.last.alert, outcome.levels("sensor")) == ("replace", ["watch"])
    assert f"two {sign}" in outcome.last.reason
