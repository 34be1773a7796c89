"""A machine's retained status, from the running service."""

import pytest

from support import neighbours
from support.brokers import Listener, retained, wait_for
from support.fleet import send
from support.neighbours import FELT, MACHINE, READINGS, SOURCE

TOPIC = f"spallcast/machine/{MACHINE}"


@pytest.mark.parametrize("processes", [1, 2])
def test_a_bearing_that_its_neighbours_feel_is_first_in_one_status_also_after_a_kill_and_a_move(
    mosquitto, new_service, processes
):
    service = new_service(mosquitto, **neighbours.settings(processes)).start()
    with Listener(mosquitto, ["spallcast/status/#", "spallcast/machine/#"]) as listener:
        send(listener, neighbours.messages())
        statuses = {bearing: listener.status(bearing, measurements=READINGS) for bearing in FELT}
        assert all(status["alert"] != "none" for status in statuses.values())
        expected = {
            "schema": 1,
            "machine": MACHINE,
            "alert": "replace",
            "alert_code": 3,
            "action": "replace",
            "due": min(one["due"] for one in statuses.values() if one["alert"] == "replace"),
            "bearings": [SOURCE, "pump/de", "motor/de"],
        }
        wait_for(lambda: listener.last(TOPIC) == expected, lambda: listener.last(TOPIC))
        assert retained(mosquitto, "spallcast/machine/#") == {TOPIC: expected}

        service.kill()
        listener.publish(TOPIC, b"", retain=True)  # as a broker that has lost it
        wait_for(lambda: listener.last(TOPIC) is None)
        service.start()
        wait_for(lambda: listener.last(TOPIC) == expected, lambda: listener.last(TOPIC))

        service.reload(bearings={"#": {"machine": "P/2 #b", "lead_time": "7d"}})
        moved = {"spallcast/machine/P/2 %23b": expected | {"machine": "P/2 #b"}}
        wait_for(lambda: retained(mosquitto, "spallcast/machine/#") == moved, lambda: service.log)
    assert service.stop() == 0
