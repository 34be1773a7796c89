import threading

import bytewax.operators as op
import psutil
import pytest
from bytewax import testing
from bytewax.dataflow import Dataflow

from spallcast.config.file import parse_config
from spallcast.flows.workers import WORKER_KEYS
from spallcast.messages.errors import SpallcastError
from spallcast.service.shards import shards_of
from support.brokers import MOSQUITTO, Listener, Mosquitto, free_port, wait_for
from support.fleet import fleet, results, send, wait_until_done
from support.services import ServiceProcess

SHARDS = {f"line{line}": {"bearings": [f"line{line}/#"]} for line in range(3)}


def cluster(processes):
    return {"shards": SHARDS, "addresses": [f"127.0.0.1:{free_port()}" for _ in range(processes)]}


@pytest.fixture(scope="module")
def plant():
    return fleet(9, 120, lines=3)


@pytest.fixture(scope="module")
def of_one_process(plant, tmp_path_factory):
    if not MOSQUITTO:
        pytest.skip("this needs a real broker: install Mosquitto")
    folder = tmp_path_factory.mktemp("one")
    with (
        Mosquitto(folder) as broker,
        Listener(broker) as listener,
        ServiceProcess(folder, broker) as service,
    ):
        send(listener, plant.messages)
        wait_until_done(listener, plant.ends)
        service.stop()
        statuses, alerts = results(broker, listener)
    assert len(statuses) == 9
    assert len(alerts) >= 9
    return statuses, alerts


@pytest.mark.parametrize(
    ("ending", "resumed_as"), [(None, 2), ("stop", 1), ("stop", 3), ("kill", 3)]
)
def test_two_processes_give_the_results_of_one(
    plant, of_one_process, mosquitto, listener, new_service, ending, resumed_as
):
    settings = {"snapshot_every": "200ms"} if ending == "kill" else {}
    service = new_service(mosquitto, cluster=cluster(2), service=settings).start()
    half = len(plant.messages) // 2
    send(listener, plant.messages[:half])
    if ending:
        wait_for(
            lambda: (
                (listener.last("spallcast/status/line1/pump1") or {}).get("measurements", 0) > 30
            )
        )
        processes = psutil.Process(service.process.pid).children()
        assert len(processes) == 1
        assert getattr(service, ending)() in (0, None)
        wait_for(lambda: not any(map(_alive, processes)), "the second process to end")
        # What was in hand at a kill goes through singly, and need not have a snapshot each.
        service.configure(cluster=cluster(resumed_as), service={})
    send(listener, plant.messages[half:])
    if ending:
        service.start()
    wait_until_done(listener, plant.ends)
    assert service.stop() == 0
    assert "Traceback" not in service.log
    assert results(mosquitto, listener) == of_one_process


def test_processes_with_a_state_dir_each_work_as_on_two_boxes(
    plant, of_one_process, mosquitto, listener, new_service
):
    both = cluster(2)
    boxes = [new_service(mosquitto, cluster=both, arguments=["--process", n]) for n in "01"]
    half = len(plant.messages) // 2
    for messages in (plant.messages[:half], plant.messages[half:]):
        for box in boxes:
            box.start(wait=False)
        boxes[0].says("listening to", times=2)
        boxes[1].says("listening to")
        send(listener, messages)
        if messages[-1] is plant.messages[-1]:
            wait_until_done(listener, plant.ends)
        for box in boxes:
            box.process.terminate()
        assert [box.process.wait() for box in boxes] == [0, 0]
    assert not (boxes[1].state_dir / "recovery").exists()
    assert results(mosquitto, listener) == of_one_process


@pytest.mark.parametrize("victim", [0, 1])
def test_a_cluster_ends_as_a_whole(mosquitto, new_service, victim):
    service = new_service(mosquitto, cluster=cluster(2)).start()
    first = psutil.Process(service.process.pid)
    processes = [first, *first.children()]
    processes[victim].kill()
    wait_for(lambda: not any(map(_alive, processes)), lambda: service.log)
    assert service.process.wait() != 0


def _alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("workers", [2, 3, 5])
def test_bytewax_sends_shards_to_the_workers_that_we_expect(workers):
    flow, seen = Dataflow("keys"), []
    items = [(key, None) for key in WORKER_KEYS]
    keys = op.input("keys", flow, testing.TestingSource(items, batch_size=len(items)))
    threads = op.stateful_map("where", keys, lambda _, __: (None, threading.get_native_id()))
    op.output("seen", threads, testing.TestingSink(seen))
    testing.cluster_main(flow, [], 0, worker_count_per_proc=workers)
    thread_of = dict(seen)
    in_order = [thread_of[key] for key in WORKER_KEYS[:workers]]
    assert len(set(in_order)) == workers
    assert [thread_of[key] for key in WORKER_KEYS] == [
        in_order[n % workers] for n in range(len(WORKER_KEYS))
    ]


MAPPING = "mappings: [{topic: gw/+/rms, bearing: a, indicators: {x.rms_g: '$'}}]\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cluster: {shards: {a: {bearings: [x/#]}, b: {bearings: [+/y]}}}", "a and b overlap"),
        ("cluster: {shards: {a: {topics: [x]}}}", "which ids it holds"),
        ("cluster: {shards: {a: {bearings: [x/#/y]}}}", "not an MQTT filter"),
        ("cluster: {shards: {a: {bearings: [x], topics: [gw/#]}}}", "no mapping reads gw/#"),
        (MAPPING + "cluster: {shards: {a: {bearings: [x]}}}", r"no shard hears gw/\+/rms"),
        ("cluster: {addresses: ['127.0.0.1:1', '127.0.0.1:2']}", "needs cluster.shards"),
        ("cluster: {addresses: [box]}", "host:port"),
        ("cluster: {shards: {../a: {bearings: [x]}}}", "shards"),
    ],
)
def test_a_wrong_list_of_shards_is_refused(text, cause):
    with pytest.raises(SpallcastError, match=cause):
        shards_of(parse_config(text))
