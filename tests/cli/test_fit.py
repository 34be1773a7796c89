import json

import pytest

from spallcast.connectors.archive import Archive
from spallcast.messages.codec import encode_measurement
from spallcast.messages.errors import SpallcastError
from spallcast.prognostics import ModelError, model_file
from support.brokers import Listener, any_broker, wait_for
from support.command_line import invoke
from support.fitted import case, summaries, write_archive, write_csv
from support.services import ServiceProcess


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("abc", 1):
        write_csv(tmp_path / f"{name}.csv", case(seed))
    return tmp_path


def fit(*arguments):
    result = invoke("fit", *arguments, "--out", "model.json")
    assert result.exit_code == 0, result.output
    with open("model.json") as file:
        return result, json.load(file)


def endings(document):
    return {life["bearing"]: life["ending"] for life in document["fitted_on"]}


def test_writes_a_model_and_ends_with_what_it_learned(folder):
    result, document = fit("a.csv", "b.csv")
    loaded = model_file.loads((folder / "model.json").read_bytes())
    assert (loaded.model.name, endings(document)) == ("wear", {"a": "failed", "b": "failed"})
    assert loaded.fitted_on[0].life_s == case(1).life.end_s
    assert all(line in result.stdout for line in loaded.model.describe())
    assert "Fitting wear" in result.stderr


def test_takes_the_indicator_and_threshold_that_it_is_given():
    options = "--method", "exponential", "--indicator", "y.rms_g", "--threshold", 1.234
    result, document = fit("a.csv", "b.csv", *options)
    assert document["needs"] == ["y.rms_g"]
    assert "1.23" in result.stdout


def test_censored_outranks_the_plain_list_and_takes_a_pattern():
    _, document = fit("a.csv", "./b.csv", "c.csv", "--censored", "[bc].csv", "--method", "weibull")
    assert endings(document) == {"a": "failed", "b": "unknown", "c": "unknown"}


def test_warns_of_a_failed_run_that_never_degraded(folder, caplog):
    write_csv(folder / "early.csv", case(4), slice(40))
    fit("a.csv", "b.csv", "early.csv", "--method", "weibull")
    assert [message.split()[0] for message in caplog.messages] == ["early"]


def test_the_config_may_name_the_model_that_is_yet_to_be_written(folder):
    (folder / "plant.yaml").write_text("model: model.json\n")
    _, document = fit("a.csv", "b.csv", "--config", "plant.yaml", "--method", "weibull")
    assert endings(document) == {"a": "failed", "b": "failed"}


def test_a_run_of_several_bearings_must_say_which_failed(folder):
    lines = [encode_measurement(s, bearing=f"rig/{n}") for n in (1, 2) for s in summaries(3 + n)]
    (folder / "rig.jsonl").write_bytes(b"\n".join(lines))
    with pytest.raises(SpallcastError, match="--failed rig/1"):
        fit("rig.jsonl")
    _, document = fit("rig.jsonl", "--failed", "2", "--method", "weibull")
    assert endings(document) == {"rig/1": "unknown", "rig/2": "failed"}


def test_learns_from_the_archive(folder):
    (folder / "plant.yaml").write_text("state_dir: kept\n")
    found = {"pump/1": "failed", "pump/2": "failed", "pump/3": "damaged", "fan/1": "sound"}
    write_archive(folder / "kept", found)

    options = "--from-history", "--config", "plant.yaml", "--bearings"
    _, document = fit(*options, "pump/+")
    assert endings(document) == {f"{name} (life 1)": found[name] for name in list(found)[:3]}
    assert document["fitted_on"][0]["life_s"] == case(1).life.end_s
    with pytest.raises(SpallcastError, match="failed or damaged"):
        fit(*options, "fan/#")


def test_a_life_counts_once_it_is_replaced_and_waits_for_no_snapshot(folder):
    with (
        any_broker(folder) as broker,
        ServiceProcess(folder, broker, service={"snapshot_every": "1h"}) as service,
        Listener(broker) as plant,
    ):
        for summary in summaries(1):
            plant.publish("spallcast/frames/pump", encode_measurement(summary))
        plant.publish("spallcast/command/pump", b'{"command": "replaced", "found": "failed"}')
        archive = Archive(service.state_dir / "archive.sqlite")
        wait_for(lambda: any(life.found for life in archive.lives()))
        options = "--from-history", "--config", service.config_path, "--method", "weibull"
        _, document = fit("b.csv", *options)
    assert endings(document) == {"pump (life 1)": "failed", "b": "failed"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a.csv", "nowhere.csv"], "nowhere.csv does not exist"),
        (["a.csv", "b.csv", "--method", "gama"], "Did you mean gamma"),
        (["a.csv", "b.csv", "--indicator", "x.rms"], "did you mean `x.rms_g`"),
        (["a.csv", "b.csv", "--threshold", "2"], "--indicator"),
        (["a.csv", "b.csv", "--failed", "d"], "not one bearing"),
        (["--censored", "a.csv", "--method", "fused"], "fail"),
        (["--from-history"], "archive"),
        (["a.csv", "model.json"], "in use by this command"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_old_model(folder, arguments, cause):
    (folder / "model.json").write_text("old")
    with pytest.raises((SpallcastError, ModelError), match=cause):
        fit(*arguments)
    assert (folder / "model.json").read_text() == "old"
