import pickle
import sqlite3
import threading
from contextlib import closing
from datetime import timedelta

import bytewax.operators as op
import pytest
from bytewax import testing
from bytewax.dataflow import Dataflow
from bytewax.recovery import RecoveryConfig, init_db_dir

from spallcast.connectors.mqtt import MqttSink, MqttSource
from spallcast.connectors.mqtt.spool import Spool
from spallcast.messages.errors import SpallcastError
from spallcast.messages.events import Message
from spallcast.messages.outputs import Rejected
from support.brokers import wait_for


def counting(broker, listener, folder, messages, total):
    """Run a flow that publishes its count of messages, until that is `total`."""

    def count(seen, item):
        seen = (seen or 0) + isinstance(item, Message)
        return seen, Rejected("in", "counted", seen)

    flow, source = Dataflow("mine"), MqttSource(broker.url, ["in/#"], folder / "mqtt")
    counts = op.stateful_map("count", op.input("in", flow, source), count)
    op.output("out", counts, MqttSink(broker.url))
    options = {"epoch_interval": timedelta(seconds=0.02), "recovery_config": RecoveryConfig(folder)}
    thread = threading.Thread(target=testing.run_main, args=(flow,), kwargs=options)
    thread.start()
    try:
        session = folder / "mqtt/session.json"
        wait_for(lambda: session.exists() and "in/#" in session.read_text(), "the subscription")
        for _ in range(messages):
            listener.publish("in/a", b"1")
        wait_for(lambda: (listener.last("spallcast/rejected") or {}).get("count") == total)
    finally:
        source.stop()
        thread.join()


def test_the_source_and_the_sink_serve_a_flow_of_ones_own_with_recovery(
    mosquitto, listener, tmp_path
):
    init_db_dir(tmp_path, 1)
    counting(mosquitto, listener, tmp_path, 10, 10)
    listener.publish("in/a", b"while it is away")
    counting(mosquitto, listener, tmp_path, 10, 21)
    counts = [heard["count"] for heard in listener.json("spallcast/rejected")]
    assert counts == sorted(counts)
    assert counts[-1] == 21


def test_the_spool_is_trimmed_only_as_far_as_a_committed_snapshot(
    broker, listener, tmp_path, monkeypatch
):
    """Bytewax does not promise this order of calls, so it is held here and its version pinned."""
    trims = []

    def trim(_spool, offset):
        with closing(sqlite3.connect(f"file:{tmp_path}/part-0.sqlite3?mode=ro", uri=True)) as db:
            committed = db.execute(
                "SELECT ser_change FROM snaps WHERE step_id = 'mine.in' AND snap_epoch <"
                " (SELECT max(worker_frontier) FROM fronts) ORDER BY snap_epoch DESC"
            ).fetchone()
        trims.append((offset, pickle.loads(committed[0])["offset"] if committed else 0))

    monkeypatch.setattr(Spool, "trim", trim)
    init_db_dir(tmp_path, 1)
    counting(broker, listener, tmp_path, 40, 40)
    assert len({offset for offset, _ in trims}) > 2
    assert all(offset == committed for offset, committed in trims)


def test_the_sink_has_published_everything_when_a_finite_flow_returns(broker, listener):
    flow = Dataflow("finite")
    outputs = [("", Rejected("in", "counted", count)) for count in range(300)]
    op.output(
        "out", op.input("in", flow, testing.TestingSource(outputs, 300)), MqttSink(broker.url)
    )
    testing.run_main(flow)
    wait_for(lambda: len(listener.json("spallcast/rejected")) == 300)


def test_one_filter_in_place_of_a_list_is_refused(tmp_path):
    with pytest.raises(SpallcastError, match="a list of filters"):
        MqttSource("mqtt://127.0.0.1:1", "in/#", tmp_path)
