import re
import signal
import subprocess
import threading
import time
import tracemalloc
from contextlib import contextmanager

import pytest

from spallcast.connectors.mqtt import client, probe
from spallcast.connectors.mqtt.intake import Feed, Intake
from spallcast.connectors.mqtt.settings import Broker, Login, ServiceSettings
from spallcast.connectors.vitals import Health
from spallcast.messages.events import Message, Tick
from spallcast.messages.reader import OVERSIZED
from support.brokers import Cable, Embedded, Listener, Mosquitto, retained, wait_for


@contextmanager
def listening(broker, folder, filters=("in/#",), settings=None, client_id=None, **feed):
    intake = Intake(
        Broker(broker.url, login=Login(client_id=client_id)),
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


def test_it_says_that_it_listens_once_there_is_room(mosquitto, listener, tmp_path, caplog):
    caplog.set_level("INFO")
    with listening(mosquitto, tmp_path) as intake:
        intake.accepting = False  # as after a full spool
        caplog.clear()
        intake.follow(intake.feed, ServiceSettings())
        wait_for(lambda: intake._followed is intake._wanted and intake.up)
        assert "listening to" not in caplog.text
        listener.publish("in/a", b"1")
        wait_for(lambda: "listening to" in caplog.text)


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


def test_of_two_services_with_one_name_the_survivor_says_online_again(
    mosquitto, listener, tmp_path, caplog
):
    topic = "spallcast/service/box"
    with listening(mosquitto, tmp_path / "one", presence_topic=topic) as survivor:
        mosquitto.restart()  # neither its own will nor its own echo is another service
        wait_for(lambda: len(listener.json(topic)) >= 2 and survivor.up)
        listener.publish("in/a", b"last")
        until_last(survivor)
        assert "is taken" not in caplog.text
        with listening(mosquitto, tmp_path / "other", presence_topic=topic):
            wait_for(lambda: "the name is taken" in caplog.text)
        states = [{"state": "offline"}, {"state": "online"}]
        wait_for(lambda: listener.json(topic)[-2:] == states)
        assert retained(mosquitto, topic) == {topic: {"state": "online"}}
        assert payloads(survivor) == [b"last"]


def test_a_frozen_broker_gives_no_tick_and_its_silence_is_not_the_sensors(mosquitto, tmp_path):
    def ticks():
        return [item for item in items(intake) if isinstance(item, Tick)]

    with listening(mosquitto, tmp_path, settings={"tick_every_s": 0.05}) as intake:
        wait_for(ticks)
        mosquitto.process.send_signal(signal.SIGSTOP)
        try:
            wait_for(lambda: intake.broker_silent)
            assert "is silent" in intake.health.problems["input main silence"]
            before, thawed_s = len(ticks()), time.time()
            assert ticks()[-1].arrived_s < thawed_s - 1.9
        finally:
            mosquitto.process.send_signal(signal.SIGCONT)
        after = wait_for(lambda: ticks()[before:])
        assert all(tick.listening_since_s >= thawed_s for tick in after)
        assert not intake.broker_silent
        assert not intake.health.problems


def test_a_broker_with_ten_in_flight_is_not_kept_waiting(mosquitto, tmp_path, monkeypatch):
    settings = {"commit_every_s": 2.0}
    with listening(mosquitto, tmp_path):
        pass
    with Listener(mosquitto, ()) as sensor:
        for payload in [*[b"1"] * 1500, b"last"]:
            sensor.publish("in/a", payload, wait=False)
        sensor.flush()
    monkeypatch.setattr(client, "RECEIVE_WINDOW", 10)  # as RabbitMQ does unasked
    began_s = time.monotonic()
    with listening(mosquitto, tmp_path, settings=settings) as intake:
        assert len(until_last(intake)) == 1500
    assert time.monotonic() - began_s < 60  # a write every two seconds would take 300


def test_a_message_past_the_limit_is_marked_and_one_past_twice_that_never_comes(
    mosquitto, listener, tmp_path, monkeypatch
):
    limit, feed = 200_000, {"presence_topic": "service/box", "settings": {"tick_every_s": 0.05}}
    monkeypatch.setattr(probe, "_QUIET_S", 0.1)
    with listening(mosquitto, tmp_path, message_bytes=limit, **feed) as intake:
        wait_for(lambda: items(intake), "a tick")
        for size in (limit, limit + 1, *[2 * limit] * 300):  # which clog Mosquitto 2.0
            listener.publish("in/a", bytes(size), wait=False)
        listener.publish("in/a", b"last")
        assert until_last(intake) == [bytes(limit), OVERSIZED + b"200001"]


def test_a_broker_that_knows_no_packet_limit_cannot_fill_our_memory(tmp_path):
    huge = bytes(8 << 20)
    with Embedded() as old, listening(old, tmp_path, message_bytes=1000) as intake:
        with Listener(old, ()) as sensor:
            sensor.publish("in/a", huge)
            sensor.publish("in/a", b"last")
        assert until_last(intake) == [OVERSIZED + b"%d" % len(huge)]


def test_an_oversized_payload_is_dropped_as_it_comes_in(mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr(client, "_PACKET_BYTES", (1 << 27, 1 << 27))  # a broker that sends it
    (tmp_path / "huge").write_bytes(bytes(30 << 20))
    send = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(mosquitto.port), "-t", "in/a", "-q", "1"]
    with listening(mosquitto, tmp_path, message_bytes=1000) as intake:
        tracemalloc.start()
        try:
            subprocess.run([*send, "-f", tmp_path / "huge"], check=True)
            subprocess.run([*send, "-m", "last", "-D", "publish", "user-property", "a", "b" * 999])
            assert until_last(intake) == [OVERSIZED + b"%d" % (30 << 20)]
            assert tracemalloc.get_traced_memory()[1] < 3 << 20
        finally:
            tracemalloc.stop()


def test_many_filters_are_asked_for_within_the_brokers_limits(needs_mosquitto, tmp_path):
    filters = [f"in/{number}/{'x' * (5 if number < 20 else 150)}" for number in range(30)]
    settings = f"{Mosquitto.OPEN}max_packet_size 400\nlog_type all\n"
    with (
        Mosquitto(tmp_path / "broker", settings) as broker,
        listening(broker, tmp_path, filters) as intake,
        Listener(broker, ()) as sensor,
    ):
        for topic in filters:
            sensor.publish(topic, b"last" if topic is filters[-1] else b"1")
        assert len(until_last(intake)) == 29
        packets = broker.log.split("Received SUBSCRIBE")[1:]
    assert max(len(re.findall(r"\(QoS 1\)", packet)) for packet in packets) == 8


def test_a_fixed_client_id_is_used_and_a_change_of_it_is_told(mosquitto, tmp_path, caplog):
    for client_id in ("box7", "box7", "box8"):
        assert "the client id is now" not in caplog.text
        with listening(mosquitto, tmp_path, client_id=client_id) as intake:
            assert f" as {client_id}-in-main " in mosquitto.log
            assert not intake.health.counts["lost_sessions"]
    assert "queued for box7-in-main is not counted" in caplog.text
