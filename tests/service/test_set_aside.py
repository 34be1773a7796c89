"""A message that stops the process, by a fault that the test plants at the flow's far end."""

import resource
import sys

import bytewax.operators as op
import psutil
import pytest
from bytewax.dataflow import Dataflow
from bytewax.testing import TestingSink, TestingSource, run_main

from spallcast import vibration
from spallcast.cli.check import read_samples
from spallcast.connectors.mqtt.crash_record import CrashRecord
from spallcast.flows.crossing import measure_long
from spallcast.messages.events import Frame, Message, Stamp
from spallcast.messages.inputs import Inputs
from spallcast.operators.profiles import generic
from spallcast.vibration import Analysis
from support.brokers import DEADLINE_S, wait_for
from support.services import measure
from support.traffic import noise, packed

FAULTY = """
import os, signal
from spallcast.cli.main import main
from spallcast.flows import live

def observe(batch, health, sound=live._observe):
    if any(key == "poison" for key, _ in batch):
        {fault}
    return sound(batch, health)

live._observe = observe
main()
"""
SMALL = b'{"indicators": {"x": {"rms_g": 0.4}}}'


@pytest.mark.parametrize(
    ("fault", "payload", "cause"),
    [
        ("bytearray(1 << 60)", SMALL, "out of memory"),
        ("os.kill(os.getpid(), signal.SIGKILL)", SMALL + b" " * (2 << 20), "the process died"),
    ],
    ids=["an error", "a kill"],
)
def test_a_message_that_stops_it_twice_is_set_aside_and_the_rest_count(
    mosquitto, listener, new_service, fault, payload, cause
):
    command = (sys.executable, "-c", FAULTY.format(fault=fault))
    service = new_service(mosquitto, command=command).start()
    measure(listener, range(20))
    listener.publish("spallcast/frames/poison", payload, wait=False)
    measure(listener, range(20, 40))
    assert service.process.wait(DEADLINE_S) != 0
    assert "disk" not in service.log
    assert service.start(wait=False).process.wait(DEADLINE_S) != 0
    service.start()
    listener.status("pump", measurements=40)
    refusal = wait_for(lambda: listener.last("spallcast/rejected"))
    assert refusal["topic"] == "spallcast/frames/poison"
    assert f"stopped the service 2 times ({cause}" in refusal["reason"]
    (kept,) = (service.state_dir / "shards/main/set-aside").iterdir()
    assert refusal["reason"].endswith(str(kept))
    assert [message.payload for message in read_samples(kept)] == [payload]
    service.kill()  # before any snapshot, so a recovery meets it again
    service.start()
    measure(listener, [40])
    listener.status("pump", measurements=41)


@pytest.mark.parametrize("room_mb", [20, 75, 350])
def test_under_a_cap_on_memory_a_long_frame_is_analysed_or_refused_with_that_cause(
    mosquitto, listener, new_service, room_mb
):
    service = new_service(mosquitto).start()
    measure(listener, range(2))
    listener.status("pump", measurements=2)
    cap = psutil.Process(service.process.pid).memory_info().vms + room_mb * 10**6
    resource.prlimit(service.process.pid, resource.RLIMIT_AS, (cap, cap))
    channels = {name: packed(1000 * noise(2_090_003), "int16", scale=0.001) for name in "xyz"}
    listener.publish("spallcast/frames/long", {"sample_rate_hz": 25_600, "channels": channels})
    measure(listener, [2])
    listener.status("pump", measurements=3)
    if room_mb == 350:
        assert listener.status("long")["indicators"]["z"]["rms_g"] == pytest.approx(1, abs=0.01)
    else:
        assert "memory" in wait_for(lambda: listener.last("spallcast/rejected"))["reason"].lower()


def test_a_cluster_measures_a_long_frame_before_it_crosses_with_the_same_result():
    long, short = (Frame(Stamp(0.0), 25_600, ("x",), noise(n)[None]) for n in (300_000, 2560))
    flow, out = Dataflow("long"), []
    frames = op.input("in", flow, TestingSource([("a", long), ("a", short)]))
    op.output("out", measure_long("long", frames, Inputs(), generic), TestingSink(out))
    run_main(flow)
    assert out[0][1].indicators == vibration.measure([long], [Analysis()])[0].indicators
    assert out[1][1] is short


def test_kills_from_outside_blame_no_message_that_has_gone_through(tmp_path):
    message = Message("in/a", b"1", 0.0)
    places = [(0, row) for row in range(5)]
    crash_record = CrashRecord(tmp_path, "spool")
    crash_record.note_batch(places[0], places[-1])
    for killed_at in (2, 2, 3, 2, 2, 4, None):
        crash_record.close()
        crash_record = CrashRecord(tmp_path, "spool")
        for row, place in enumerate(places):
            assert crash_record.refusal(place, message) is None
            crash_record.note_batch(place, place)
            if row == killed_at:
                break
            crash_record.clear_batch()
    assert not any(crash_record.goes_alone(place, message) for place in places)


def test_a_small_message_at_which_it_dies_three_times_is_blamed_with_no_cause(tmp_path):
    message, verdicts = Message("in/a", b"1", 0.0), []
    for _ in range(4):
        crash_record = CrashRecord(tmp_path, "spool")
        verdicts.append(crash_record.refusal((0, 1), message) is not None)
        crash_record.note_batch((0, 1), (0, 1))
        crash_record.close()
    assert verdicts == [False, False, False, True]
    assert CrashRecord(tmp_path, "another spool").refusal((0, 1), message) is None
