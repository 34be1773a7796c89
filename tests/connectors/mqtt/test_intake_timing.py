import itertools

import pytest

from spallcast.connectors.mqtt.intake_timing import Commits, TickTimer

EVERY_S, STEP_S = 2.0, 0.01


def simulate(arriving, in_flight, seconds):
    """The messages acknowledged and the writes made, with a broker that keeps so many in flight."""
    commits, queued, heard, taken, writes = Commits(EVERY_S), 0.0, 0, 0, 0
    for step in range(round(seconds / STEP_S)):
        queued += arriving(step * STEP_S) * STEP_S
        sent = min(int(queued), in_flight - heard)
        queued, heard = queued - sent, heard + sent
        if heard and commits.take(heard, step * STEP_S):
            taken, writes, heard = taken + heard, writes + 1, 0
    return taken, writes


@pytest.mark.parametrize("in_flight", [1, 10, 20, 240])
@pytest.mark.parametrize("rate", [3, 8, 60])
def test_the_intake_keeps_up_whatever_the_brokers_limit(in_flight, rate):
    taken, _ = simulate(lambda _: rate, in_flight, 300)
    assert taken >= rate * (300 - 2 * EVERY_S)


@pytest.mark.parametrize("rate", [0.3, 3, 30])
def test_a_broker_that_does_not_wait_for_us_costs_a_write_for_each_period(rate):
    _, writes = simulate(lambda _: rate, 240, 600)
    assert writes <= 600 / EVERY_S + 2


def test_a_message_outside_the_brokers_window_does_not_hide_its_limit():
    commits = Commits(EVERY_S)
    assert all(commits.take(size, 2.0 * turn) for turn, size in enumerate([10, 11, 10, 10]))
    assert commits.take(10, 6.01)


def test_a_busy_spell_after_a_quiet_one_is_not_written_message_by_message_for_long():
    _, writes = simulate(lambda now_s: 0.4 if now_s < 100 else 10, 240, 1100)
    assert writes < 1100 / EVERY_S + 600


def test_ticks_thin_out_while_nothing_comes_and_no_time_out_is_much_later_for_it():
    timer = TickTimer(5.0, 0.0)
    ticks = [now for now in range(5, 3601, 5) if timer.heard(now) and timer.tick(now)]
    assert len(ticks) < 170
    assert all(b - a <= min(max(0.02 * b, 5) + 5, 60) for a, b in itertools.pairwise(ticks))
    timer.message_s = 3601
    assert all(timer.heard(now) and timer.tick(now) for now in (3605, 3610, 3615))


def test_reading_pauses_until_the_next_write_unless_the_broker_seems_to_wait_for_us():
    commits = Commits(0.02)
    for period, size in enumerate([9, 10, 10, 9, 10]):
        assert commits.take(size, period * 0.021)
    assert commits.pause_s(0.089) == pytest.approx(0.015)
    for period in range(5, 9):
        assert commits.take(20, period * 0.021)
    assert commits.pause_s(0.169) == 0.002
