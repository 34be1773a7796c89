from contextlib import closing, contextmanager

import pytest

from spallcast.connectors.mqtt import outbox as outbox_module
from spallcast.connectors.mqtt.outbox import Outbox
from spallcast.connectors.mqtt.settings import Broker
from spallcast.connectors.vitals import Health
from support.brokers import DEADLINE_S, Cable, Listener, Mosquitto, retained, wait_for

STATUS, ALERT = "spallcast/status/a", "spallcast/alert/a"


def status(number, topic=STATUS):
    return topic, b"%d" % number, True


def alert(number, topic=ALERT):
    return topic, b"%d" % number, False


@contextmanager
def publishing(broker):
    with closing(Outbox(Broker(broker.url), Health())) as outbox:
        outbox.start()
        wait_for(lambda: outbox.up, "the connection")
        yield outbox


def test_with_no_backlog_every_status_is_published_in_order(broker, listener):
    with publishing(broker) as outbox:
        outbox.put(map(status, range(100)))
        assert outbox.settle(DEADLINE_S) == []
        wait_for(lambda: listener.last(STATUS) == 99)
    assert listener.json(STATUS) == list(range(100))


def test_a_backlog_merges_statuses_and_never_an_alert(mosquitto, listener):
    with Cable(mosquitto) as cable, publishing(cable) as outbox:
        cable.plugged = False
        cable.cut()
        wait_for(lambda: not outbox.up)
        for number in range(1500):
            outbox.put([status(number), alert(number)])
        assert outbox.settle(0.05) is None
        cable.plugged = True
        wait_for(lambda: listener.last(ALERT) == 1499)
    assert listener.json(ALERT) == list(range(1500))
    assert listener.json(STATUS) == [1499]


def test_what_a_dying_link_swallowed_is_sent_again(mosquitto, listener):
    with Cable(mosquitto) as cable, publishing(cable) as outbox:
        cable.one_way = True
        outbox.put(map(alert, range(50)))
        wait_for(lambda: cable.swallowed)
        assert outbox.settle(0.05) is None
        cable.cut()
        cable.one_way = False
        assert outbox.settle(DEADLINE_S) == []
    wait_for(lambda: listener.last(ALERT) == 49)
    assert listener.json(ALERT) == list(range(50))


def test_retained_statuses_come_back_and_cleared_ones_do_not(mosquitto):
    with publishing(mosquitto) as outbox:
        outbox.put([status(1), status(2), status(3, "spallcast/status/b")])
        outbox.put([("spallcast/status/b", b"", True)])
        outbox.settle(DEADLINE_S)
        mosquitto.restart(forget=True)
        wait_for(lambda: outbox.health.counts["published"] == 6)
        assert retained(mosquitto, "spallcast/#") == {STATUS: 2}


def test_while_the_spool_lags_statuses_wait_for_newer_ones_and_alerts_do_not(
    broker, listener, monkeypatch
):
    monkeypatch.setattr(outbox_module, "_MERGE_FOR_S", 3600.0)
    with publishing(broker) as outbox:
        outbox.put([])
        outbox.health.lag_s["main"] = 60.0
        outbox.put([status(1), status(2), alert(1)])
        wait_for(lambda: listener.last(ALERT))
        outbox.put([status(3)])
        assert outbox.settle(DEADLINE_S) == []  # a snapshot does not wait
        outbox.put([status(4), status(5)])
        outbox.health.lag_s["main"] = 0.0
        wait_for(lambda: listener.last(STATUS) == 5)
    assert listener.json(STATUS) == [3, 5]


def test_a_lag_that_never_ends_still_gives_statuses(broker, listener):
    with publishing(broker) as outbox:
        outbox.health.lag_s["main"] = 60.0
        outbox.put([status(1)])
        wait_for(lambda: listener.last(STATUS) == 1)


def test_a_recovery_publishes_only_the_status_that_it_ends_on(broker, listener):
    with publishing(broker) as outbox:
        outbox.health.recovering.add("main")
        outbox.put([status(1), status(2), alert(1)])
        wait_for(lambda: listener.last(ALERT))
        outbox.put([status(3)])
        outbox.health.recovering.clear()
        wait_for(lambda: listener.last(STATUS))
    assert listener.json(STATUS) == [3]


def test_a_refused_alert_is_reported_kept_and_holds_up_nothing(
    needs_mosquitto, tmp_path, monkeypatch
):
    monkeypatch.setattr(outbox_module, "_RETRY_REFUSED_S", 0.5)
    acl = tmp_path / "acl"
    acl.write_text("topic readwrite spallcast/status/#\ntopic read spallcast/alert/#\n")
    with (
        Mosquitto(tmp_path, f"{Mosquitto.OPEN}acl_file {acl}\n") as broker,
        Listener(broker) as listener,
        publishing(broker) as outbox,
    ):
        outbox.put([alert(1), status(1), alert(2)])
        assert outbox.settle(DEADLINE_S) == [alert(1), alert(2)]
        assert (
            f"refused a publish on '{ALERT}' (Not authorized)" in outbox.health.problems["publish"]
        )
        wait_for(lambda: listener.last(STATUS))
        acl.write_text("topic readwrite spallcast/#\n")
        broker.restart()
        wait_for(lambda: listener.last(ALERT) == 2 and not outbox.health.problems)
        assert listener.json(ALERT) == [1, 2]


@pytest.mark.parametrize(
    "poison",
    [
        alert(0, "spallcast/alert/line\nbreak"),
        alert(0, "spallcast/alert" + "/x" * 300),
        ("spallcast/alert/big", b"0" * 5000, False),
    ],
    ids=["line break", "deep", "large"],
)
def test_what_costs_the_connection_blocks_no_other_output(
    needs_mosquitto, tmp_path, monkeypatch, poison
):
    monkeypatch.setattr(outbox_module, "_RETRY_REFUSED_S", 1e6)
    with (
        Mosquitto(tmp_path, f"max_packet_size 2000\n{Mosquitto.OPEN}") as broker,
        Listener(broker) as listener,
        publishing(broker) as outbox,
    ):
        outbox.put([alert(1), poison, alert(2)])
        wait_for(lambda: listener.last(ALERT) == 2)
        assert outbox.settle(DEADLINE_S) == [poison]
        assert "refused a publish" in outbox.health.problems["publish"]
