import shutil
import subprocess
import threading

import pytest

from spallcast.messages.errors import SpallcastError
from spallcast.prognostics import model_file
from spallcast.storage.backup import back_up
from spallcast.storage.state_dir import StateDir
from support.brokers import Listener, Mosquitto, wait_for
from support.fitted import fitted
from support.fleet import HOUR_S, START_S, life, send
from support.services import SPALLCAST, ServiceProcess, measure


def spallcast(folder, *arguments):
    done = subprocess.run([*SPALLCAST, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_a_backup_under_load_restores_every_life_and_fits_from_them(
    mosquitto, listener, new_service, tmp_path
):
    settings = {"snapshot_every": "100ms", "spool_mb": 0.5}  # so that the spool is trimmed often
    service = new_service(mosquitto, service=settings, bearings={"busy": {"model": "m/w.json"}})
    (service.folder / "m").mkdir()
    (service.folder / "m/w.json").write_text(model_file.dumps(fitted("weibull")))
    service.start()
    for seed in range(3):
        payloads = life("outer_race", seed, 150, waveforms=False)
        send(listener, [(f"spallcast/frames/pump{seed}", payload) for payload in payloads])
        end_s = START_S + (len(payloads) - 1) * HOUR_S
        command = {"command": "replaced", "found": "failed", "time": end_s + 1}
        listener.publish(f"spallcast/command/pump{seed}", command)
        listener.status(f"pump{seed}", life=2)
    done, sent = threading.Event(), [0]

    def load():
        with Listener(mosquitto, ()) as sensor:
            while not done.wait(0.01):
                measure(sensor, range(sent[0], sent[0] + 5), "busy")
                sent[0] += 5

    loader = threading.Thread(target=load)
    loader.start()
    try:
        spallcast(service.folder, "state", "backup", "spallcast.yaml", "--out", tmp_path / "backup")
        counted = listener.status("busy")["measurements"]
        state = StateDir(service.state_dir)
        back_up(state, tmp_path / "backup", service.config_path, [service.folder / "m/w.json"])
    finally:
        done.set()
        loader.join()
    service.kill()
    shutil.rmtree(service.folder)

    box = tmp_path / "new box"
    shutil.copytree(tmp_path / "backup/config", box)
    shutil.copytree(tmp_path / "backup", box / "state")
    with Mosquitto(tmp_path / "new broker") as broker, Listener(broker) as heard:
        with ServiceProcess(box, broker, bearings=service.config["bearings"]) as restored:
            for seed in range(3):
                heard.status(f"pump{seed}", life=2)
            wait_for(lambda: heard.status("busy", model="weibull")["measurements"] >= counted)
            assert restored.stop() == 0
            assert "not counted" not in restored.log
        status = heard.status("busy")
    assert status["age_s"] == (status["measurements"] - 1) * HOUR_S  # none is missing
    options = "--config", "spallcast.yaml", "--method", "weibull", "--out", "fitted.json"
    spallcast(box, "fit", "--from-history", *options)
    assert model_file.loads((box / "fitted.json").read_bytes()).model.name == "weibull"


def test_only_an_unused_backup_is_replaced_and_only_by_a_whole_one(tmp_path):
    state, config, out = StateDir(tmp_path / "state"), tmp_path / "c.yaml", tmp_path / "out"
    config.write_text("{}")
    with pytest.raises(SpallcastError, match="holds no state"):
        back_up(state, out, config, [])
    with state.locked(None):
        state.ensure_store()
    back_up(state, out, config, [])
    before = sorted(tmp_path.rglob("out*/**/*"))
    with pytest.raises(SpallcastError, match=r"absent.json.*left as it was"):
        back_up(state, out, config, [tmp_path / "absent.json"])
    assert sorted(tmp_path.rglob("out*/**/*")) == before
    with StateDir(out).locked(0):  # it was restored where it lay
        pass
    for target, cause in (
        (out, "other than"),
        (tmp_path, "other than"),
        (state.path / "b", "lies"),
    ):
        with pytest.raises(SpallcastError, match=cause):
            back_up(state, target, config, [])


def test_files_keep_their_place_beside_a_config_that_is_named_through_a_parent(tmp_path):
    state, folder = StateDir(tmp_path / "state"), tmp_path / "state" / ".."
    with state.locked(None):
        state.ensure_store()
    for name in ("c.yaml", "assets.csv"):
        (folder / name).touch()
    back_up(state, tmp_path / "out", folder / "c.yaml", [folder / "assets.csv"])
    assert {path.name for path in (tmp_path / "out/config").iterdir()} == {"c.yaml", "assets.csv"}
