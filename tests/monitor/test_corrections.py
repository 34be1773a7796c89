"""Each alert's own acknowledgement and shelving, and putting a mistake right."""

import pytest

from spallcast.messages.events import Tick
from spallcast.messages.history import LifeRecord
from spallcast.messages.records import JournalEntry, Standing
from spallcast.messages.times import parse_time
from spallcast.monitor import life_of
from support.stories import BRISK, DAY_S, HOUR_S, Story, wearing

LIMIT = {"limits": {"x.rms_g": 0.4}}


def worn():
    return Story().summaries(0.5, 200).summaries(wearing(0.5))


def watched():
    return Story().summaries(0.5, 200).summaries(0.7, 30)


def closed(outcome):
    return [record for record in outcome.of(LifeRecord) if record.ended_s is not None]


def test_an_acknowledgement_keeps_who_and_why_and_outlasts_a_sensor_that_drops_out():
    story = worn().command("acknowledge", by="shift B", note="ordered").wait(3 * HOUR_S, ticks=20)
    assert not story.play(BRISK).last.acknowledged
    outcome = story.summaries(6.0).play(BRISK)
    (alert,) = outcome.of(Standing)[-1].alerts
    assert outcome.last.acknowledged
    assert (alert.acknowledged.by, alert.acknowledged.note) == ("shift B", "ordered")


def test_shelving_a_machine_alert_does_not_shelve_a_later_one_of_the_bearing():
    story = Story().summaries(0.5, 200).command("shelve", **{"for": "7d"})
    assert story.play(LIMIT).last.shelved_until is not None
    outcome = story.summaries(wearing(0.5)).play(LIMIT)
    assert (outcome.last.shelved_until, outcome.alerts()[-1].shelved) == (None, False)
    shelved = {alert.kind: bool(alert.shelved) for alert in outcome.of(Standing)[-1].alerts}
    assert shelved == {"bearing": False, "machine": True}


def test_shelving_runs_from_now_though_the_sensors_clock_is_slow():
    story = Story()
    story.clock_error_s = -3 * HOUR_S
    story.summaries(0.5, 20).command("shelve", **{"for": "1h"})
    assert parse_time(story.play(LIMIT).last.shelved_until) == story.now_s + HOUR_S


def test_a_command_for_an_alert_that_has_changed_is_refused():
    story = watched()
    (watch,) = story.play(BRISK).alerts()
    outcome = story.summaries(wearing(0.7)).command("dismiss", alert=watch.id).play(BRISK)
    assert (outcome.replies[-1].applied, outcome.last.alert) == (False, "replace")
    assert [entry.applied for entry in outcome.of(JournalEntry)] == [False]


def test_a_time_in_the_future_is_refused():
    story = worn()
    (reply,) = story.command("replaced", time=story.now_s + DAY_S).play(BRISK).replies
    assert (reply.applied, "in the future" in reply.reason) == (False, True)


def test_forget_clears_the_alert_and_later_alerts_get_fresh_ids():
    story = worn().command("forget").summaries(0.5, 200).summaries(wearing(0.5))
    alerts = story.play(BRISK).alerts()
    assert [alert.level for alert in alerts].count("none") == 1
    assert len({alert.id for alert in alerts}) == len(alerts)


@pytest.mark.parametrize("verb", ["replaced", "rebaseline", "dismiss"])
def test_undo_brings_replace_back_and_counts_the_measurements_since(verb):
    story = worn().command(verb).summaries(6.0, 20).command("undo").summaries(6.0)
    outcome = story.play(BRISK)
    last = outcome.last
    rough = ["watch"] * (verb == "replaced")  # the supposed new bearing is as loud as the worn one
    assert outcome.levels()[-3 - len(rough) :] == ["replace", "none", *rough, "replace"]
    assert (last.life, last.measurements, last.action) == (1, 281, "replace")
    assert last.age_s == pytest.approx(280 * 600, abs=600)
    assert last.rul_s.p50 is not None and last.due is not None
    assert len({alert.id for alert in outcome.alerts()}) == len(outcome.alerts())
    life = life_of(outcome.of(LifeRecord)[-1])
    assert life.readings[-5].relative["x.rms_g"] == pytest.approx(12, rel=0.15)
    assert not story.command("undo").play(BRISK).replies[-1].applied


def test_rebaseline_far_above_the_old_range_warns():
    assert "Warning" in worn().command("rebaseline").play(BRISK).replies[-1].reason
    assert "Warning" not in watched().command("rebaseline").play(BRISK).replies[-1].reason


def test_a_late_replaced_loses_nothing_on_either_side():
    story = worn()
    work_s = story.now_s + 300
    story.summaries(0.45, 900)
    assert story.play(BRISK).of(Standing)[-1].fell_s == pytest.approx(work_s, abs=600)
    outcome = story.command("replaced", time=work_s).summaries(0.45).play(BRISK)
    (old,), new = map(life_of, closed(outcome)), life_of(outcome.of(LifeRecord)[-1])
    assert old.readings[-1].onset_s == pytest.approx(205 * 600, abs=3000)
    assert new.readings[0].age_s < 0.05 * new.end_s
    assert new.readings[0].relative["x.rms_g"] == pytest.approx(1, rel=0.15)
    assert outcome.last.state == "healthy"


def test_amend_corrects_what_was_found():
    story = worn().command("replaced", found="sound").summaries(0.5, 5)
    ended, entry = story.command("amend", found="damaged").play(BRISK).of(JournalEntry)
    assert (entry.life, entry.found, entry.dated, entry.target) == (1, "damaged", False, ended.key)
    assert not story.command("amend", life=2, found="sound").play(BRISK).replies[-1].applied


def test_amend_moves_the_latest_replacement_and_its_measurements():
    story = worn()
    work_s = story.now_s + 300
    story.summaries(0.45, 30).command("replaced", found="damaged").summaries(0.45, 10)
    outcome = story.command("amend", time=work_s).play(BRISK)
    record = closed(outcome)[-1]
    assert (record.life, record.ended_s, record.found) == (1, work_s, "damaged")
    assert life_of(record).readings[-1].raw["x.rms_g"] > 3
    assert (outcome.last.life, outcome.last.measurements, outcome.last.alert) == (2, 40, "none")


@pytest.mark.parametrize(("after_g", "said"), [(0.5, "greasing helped"), (6.0, "has not helped")])
def test_the_status_says_whether_greasing_helped_and_the_fall_is_no_new_bearing(after_g, said):
    last = (
        worn()
        .command("greased")
        .summaries(after_g, 40)
        .play(BRISK | {"detect_replacement": True})
        .last
    )
    assert (said in last.reason, last.life, "looks replaced" in last.reason) == (True, 1, False)


@pytest.mark.parametrize("name", ["x.rms_g", "radial.acceleration_rms_g"])
@pytest.mark.parametrize("gain", [0.2, 5])
def test_a_changed_sensor_is_learned_anew_and_the_damage_is_kept(name, gain):
    story = Story().summaries(0.5, 200).summaries(wearing(0.5, 100, 2)).summaries(1.0, 20)
    before = story.play(BRISK)
    outcome = story.command("sensor_changed").readings({name: [gain] * 60}).play(BRISK)
    assert outcome.levels() == before.levels() != []
    assert outcome.of(Standing)[-1].times_normal == pytest.approx(1.9, rel=0.1)
    assert story.readings({name: wearing(gain, 60, 6)}).play(BRISK).last.alert == "replace"


def imported():
    return Story(2 * HOUR_S).summaries(0.3, 400, source="imported")


def test_a_greasing_is_followed_up_by_the_live_sensor_and_ends_though_its_source_has_gone():
    week = {"lead_time": "7d"}
    assert (
        "has not helped" in imported().command("greased").summaries(0.3, 8).play(week).last.reason
    )
    story = Story(2 * HOUR_S).summaries(0.3, 100, source="old").command("greased")
    assert "greas" not in story.summaries(0.3, 300, source="new").play(week).last.reason


def test_a_live_sensor_carries_on_from_an_imported_history():
    week = {"lead_time": "7d"}
    assert imported().summaries(0.3, 2).play(week).last.state == "healthy"
    last = imported().summaries(1.5, 24).play(week).last
    assert (last.alert != "none", "sensor_changed" in last.reason) == (True, True)


def test_an_imported_bearing_at_plan_that_goes_on_smoothly_is_not_taken_for_another_sensor():
    levels = [0.3 * 1.004**step for step in range(224)]
    story = imported().summaries(levels[:200], source="imported").summaries(levels[200:])
    live = story.play().statuses[-25:]
    assert {status.alert for status in live} == {"plan"}
    assert not any("sensor" in status.reason for status in live)


@pytest.mark.parametrize("live", [{"x.rms_g": [0.11] * 8}, {"z.rms_g": [0.3] * 8}], ids=str)
def test_a_live_sensor_that_is_plainly_another_is_said_to_be(live):
    outcome = imported().readings(live).play(BRISK | {"lead_time": "7d"})
    assert ("another sensor" in outcome.last.reason, outcome.alerts()) == (True, [])


def test_measurements_from_before_this_life_are_said_to_be():
    story = worn().command("replaced")
    for number in range(30):
        story.summaries(0.5, after_s=0.01, time=story.now_s - DAY_S / 2 + 60 * number)
    assert "older than this life" in story.play(BRISK).statuses[-2].reason


@pytest.mark.parametrize(("settings", "silent_s"), [({"interval": "10m"}, HOUR_S), ({}, 2 * DAY_S)])
def test_a_sensor_that_was_heard_only_once_goes_stale_and_says_since_when(settings, silent_s):
    last = Story().summaries(0.5).wait(silent_s, ticks=20).play(settings).last
    assert (last.quality, f"since {last.time}" in last.reason) == ("stale", True)


@pytest.mark.parametrize("stepped_s", [3 * HOUR_S, -3 * HOUR_S, 30 * 365 * DAY_S])
def test_a_step_of_the_boxs_clock_adds_no_age_and_moves_the_dates(stepped_s):
    story = Story()
    for number, level_g in enumerate([0.5] * 200 + wearing(0.5).tolist()):
        if number == 230:
            story.now_s += stepped_s
            story.messages.append(Tick(story.now_s, story.now_s, stepped_s))
        story.wait(600).send({"indicators": {"x": {"rms_g": story.rng.normal(level_g, 0.01)}}})
    outcome = story.play(BRISK)
    assert (outcome.last.age_s, outcome.levels()) == (259 * 600, ["watch", "replace"])
    assert 0 < story.now_s - parse_time(outcome.last.alert_since) < 60 * 600
