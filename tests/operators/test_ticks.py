import math

from spallcast.messages.events import Command, Tick
from spallcast.operators.ticks import TickFilter

EARLY, LATE = ("pump", Tick(50.0, 0.0)), ("pump", Tick(100.0, 0.0))


def test_only_a_tick_before_the_waking_of_a_settled_bearing_is_kept_back():
    ticks = TickFilter()
    assert ticks.sift([EARLY]) == [EARLY]
    ticks.took("pump", 1, 100.0)
    stepped, other = ("pump", Tick(50.0, 50.0, -9.0)), ("fan", Tick(50.0, 0.0))
    assert ticks.sift([EARLY, other, LATE]) == [other, LATE]
    ticks.took("pump", 1, math.inf)
    assert ticks.sift([LATE, stepped]) == [stepped]


def test_an_event_on_its_way_may_bring_the_waking_forward():
    ticks, shelve = TickFilter(), ("pump", Command("shelve"))
    ticks.took("pump", 0, math.inf)
    assert ticks.sift([shelve]) == [shelve]
    assert ticks.sift([shelve]) == [shelve]
    ticks.took("pump", 1, math.inf)  # it has yet to take in the second
    assert ticks.sift([EARLY]) == [EARLY]


def test_a_tick_is_kept_back_only_if_the_later_step_sleeps_through_it_too():
    later = TickFilter()
    first = TickFilter(later)
    first.took("pump", 0, math.inf)
    later.took("pump", 0, 100.0)
    assert first.sift([EARLY, LATE]) == [LATE]
    first.took("pump", 1, -math.inf)  # it holds samples
    assert first.sift([EARLY]) == [EARLY]
