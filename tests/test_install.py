"""The package as users get it: from a wheel or a git URL, away from the checkout."""

import json
import shutil
import signal
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from support.data_frames import assert_as_printed, levels
from support.services import ServiceProcess

ROOT = Path(__file__).parents[1]
UV = shutil.which("uv") or shutil.which("uv", path=ROOT / ".tools/bin")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
FOLDERS = {name.split(".")[1] for name in PROJECT["tool"]["setuptools"]["packages"]}
TOP_FILES = ("__init__.py", "py.typed")
WITHOUT_PANDAS = """
import spallcast
assert spallcast.indicators([1, -1] * 128, 1000)["x.rms_g"] == 1
spallcast.replay("synthetic:healthy")
"""
WITH_PANDAS = """
import pandas, spallcast
table = pandas.read_csv("table.csv", parse_dates=["time"])
spallcast.replay(table).to_pickle("statuses.pickle")
"""


def run(*command, cwd=None, succeeds=True):
    done = subprocess.run(
        command, cwd=cwd, capture_output=True, text=True, stdin=subprocess.DEVNULL
    )
    assert (done.returncode == 0) == succeeds, done.stderr
    return done


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of its own that holds the package's files as they are now."""
    if not UV:
        pytest.skip("installing needs uv: run `make test`")
    copy = tmp_path_factory.mktemp("source")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in (*TOP_FILES, "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, copy)
    for stray in ("model.json", "scratch.py"):
        (copy / stray).write_text("# a user's own")
    run("git", "init", "-q", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-qm", "test", cwd=copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(UV, "build", "--wheel", "--python", sys.executable, "--out-dir", folder, source)
    return next(folder.glob("*.whl"))


def test_the_wheel_has_every_module_and_asset_and_takes_no_other_name(source, wheel):
    files = [path for folder in FOLDERS for path in (source / folder).rglob("*") if path.is_file()]
    files += [source / name for name in TOP_FILES]
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert packed == {f"spallcast/{path.relative_to(source)}" for path in files}


def test_a_git_url_installs_what_the_wheel_holds(source, wheel, tmp_path):
    url = f"spallcast @ git+{source.as_uri()}"
    run(UV, "pip", "install", "--python", sys.executable, "--no-deps", "--target", tmp_path, url)
    with zipfile.ZipFile(wheel) as packed:
        for name in packed.namelist():
            if not name.endswith("/RECORD"):  # the installer adds to it
                assert (tmp_path / name).read_bytes() == packed.read(name), name


def test_an_install_replays_and_runs_with_no_extra_and_shows_the_demo_with_one(
    wheel, tmp_path, broker, listener, monkeypatch
):
    monkeypatch.setenv("UV_COMPILE_BYTECODE", "0")  # most of scipy and pandas is never imported
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    url = wheel.as_uri()
    install = (UV, "pip", "install", "--python", tmp_path / "venv", "-c", ROOT / "constraints.txt")
    run(UV, "venv", "--python", sys.executable, tmp_path / "venv")
    run(*install, f"spallcast @ {url}", cwd=tmp_path)
    spallcast = tmp_path / "venv/bin/spallcast"

    replayed = run(spallcast, "replay", "synthetic:outer_race,samples=2560", cwd=tmp_path)
    assert json.loads(replayed.stdout.splitlines()[-1])["alert"] == "replace"
    with ServiceProcess(tmp_path / "service", broker, command=(spallcast,)):
        listener.publish("spallcast/frames/pump", {"indicators": {"x": {"rms_g": 0.4}}})
        assert listener.status("pump")["state"] == "learning"

    python = (tmp_path / "venv/bin/python", "-c")
    assert "pip install pandas" in run(*python, WITHOUT_PANDAS, cwd=tmp_path, succeeds=False).stderr
    run(*install, f"spallcast[pandas] @ {url}", cwd=tmp_path)
    levels().to_csv(tmp_path / "table.csv", index=False)
    run(*python, WITH_PANDAS, cwd=tmp_path)
    printed = run(spallcast, "replay", "table.csv", cwd=tmp_path).stdout
    assert_as_printed(pd.read_pickle(tmp_path / "statuses.pickle"), printed)

    refusal = run(spallcast, "demo", "--no-browser", cwd=tmp_path, succeeds=False).stderr
    assert "`demo` extra" in refusal and "Traceback" not in refusal
    run(*install, f"spallcast[demo] @ {url}", cwd=tmp_path)
    command = (spallcast, "demo", "--no-browser", "--port", "0")
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        assert any("replace" in line for line in demo.stdout)
        demo.send_signal(signal.SIGINT)
        demo.stdout.read()
    assert demo.returncode == 0
