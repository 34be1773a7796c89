"""A bearing's state: its size, its round trip, and a model that changes or breaks."""

import pickle
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np
import pytest

from spallcast.messages.errors import SpallcastError
from spallcast.messages.events import Command, Measurement, Stamp
from spallcast.messages.times import parse_time
from spallcast.monitor import Bearing, Condition, Settings, dump, form, load, step
from spallcast.monitor.clock import Clock
from spallcast.monitor.diagnosis import Evidence
from spallcast.monitor.evidence import Excursion
from spallcast.monitor.running import Running
from spallcast.monitor.source import Source
from spallcast.operators.profiles import generic
from spallcast.prognostics import PROBABILITIES, RemainingLife
from spallcast.simulator import SyntheticBearing
from support.stories import Story, wearing

PROFILE = generic("any").monitor
FIXTURES = Path(__file__).parents[1] / "fixtures"


class Countdown:
    """Forecasts the time left to an age of a million seconds, or throws past a level."""

    name = "countdown"

    def __init__(self, needs=(), throws_above_g=np.inf):
        self.needs, self.throws_above_g = frozenset(needs), throws_above_g

    def start(self):
        return {"readings": 0}

    def update(self, state, reading):
        if reading.raw["x.rms_g"] > self.throws_above_g:
            raise ZeroDivisionError("too loud")
        return {"readings": state["readings"] + 1, "age_s": reading.age_s}

    def forecast(self, state):
        return RemainingLife.of([1e6 - state["age_s"]] * len(PROBABILITIES))


def with_model(model):
    return replace(PROFILE, model=model, model_id="countdown")


def measurements(seed=0, **sizes):
    return [
        Measurement.of(s) for s in SyntheticBearing.draw("inner_race", seed, **sizes).summaries()
    ]


def follow(bearing, events, profile=PROFILE):
    outputs = []
    for event in events:
        bearing, more = step(bearing, event, profile)
        outputs += more
    return bearing, outputs


def test_a_bearing_goes_on_exactly_alike_after_a_round_trip_through_json_at_any_point():
    events = measurements()
    bearing, outputs = Bearing("pump"), []
    for first in range(0, len(events), 7):
        bearing, more = follow(bearing, events[first : first + 7])
        bearing = load(msgspec.json.decode(msgspec.json.encode(dump(bearing))))
        outputs += more
    assert outputs == follow(Bearing("pump"), events)[1]


def test_the_state_of_a_triaxial_sensor_on_a_wandering_drive_stays_within_32_kb():
    """Through wear, a replacement that could be undone, and wear again."""
    rng, bearing = np.random.default_rng(0), Bearing("line1/pump7/de")
    names = ["rms_g", "peak_g", "crest", "kurtosis", "velocity_rms_mm_s", "envelope_rms_g"]
    names += [f"band_{band}000_{band + 5}000_g" for band in range(11)]
    for number in range(2400):
        source, count = ("waveform", 17) if number % 2 else ("summary", 5)
        wear = 8 ** max(number % 1200 / 400 - 2, 0)
        levels = {f"{c}.{n}": wear * rng.lognormal(0, 0.03) for c in "xyz" for n in names[:count]}
        event = Measurement(Stamp(600.0 * number), levels, rng.uniform(600, 1800), source=source)
        bearing, _ = follow(bearing, [event, *[Command("replaced")] * (number == 1199)])
        if number % 47 == 0:
            assert len(pickle.dumps(dump(bearing))) <= 32_000
        if number == 1900:
            assert bearing.undo is not None
    assert bearing.alarms["bearing"].level == "replace"


def test_the_history_is_thinned_evenly_with_most_detail_at_its_end():
    events = measurements(life_s=3000, interval_s=1)
    bearing, _ = follow(Bearing("pump"), events)
    ages_s = np.array([reading.age_s for reading in bearing.history.readings()])
    assert (ages_s[0], ages_s[-1]) == (0, len(events) - 1)
    assert np.diff(ages_s).max() < 0.06 * ages_s[-1]
    assert np.diff(ages_s)[-5:].max() < 0.002 * ages_s[-1]


def test_a_changed_model_keeps_age_baseline_and_alerts_and_is_rebuilt_from_the_history():
    *events, last = measurements()
    bearing, before = follow(Bearing("pump"), events)
    bearing, (status,) = step(load(dump(bearing)), last, with_model(Countdown()))
    assert (status.model, status.alert, before[-1].alert) == ("countdown", "replace", "replace")
    assert status.rul_s.p50 == 1e6 - status.age_s
    assert bearing.forecaster.state["readings"] > 50


def test_a_model_that_throws_for_one_bearing_says_so_and_the_others_go_on():
    story, other = Story().summaries(0.5, 100).summaries(wearing(0.5)), Story(bearing="other")
    story.messages += other.summaries(0.5, 20).messages
    profile = replace(generic("any"), monitor=with_model(Countdown(throws_above_g=2)))
    statuses = {s.bearing: s for s in story.play(profiles=lambda _: profile).statuses}
    assert "the model failed (ZeroDivisionError: too loud)" in statuses["pump"].reason
    assert (statuses["pump"].rul_s.p50, statuses["pump"].alert) == (None, "replace")
    assert statuses["other"].rul_s.p50 == 1e6 - 19 * 600


def test_a_stream_that_never_sends_what_the_model_needs_says_so():
    _, outputs = follow(Bearing("pump"), measurements()[:3], with_model(Countdown(["z.rms_g"])))
    assert "needs z.rms_g" in outputs[-1].reason


def test_newer_state_is_refused_with_advice():
    with pytest.raises(SpallcastError, match="upgrade spallcast"):
        load(dump(Bearing("pump")) | {"version": 99})


@pytest.mark.parametrize("stored", [None, [], {}, {"version": 1}, {"version": 1, "id": 7}])
def test_damaged_state_is_refused_with_advice(stored):
    with pytest.raises(SpallcastError, match=r"damaged.*backup"):
        load(stored)


def paths(tree, path=()):
    """The path of each field of a struct in a stored state."""
    for key, value in tree.items():
        if path[-1:] not in (("rest",), ("latest_s",), ("weights",)):
            if key not in ("state", "indicators") and isinstance(value, dict):
                yield from paths(value, (*path, key))
            if path[-1:] not in (("sources",), ("latest",), ("excursions",), ("impulsive",)):
                yield (*path, key)


def test_a_renamed_field_is_refused_wherever_it_is():
    stored = dump(follow(Bearing("pump"), measurements())[0])
    renamed = [path for path in paths(stored) if path[:1] != ("alarms",) or len(path) != 2]
    assert len(renamed) > 150
    for *parents, key in renamed:
        tree = copy = deepcopy(stored)
        for parent in parents:
            tree = tree[parent]
        tree[f"{key}_"] = tree.pop(key)
        with pytest.raises(SpallcastError, match="damaged"):
            load(copy)


@pytest.mark.parametrize("kind", [Bearing, Condition, Source, Excursion, Evidence, Clock, Running])
def test_the_stored_form_holds_every_working_field(kind):
    stored = form.Diagnoses if kind is Evidence else getattr(form, kind.__name__)
    assert set(stored.__struct_fields__) == set(kind.__struct_fields__)


def sample(version):
    """Each bearing's state, and its last status, as that version stored them."""
    return msgspec.json.decode((FIXTURES / f"bearings-{version}.json").read_bytes())


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    "name", ["healthy", "two loads", "worn", "dismissed", "limit", "second life"]
)
def test_a_stored_bearing_opens_whole_and_goes_on(version, name):
    stored, was, next_g = (sample(version)[name][key] for key in ("state", "status", "next_g"))
    profile = replace(
        PROFILE, settings=Settings(limits={"x.rms_g": 0.4} if name == "limit" else {})
    )
    bearing = load(stored)
    assert len(list(bearing.history.readings())) == len(stored["history"]["rows"])
    start_s, rng = parse_time(was["time"]), np.random.default_rng(0)

    def played(levels_g, first):
        stamps = (Stamp(start_s + 600 * (first + n)) for n in range(len(levels_g)))
        noisy = (
            {"x.rms_g": rng.normal(1, 0.02) * g, "x.kurtosis": rng.normal(3, 0.05)}
            for g in levels_g
        )
        return follow(bearing, map(Measurement, stamps, noisy), profile)[1]

    outputs = played(next_g * 20, 1)
    now, count = msgspec.to_builtins(outputs[-1]), len(next_g) * 20
    assert len(outputs) == count  # no alert
    same = ("life", "state", "alert", "machine_alert", "acknowledged", "shelved_until")
    assert {key: now[key] for key in same} == {key: was[key] for key in same}
    assert (now["age_s"], now["measurements"]) == (
        was["age_s"] + 600 * count,
        was["measurements"] + count,
    )
    assert played(wearing(max(next_g), 80).tolist(), count + 1)[-1].alert == "replace"


def test_a_bearing_that_was_just_replaced_stays_within_32_kb_with_what_undo_needs():
    events = measurements(life_s=1500, interval_s=1)
    bearing, _ = follow(Bearing("pump"), [*events, Command("replaced")])
    later = [msgspec.structs.replace(e, stamp=Stamp(e.stamp.time_s + 2000)) for e in events]
    for first in range(0, len(later), 100):
        bearing, _ = follow(bearing, later[first : first + 100])
        assert len(pickle.dumps(dump(bearing))) <= 32_000
    assert bearing.undo is not None
