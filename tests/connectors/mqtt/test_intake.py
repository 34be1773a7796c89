import threading
from contextlib import contextmanager

import pytest

from spallcast.connectors.mqtt.intake import Feed, Intake
from spallcast.connectors.mqtt.settings import Broker, ServiceSettings
from spallcast.connectors.vitals import Health
from spallcast.messages.events import Message, Tick
from support.brokers import Cable, Listener, retained, wait_for


@contextmanager
def listening(broker, folder, filters=("in/#",), settings=None, **feed):
    intake = Intake(
        Broker(broker.url),
        Feed("main", filters, folder, **feed),
        ServiceSettings(**settings or {}),
        Health(),
        threading.Event(),
    )
    intake.start()
    try:
        wait_for(lambda: intake.up or intake.health.failure, "the subscription")
        yield intake
    finally:
        intake.close()


def items(intake, offset=0):
    found = []
    while offset < intake.spool.end:
        rows, offset = intake.spool.read(offset, 1000)
        found += [item for item, _ in rows]
    return found


def payloads(intake, offset=0):
    return [item.payload for item in items(intake, offset) if isinstance(item, Message)]


def until_last(intake):
    wait_for(lambda: b"last" in payloads(intake), "the last message")
    return payloads(intake)[:-1]


def test_what_was_sent_while_we_were_away_arrives_also_over_a_broker_restart(mosquitto, tmp_path):
    with listening(mosquitto, tmp_path):
        pass
    sent = [b"%d" % number for number in range(1500)]
    with Listener(mosquitto, ()) as sensor:
        for payload in [*sent, b"last"]:
            sensor.publish("in/a", payload, wait=False)
        sensor.flush()
    mosquitto.restart()
    with listening(mosquitto, tmp_path) as intake:
        assert until_last(intake) == sent
        assert intake.health.counts["lost_sessions"] == 0


def test_a_steady_value_counts_once_each_when_acknowledgements_are_lost(
    mosquitto, listener, tmp_path
):
    with Cable(mosquitto) as cable:
        with listening(cable, tmp_path) as intake:
            cable.one_way = True
            for _ in range(30):
                listener.publish("in/a", b"0.41", wait=False)
            wait_for(lambda: len(payloads(intake)) == 30)
        cable.one_way = False
        with listening(cable, tmp_path) as intake:
            listener.publish("in/a", b"last")
            assert until_last(intake) == [b"0.41"] * 30


def test_a_full_spool_acknowledges_nothing_and_loses_nothing(mosquitto, listener, tmp_path):
    sent, got, offset = [b"%1000d" % number for number in range(600)], [], 0
    with listening(mosquitto, tmp_path, settings={"spool_mb": 0.1}) as intake:
        for payload in sent:
            listener.publish("in/a", payload, wait=False)
        wait_for(lambda: not intake.accepting, "a full spool")
        assert "is full" in intake.health.problems["input main room"]
        assert len(payloads(intake)) < 300

        def work_off():
            nonlocal offset
            rows, offset = intake.spool.read(offset, 1000)
            got.extend(item.payload for item, _ in rows if isinstance(item, Message))
            intake.spool.trim(offset)
            return len(got) >= len(sent)

        wait_for(work_off, "every message")
    assert got == sent


def test_a_lost_session_is_reported(mosquitto, tmp_path, caplog):
    with listening(mosquitto, tmp_path) as intake:
        mosquitto.restart(forget=True)
        wait_for(lambda: intake.health.counts["lost_sessions"] == 1 and intake.up)
    assert "lost our session" in caplog.text


def test_a_filter_that_was_removed_delivers_no_more(mosquitto, listener, tmp_path):
    with listening(mosquitto, tmp_path, ["in/#", "old/#"]):
        pass
    with listening(mosquitto, tmp_path, ["in/#"]) as intake:
        listener.publish("old/a", b"unwanted")
        listener.publish("in/a", b"last")
        assert until_last(intake) == []


def test_overlapping_filters_deliver_once_and_nothing_more(broker, listener, tmp_path):
    with listening(broker, tmp_path, ["in/+/x", "in/a/+"]) as intake:
        for topic in ("in/a/x", "in/b/y", "in/b/x"):
            listener.publish(topic, topic)
        listener.publish("in/a/y", b"last")
        assert until_last(intake) == [b"in/a/x", b"in/b/x"]


def test_what_the_gate_drops_is_acknowledged_and_never_spooled(mosquitto, listener, tmp_path):
    def admit(message):
        return message if message.payload == b"last" else None

    with listening(mosquitto, tmp_path, gate=lambda: admit) as intake:
        for _ in range(600):  # more than the broker sends without acknowledgements
            listener.publish("in/a", b"unwanted", wait=False)
        listener.publish("in/a", b"last")
        assert until_last(intake) == []


def test_ticks_say_since_when_we_have_been_listening(mosquitto, tmp_path):
    def periods():
        return {item.listening_since_s for item in items(intake) if isinstance(item, Tick)}

    with listening(mosquitto, tmp_path, settings={"tick_every_s": 0.05}) as intake:
        wait_for(lambda: len(periods()) == 1)
        mosquitto.restart()
        wait_for(lambda: len(periods()) == 2)


@pytest.mark.parametrize("ending", ["stop", "cut"])
def test_presence_is_online_once_subscribed_and_then_offline(mosquitto, listener, tmp_path, ending):
    topic = "spallcast/service/box"
    with Cable(mosquitto) as cable, listening(cable, tmp_path, presence_topic=topic) as intake:
        wait_for(lambda: listener.last(topic) == {"state": "online"})
        if ending == "stop":
            intake.hang_up()
        else:
            cable.plugged = False
            cable.cut()
        wait_for(lambda: listener.last(topic) == {"state": "offline"})
        assert retained(mosquitto, topic) == {topic: {"state": "offline"}}
