from collections import defaultdict

import numpy as np
import pytest

from spallcast.messages.events import Frame, Summary
from support.plant import START_S, Plant, synthetic_plant

PUMPS = synthetic_plant(3).pumps


def hour_of(event):
    return int(event.stamp.time_s - START_S) // 3600


def sent_by(pump, **options):
    """By type."""
    events = defaultdict(list)
    for _, event in Plant((pump,), **options).events():
        events[type(event)].append(event)
    return events


def longest_spell_h(flags):
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return np.diff(edges)[::2].max(initial=0)


def test_a_pair_shares_its_duty_and_the_plant_has_every_habit_of_a_real_one():
    assert len({pump.bearing for pump in PUMPS}) == 40
    for first, second in zip(PUMPS[::2], PUMPS[1::2], strict=True):
        assert not ((first.rpm > 0) & (second.rpm > 0)).any()
    habits = {
        "varies its speed": lambda pump: np.ptp(pump.rpm[pump.rpm > 0]) > 400,
        "idles with no signal": lambda pump: pump.load.min() < 0.3 and not pump.tells_rpm,
        "stands for weeks": lambda pump: longest_spell_h(pump.rpm == 0) >= 2 * 168,
        "surges": lambda pump: (own := pump.gain / pump.load).max() > 4 * np.median(own),
        "is greased": lambda pump: (pump.roughness[1:] / pump.roughness[:-1]).min() < 0.6,
        "feels the seasons": lambda pump: np.ptp(pump.roughness[:4032].reshape(2, -1).max(1)) > 0.1,
        "loses a day's messages": lambda pump: longest_spell_h(~pump.heard) >= 24,
    }
    assert [name for name, has in habits.items() if sum(map(has, PUMPS)) < 4] == []


@pytest.mark.parametrize(("slowly", "growth"), [(True, (1.8, 2.3)), (False, (4, 9))])
def test_a_worn_pump_s_events_follow_its_truth(slowly, growth):
    pump = next(each for each in PUMPS if each.failure_time_s and each.wears_slowly == slowly)
    summaries = sent_by(pump)[Summary]
    assert list(map(hour_of, summaries)) == np.flatnonzero(pump.heard).tolist()
    running = [each for each in summaries if pump.rpm[hour_of(each)]]
    for each in running:
        assert (each.defect_mm > 0) == (each.stamp.time_s >= pump.onset_time_s)
    assert running[-1].stamp.time_s <= pump.failure_time_s

    def own_level(summary):
        hour = hour_of(summary)
        outside = pump.gain[hour] * pump.rpm[hour] ** 1.3
        return summary.indicators["x.rms_g"] / outside / pump.roughness[hour] ** slowly

    assert growth[0] < own_level(running[-1]) / np.median(list(map(own_level, running[:50])))
    assert growth[1] > own_level(running[-1]) / np.median(list(map(own_level, running[:50])))


def test_waveforms_and_summaries_tell_the_same_level_whether_it_stands_idles_or_works():
    events = sent_by(synthetic_plant(pumps=4, days=30, wearing=0).pumps[2])
    levels_g = {hour_of(each): each.indicators["x.rms_g"] for each in events[Summary]}
    assert max(levels_g.values()) > 20 * min(levels_g.values())
    for frame in events[Frame]:
        assert frame.samples_g.std() == pytest.approx(levels_g[hour_of(frame)], rel=0.25)


def test_a_sleeping_sensor_sends_only_while_its_pump_runs():
    pump = synthetic_plant(pumps=4, days=21, wearing=0).pumps[2]
    hours = list(map(hour_of, sent_by(pump, sensors_sleep=True)[Summary]))
    assert hours == np.flatnonzero((pump.rpm > 0) & pump.heard).tolist()
    assert 0 < len(hours) < pump.heard.sum()
