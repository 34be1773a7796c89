import pytest

from spallcast.connectors.mqtt.box_clock import ClockReading, read_clock

NOW_S, HOUR_S, YEAR_S = 1.8e9, 3600.0, 3.15e7
BEFORE = ClockReading("one", NOW_S, 5000.0)


@pytest.mark.parametrize(
    ("boot", "wall_s", "uptime_s", "step_s"),
    [
        ("one", NOW_S + HOUR_S + 0.3, 5000 + HOUR_S, 0),
        ("one", NOW_S - 2, 4998, 0),  # a command from the page overtook a group
        ("one", NOW_S + 3 * HOUR_S + 10, 5010, 3 * HOUR_S),
        ("one", NOW_S - 3 * HOUR_S + 10, 5010, -3 * HOUR_S),
        ("two", NOW_S + 48 * HOUR_S, 20, 0),  # an outage, with a battery
        ("two", 20, 20, 20 - NOW_S),
        ("two", NOW_S - 600, 20, -600),  # from the time that it last saved
        ("two", NOW_S + 30 * YEAR_S, 9000, 30 * YEAR_S),
        ("one", NOW_S + HOUR_S, 20, 0),  # a reboot, where the system has no boot id
    ],
)
def test_a_step_is_what_the_wall_clock_moved_beyond_the_time_that_passed(
    boot, wall_s, uptime_s, step_s
):
    assert ClockReading(boot, wall_s, uptime_s).step_s(BEFORE) == step_s


def test_this_boxs_clock_does_not_step_by_itself():
    first = read_clock()
    assert not any(read_clock().step_s(first) for _ in range(10_000))
