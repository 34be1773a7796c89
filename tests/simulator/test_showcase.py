from spallcast.messages.events import Command
from spallcast.simulator.showcase import MACHINES, Showcase

PUMP = MACHINES[0]


def test_a_failed_machine_stands_until_its_bearing_is_replaced_and_then_runs_on_a_new_one():
    plant = Showcase(0.0, MACHINES[:1])
    events = []
    while not (events and isinstance(events[-1], Command)):
        events += [event for _, event in plant.next_round()]
    *frames, command = events
    assert [frame.rpm > 0 for frame in frames].index(False) == PUMP.end + 1
    assert frames[PUMP.end].defect_mm == 5
    assert not any(frame.rpm for frame in frames[PUMP.end + 1 :])
    assert (command.command, command.life, command.found) == ("replaced", 1, "failed")

    plant.refit(PUMP.bearing, life=2)
    ((_, frame),) = plant.next_round()
    assert (frame.rpm, frame.defect_mm) == (PUMP.rpm, 0)
