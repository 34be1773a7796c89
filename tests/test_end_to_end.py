"""A real bearing's frames in over MQTT, remaining life and alerts out."""

import json
import shutil
import subprocess
from datetime import timedelta
from typing import NamedTuple

import msgspec
import numpy as np
import pytest

from spallcast.connectors.recordings import Hints, open_runs
from spallcast.messages.codec import encode_measurement
from spallcast.messages.times import format_time, parse_time
from spallcast.prognostics import FitSettings, model_file
from spallcast.prognostics.registry import DEFAULT_METHOD, method
from support.brokers import wait_for
from support.services import SPALLCAST

BEARING, FRAMES, LIFE_S = "Bearing1_3", 2375, 23_740


class Replayed(NamedTuple):
    statuses: list
    alerts: list


def spallcast(*arguments):
    done = subprocess.run([*SPALLCAST, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def replay(folder, *arguments):
    files = [folder / "statuses.jsonl", folder / "alerts.jsonl"]
    spallcast("replay", *arguments, "--out", files[0], "--alerts", files[1])
    return Replayed(
        *([json.loads(line) for line in file.read_text().splitlines()] for file in files)
    )


@pytest.fixture(scope="module")
def run(data):
    return data / "pronostia" / BEARING


def fitted(rigs, wanted):
    """The model that `spallcast fit` gives, from the lives that the session has read already."""
    lives = {case.bearing: case.life for case in rigs["pronostia"] if wanted(case.bearing)}
    return method(DEFAULT_METHOD).fit([lives[name] for name in sorted(lives)], FitSettings())


@pytest.fixture(scope="module")
def model(rigs, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "model.json"
    path.write_text(model_file.dumps(fitted(rigs, lambda name: name != BEARING)))
    return path


@pytest.fixture(scope="module")
def replayed(run, model):
    return replay(model.parent, run, "--model", model)


def assert_as_replayed(listener, replayed):
    assert listener.status(BEARING, measurements=FRAMES) == replayed.statuses[-1]
    assert listener.alerts(BEARING) == replayed.alerts


def test_the_command_fits_folders_of_waveforms_as_their_lives_are_fitted(run, rigs, tmp_path):
    names = ("Bearing2_7", "Bearing3_1")
    spallcast("fit", *map(run.with_name, names), "--out", tmp_path / "model.json")
    written = model_file.loads((tmp_path / "model.json").read_bytes())
    assert written.id == model_file.model_id(fitted(rigs, names.__contains__))


def test_an_unseen_bearing_gets_replace_in_the_second_half_of_its_life(
    run, model, replayed, mosquitto, listener, new_service, tmp_path
):
    if not shutil.which("mosquitto_sub"):
        pytest.skip("mosquitto_sub is not installed")
    new_service(mosquitto, model=str(model)).start()
    topics = ["-t", "spallcast/status/#", "-t", "spallcast/alert/#", "-t", "spallcast/service/#"]
    heard = tmp_path / "heard.jsonl"
    with heard.open("w") as file:
        command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(mosquitto.port), "-q", "1"]
        subscriber = subprocess.Popen([*command, *topics], stdout=file)
    try:
        wait_for(lambda: "online" in heard.read_text(), "mosquitto_sub to subscribe")
        spallcast("simulate", run, "--broker", mosquitto.url, "--speed", "max")
        wait_for(
            lambda: f'"measurements":{FRAMES},' in heard.read_text()[-9000:], "the last status"
        )
    finally:
        subscriber.terminate()
        subscriber.wait()

    payloads = [json.loads(line) for line in heard.read_text().splitlines()]
    assert all(p["rul_s"]["p50"] > 0 for p in payloads if 100 < p.get("measurements", 0) < 2000)
    (alert,) = (p for p in payloads if (p.get("kind"), p.get("level")) == ("bearing", "replace"))
    age_s = parse_time(alert["time"]) - parse_time(replayed.statuses[0]["time"])
    assert LIFE_S / 2 < age_s < LIFE_S - 30
    assert alert["rul_s"]["p05"] < alert["rul_s"]["p95"]
    assert_as_replayed(listener, replayed)


@pytest.mark.parametrize("batch_size", ["1", "333"])
def test_the_batch_size_changes_nothing(run, model, replayed, batch_size, tmp_path):
    assert len(replayed.statuses) == FRAMES
    assert replay(tmp_path, run, "--model", model, "--batch-size", batch_size) == replayed


def test_a_client_that_knows_only_the_contract_gets_the_same_through_a_kill(
    run, model, replayed, mosquitto, listener, new_service
):
    from support.schemas import validate

    service = new_service(mosquitto, model=str(model), service={"snapshot_every": "1s"}).start()
    files = sorted(run.glob("acc_*.csv"))
    day_s = parse_time(replayed.statuses[0]["time"]) // 86_400 * 86_400
    for number, file in enumerate(files):
        rows = np.loadtxt(file, delimiter=",")
        hours, minutes, seconds, microseconds = rows[0, :4]
        time = timedelta(0, seconds, microseconds, 0, minutes, hours)
        frame = {
            "time": format_time(day_s + time.total_seconds()),
            "sample_rate_hz": 25_600,
            "unit": "g",
            "channels": {"x": rows[:, 4].tolist(), "y": rows[:, 5].tolist()},
        }
        listener.publish(f"spallcast/frames/{BEARING}", msgspec.json.encode(frame), wait=False)
        if number == FRAMES // 2:
            topic = f"spallcast/status/{BEARING}"
            wait_for(lambda topic=topic: (listener.last(topic) or {}).get("measurements", 0) > 1000)
            service.kill()
            service.start(wait=False)
    assert_as_replayed(listener, replayed)
    for heard in listener.heard:
        validate(heard.topic, heard.payload)


@pytest.mark.parametrize(("name", "planned"), [("labeller9", False), ("dryer-2020", True)])
def test_a_plants_history_gives_its_replays_alerts_through_a_kill(
    data, name, planned, mosquitto, listener, new_service, tmp_path
):
    bearings = {"#": {"lead_time": "7d"}}
    (tmp_path / "plant.yaml").write_text(json.dumps({"bearings": bearings}))
    path = data / f"plants/{name}.csv"
    replayed = replay(tmp_path, path, "--config", tmp_path / "plant.yaml")
    assert any(alert["level"] in ("plan", "replace") for alert in replayed.alerts) == planned

    service = new_service(mosquitto, bearings=bearings, service={"snapshot_every": "1s"}).start()
    (run,) = open_runs([str(path)], Hints())
    events = [event for _, event in run.events()]
    for number, event in enumerate(events):
        listener.publish(f"spallcast/frames/{name}", encode_measurement(event), wait=False)
        if number == len(events) // 2:
            topic, least = f"spallcast/status/{name}", len(events) // 3
            wait_for(lambda t=topic, n=least: (listener.last(t) or {}).get("measurements", 0) > n)
            service.kill()
            service.start(wait=False)
    last = replayed.statuses[-1]
    assert listener.status(name, measurements=last["measurements"]) == last
    assert listener.alerts(name) == replayed.alerts
