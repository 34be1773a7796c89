import json
import signal
import sys
from contextlib import closing
from http.client import HTTPConnection

import psutil
import pytest

from spallcast.prognostics import model_file
from spallcast.storage.moving import export_bearings
from spallcast.storage.state_dir import StateDir
from support.brokers import Listener, any_broker, free_port, wait_for
from support.fitted import fitted
from support.fleet import fleet, results, send, wait_until_done
from support.services import in_process, measure

PLANT = fleet(6, 150)


def test_a_reload_publishes_the_statuses_that_change_and_no_others(
    mosquitto, listener, new_service
):
    service = new_service(mosquitto, name="box").start()
    for bearing in ("pump", "fan", "mill"):
        measure(listener, range(30), bearing)
    before = listener.status("mill", measurements=30)
    (service.folder / "assets.csv").write_text("bearing,asset\npump,P-101\n")
    (service.folder / "model.json").write_text(model_file.dumps(fitted("weibull")))
    heard = len(listener.heard)
    service.reload(assets="assets.csv", bearings={"mill": {"model": "model.json"}})
    assert listener.status("pump", labels={"asset": "P-101"})["measurements"] == 30
    assert listener.status("mill", model="weibull")["age_s"] == before["age_s"]
    measure(listener, [0], "end")
    listener.status("end")
    topics = [one.topic.removeprefix("spallcast/") for one in listener.heard[heard:]]
    assert sorted(topics) == ["status/end", "status/mill", "status/pump"]


def test_a_bad_file_leaves_the_old_config_in_force_and_a_new_mapping_is_heard(
    mosquitto, listener, new_service
):
    service = new_service(mosquitto, bearings={"pump": {"labels": {"area": "east"}}}).start()
    (service.folder / "model.json").write_text("{")
    sound = dict(service.config)
    mistakes = [{"bearings": 7}, {"model": "model.json"}, {"assets": "absent.csv"}]
    for count, mistake in enumerate(mistakes, 1):
        service.config = sound | mistake
        service.configure()
        service.process.send_signal(signal.SIGHUP)
        service.says("cannot reload, so the old config stays", count)
    measure(listener, [0])
    listener.status("pump", labels={"area": "east"})
    service.config = sound
    mapping = {"topic": "plc/rms", "bearing": "fan", "indicators": {"x.rms_g": "$"}}
    service.reload(mappings=[mapping], prefix="other")
    service.says("listening to", 2)
    assert "a change of `prefix` takes effect only at a restart" in service.log
    listener.publish("plc/rms", b"0.4")
    listener.status("fan", measurements=1)
    assert service.stop() == 0


def test_new_settings_need_no_new_flow_and_a_machine_for_a_signal_does(
    mosquitto, listener, new_service
):
    counting = (
        "from spallcast.cli.main import main; from spallcast.service import process as p\n"
        "p.live_flow = lambda *a, sound=p.live_flow: print('new flow', flush=True) or sound(*a)\n"
        "main()"
    )
    speed = {"topic": "speed/{id}", "bearing": "{id}", "rpm": "$"}
    service = new_service(mosquitto, command=(sys.executable, "-c", counting), mappings=[speed])
    service.configure(bearings={"pump": {"machine": "P-1"}})
    service.start()
    measure(listener, range(3))
    listener.status("pump", measurements=3)
    for flows, machine in enumerate(["P-1", "P-2"], 1):
        service.reload(bearings={"pump": {"machine": machine, "labels": {"area": "east"}}})
        listener.status("pump", machine=machine, labels={"area": "east"})
        assert service.log.count("new flow") == flows


def test_a_sighup_during_the_start_is_a_reload(mosquitto, new_service):
    early = (
        "import os, signal, sys; from spallcast.cli.main import main\n"
        "sys.addaudithook(lambda event, args: event == 'import' and args[0] == 'numpy' "
        "and os.kill(os.getpid(), signal.SIGHUP))\n"
        "main()"
    )
    service = new_service(mosquitto, command=(sys.executable, "-c", early)).start()
    service.says("reloaded the config")


def test_a_new_token_ends_the_old_one_even_if_the_config_is_bad(mosquitto, new_service):
    def answer(token):
        with closing(HTTPConnection("127.0.0.1", port)) as page:
            page.request("GET", "/metrics", headers={"Authorization": f"Bearer {token * 16}"})
            return page.getresponse().status

    port = free_port()
    service = new_service(mosquitto, http={"listen": f"127.0.0.1:{port}", "token_file": "token"})
    (service.folder / "token").write_text("a" * 16)
    service.start().says("the page is at")
    (service.folder / "token").write_text("b" * 16)
    service.reload()
    assert (answer("a"), answer("b")) == (401, 200)
    for count, (token, config) in enumerate([("c" * 16, {"bearings": 7}), ("short", {})], 1):
        (service.folder / "token").write_text(token)
        service.configure(**config)
        service.process.send_signal(signal.SIGHUP)
        service.says("cannot reload", count)
        assert (answer("b"), answer("c")) == (401, 200)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    with any_broker(folder) as broker, Listener(broker) as listener:
        with in_process(folder, broker):
            send(listener, PLANT.messages)
            wait_until_done(listener, PLANT.ends)
        return results(broker, listener)


@pytest.mark.parametrize("processes", [1, 2])
def test_reloads_under_load_lose_and_repeat_nothing(
    mosquitto, listener, new_service, undisturbed, processes
):
    shards = {f"line{line}": {"bearings": [f"line{line}/#"]} for line in range(2)}
    addresses = [f"127.0.0.1:{free_port()}" for _ in range(processes)]
    service = new_service(mosquitto, cluster={"shards": shards, "addresses": addresses}).start()
    third = len(PLANT.messages) // 3 + 1
    for turn in range(3):
        for number, (topic, payload) in enumerate(PLANT.messages[turn * third :][:third]):
            listener.publish(topic, payload, wait=number % 10 == 0)
            if number == 50:
                # Another limit makes it connect again, too.
                service.configure(limits={"channels": 30 + turn % 2})
                service.process.send_signal(signal.SIGHUP)
        service.says("reloaded the config", (turn + 1) * processes)
    wait_until_done(listener, PLANT.ends)
    # Between two flows we write to the store, which is safe only if Bytewax has let go of it.
    held = [file.path for file in psutil.Process(service.process.pid).open_files()]
    assert sum(path.endswith("part-0.sqlite3") for path in held) == 1
    assert service.stop() == 0
    assert results(mosquitto, listener) == undisturbed
    kinds = ("status", "alert", "reply")
    published = [
        (one.topic, one.payload) for one in listener.heard if one.topic.split("/")[1] in kinds
    ]
    assert len(set(published)) == len(published)


SLOW_MODEL = """
import time
from spallcast.cli.main import main
from spallcast.connectors.mqtt import polling
from spallcast.prognostics.models.weibull import Weibull

Weibull.start = lambda self, sound=Weibull.start: time.sleep(0.04) or sound(self)
polling._BATCH_S = 0.1
main()
"""


def test_models_are_rebuilt_a_slice_at_a_time_with_statuses_and_snapshots_between(
    broker, listener, new_service
):
    settings = {"snapshot_every": "200ms", "tick_every": "50ms"}
    service = new_service(broker, command=(sys.executable, "-c", SLOW_MODEL), service=settings)
    service.start()
    for number in range(60):
        measure(listener, range(12), f"pump{number}")
    listener.status("pump59", measurements=12)
    service.stop()
    (service.folder / "model.json").write_text(model_file.dumps(fitted("weibull")))
    service.configure(model="model.json")
    service.start()

    def rebuilt(statuses):
        return sum(status["model"] == "weibull" for status in statuses)

    def stored():
        moved = json.loads(export_bearings(StateDir(service.state_dir))[0])["bearings"]
        return rebuilt(one["status"] for one in moved.values())

    wait_for(lambda: rebuilt(listener.json("spallcast/status/#")))
    measure(listener, [0], "live")
    listener.status("live")
    assert rebuilt(listener.json("spallcast/status/#")) < 60
    assert wait_for(stored) < 60
    for number in range(60):
        listener.status(f"pump{number}", model="weibull", measurements=12)
