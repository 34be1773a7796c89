import pytest
from msgspec.structs import replace

from spallcast.config.file import Config, parse_config
from spallcast.connectors.recordings import Run
from spallcast.messages.errors import SpallcastError
from spallcast.messages.events import Command, Frame, Stamp, Summary
from spallcast.messages.times import parse_time
from spallcast.simulator import synthetic_run
from spallcast.training.copies import without_copies
from spallcast.training.folds import held_out, leave_one_out
from spallcast.training.lives import Case, read_cases, usable
from support.files import noise
from support.fitted import case


def minutes(start, stop, bearing="pump", **fields):
    return [
        (bearing, Summary(Stamp(1e9 + 60 * n), {"x.rms_g": 0.5 + n % 7 / 1000}, **fields))
        for n in range(start, stop)
    ]


def cases_of(events, failed=("pump",)):
    bearings = tuple(dict.fromkeys(bearing for bearing, _ in events))
    return read_cases(Run(bearings, None, lambda: iter(events)), Config(), failed=failed)


def test_a_life_ends_at_its_last_running_measurement():
    (pump,) = cases_of(minutes(0, 30, defect_mm=0.2) + minutes(30, 35, running=False))
    assert (pump.life.end_s, pump.life.ending, len(pump.running.rows)) == (29 * 60, "failed", 30)
    assert pump.life.defect_mm == [0.2] * len(pump.life.readings)


def test_replaced_commands_cut_a_recording_into_lives():
    late = ("pump", Command("replaced", time_s=1e9 + 60 * 29.5, found="damaged", id="WO-1"))
    cases = cases_of([*minutes(0, 40), late, *minutes(40, 50), late, *minutes(50, 70)])
    assert [(each.bearing, each.ending, len(each.measurements), each.group) for each in cases] == [
        ("pump (life 1)", "damaged", 30, "pump"),
        ("pump (life 2)", "unknown", 40, "pump"),
    ]


def test_short_blocks_are_joined_as_they_are_live():
    blocks = [
        ("pump", Frame(Stamp(1e9 + n / 50), 800.0, ("x",), noise(n, 1, 16).astype("f4")))
        for n in range(150)
    ]
    assert len(cases_of(blocks)[0].measurements) == 3


def test_narrowing_a_case_equals_never_computing_the_extras():
    run = synthetic_run("synthetic:outer_race,samples=2560,interval=20m")
    wanted, other = frozenset({"crest_above_2500"}), frozenset({"entropy_above_3000_bits"})
    (wide,), (narrow,) = (read_cases(run, Config(), extras=e) for e in (wanted | other, wanted))
    assert "x.entropy_above_3000_bits" in wide.life.readings[0].raw
    assert "x.crest_above_2500" in narrow.life.readings[0].raw
    assert wide.only(wanted).life.readings == narrow.life.readings


def test_warns_of_a_failure_that_never_degraded_and_of_a_run_with_nothing_in_it(caplog):
    cases = [
        case(1),
        case(2, "healthy"),
        case(3, "healthy", failed=False),
        *cases_of(minutes(0, 1)),
    ]
    assert usable(cases) == cases[:3]
    never, empty = caplog.messages
    assert never.startswith("synthetic/healthy-2") and "--censored" in never
    assert empty.startswith("pump is left out")


@pytest.mark.parametrize(
    ("rows", "shift_s"), [(slice(None), 0), (slice(20, 90), 1e6), (slice(None, None, 3), 0)]
)
def test_a_copy_is_found_though_cut_redated_or_thinned(rows, shift_s):
    original = case(1)
    moved = [replace(m, stamp=Stamp(m.stamp.time_s + shift_s)) for m in original.measurements[rows]]
    cases = [original, case(2), Case("copy", moved)]
    assert without_copies(cases) == cases[:2]
    assert without_copies(cases, preferred=cases[2:]) == cases[1:]


def test_bearings_that_ran_together_are_held_out_together():
    shaft = cases_of(minutes(0, 30, "rig/1") + minutes(0, 30, "rig/2"), failed=["rig/1"])
    censored = case(2, "healthy", failed=False)
    first, second = leave_one_out([*shaft, case(1), censored])
    assert (first.scored, first.training) == ((shaft[0],), (case(1), censored))
    assert (second.scored, second.training) == ((case(1),), (*shaft, censored))


def test_a_split_needs_a_failure_on_each_side():
    censored = case(2, "healthy", failed=False)
    with pytest.raises(SpallcastError, match="two or more"):
        leave_one_out([case(1), censored])
    with pytest.raises(SpallcastError, match="no failure is left"):
        held_out([case(1), censored], [case(1)])
    with pytest.raises(SpallcastError, match="no truth"):
        held_out([case(1)], [censored])


def test_one_failure_can_be_scored_on_what_a_damaged_bearing_taught():
    damaged = Case("damaged", case(2).measurements, "damaged")
    (fold,) = leave_one_out([case(1), damaged])
    assert (fold.scored, fold.training) == ((case(1),), (damaged,))


@pytest.mark.parametrize(("bearings", "folds"), [(30, 30), (200, 5)])
def test_many_bearings_share_a_few_folds_and_each_is_scored_once_unseen(bearings, folds):
    cases = [Case(f"{n} {life}", (), group=str(n)) for n in range(bearings) for life in "ab"]
    made = leave_one_out(cases)
    assert len(made) == folds
    assert sorted(cases.index(each) for fold in made for each in fold.scored) == [
        *range(len(cases))
    ]
    for fold in made:
        assert len(fold.training) + len(fold.scored) == len(cases)
        assert {each.group for each in fold.training}.isdisjoint(each.group for each in fold.scored)


def test_only_the_first_life_of_a_run_can_have_begun_used():
    events = [*minutes(0, 40), ("pump", Command("replaced")), *minutes(40, 80)]
    cases = read_cases(Run(("pump",), None, lambda: iter(events)), Config(), began_new=False)
    assert [each.life.age_known for each in cases] == [False, True]


def test_a_life_is_learned_at_the_age_that_installed_gives_it_live():
    config = parse_config("bearings: {pump: {installed: 2001-09-01, lead_time: 1h}}")
    events = [*minutes(0, 200), ("pump", Command("replaced")), *minutes(200, 400)]
    first, second = read_cases(Run(("pump",), None, lambda: iter(events)), config, began_new=False)
    before_s = 1e9 - parse_time("2001-09-01")
    assert first.life.end_s == pytest.approx(before_s + 199 * 60, rel=0.001)
    assert (first.life.age_known, second.life.end_s) == (True, 199 * 60)
