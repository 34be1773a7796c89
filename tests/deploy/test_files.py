"""The unit, the image and the compose file, as far as they can be checked with no engine."""

import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml

from support.secure import DEPLOY

UNIT = (DEPLOY / "spallcast.service").read_text()
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
CONFIG = yaml.safe_load((DEPLOY / "spallcast.yaml").read_text())


@pytest.fixture
def analyse(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    unit = tmp_path / "spallcast.service"
    unit.write_text(UNIT.replace("/opt/spallcast/", f"{sys.prefix}/"))
    return lambda *words: subprocess.run(
        ["systemd-analyze", *words, unit], capture_output=True, text=True
    )


def test_systemd_finds_nothing_wrong_with_the_unit(analyse):
    verdict = analyse("verify")
    assert verdict.returncode == 0
    assert "spallcast.service" not in verdict.stdout + verdict.stderr


def test_systemd_rates_the_unit_as_hardened(analyse):
    verdict = analyse("security", "--offline=true", "--threshold=20")  # 2.0 of 10; 0 is the best
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr


def test_the_unit_the_image_and_the_compose_file_agree_on_where_things_are():
    compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    service, broker = compose["spallcast"], compose["mosquitto"]
    state_dir, conf = CONFIG["state_dir"], (DEPLOY / "mosquitto.conf").read_text()
    assert state_dir == "/var/lib/" + re.search(r"StateDirectory=(.*)", UNIT)[1]
    assert f"VOLUME {state_dir}\n" in DOCKERFILE
    assert f"state:{state_dir}" in service["volumes"]
    assert (DEPLOY / service["build"]["context"] / service["build"]["dockerfile"]).is_file()
    mounts = tuple(volume.split(":")[1] for volume in broker["volumes"])
    assert all(path.startswith(mounts) for path in re.findall(r"(?m)^\w+ (/\S+)", conf))
    assert re.search(r"(?m)^USER [1-9]", DOCKERFILE)


def test_the_images_build_context_holds_every_package():
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())
    folders = {name.split(".")[1] for name in project["tool"]["setuptools"]["packages"]}
    needed = {*folders, "__init__.py", project["project"]["readme"]}
    lines = (DEPLOY / "Dockerfile.dockerignore").read_text().splitlines()
    assert needed <= {line[1:] for line in lines if line.startswith("!")}


def test_with_no_fitting_python_make_asks_uv_for_one_and_names_the_cure(tmp_path):
    tools = f"{os.environ['PATH']}:{DEPLOY.parent / '.tools/bin'}"
    if not (shutil.which("uv", path=tools) and shutil.which("make")):
        pytest.skip("this needs make and uv: run `make test`")
    env = os.environ | {
        "PATH": tools,
        "UV_PYTHON_DOWNLOADS": "never",
        "UV_PYTHON_PREFERENCE": "only-managed",
        "UV_PYTHON_INSTALL_DIR": str(tmp_path / "pythons"),
    }
    make = ["make", "-f", DEPLOY.parent / "Makefile", ".venv/bin/python", "PYTHON="]
    done = subprocess.run(make, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert "3.12" in done.stderr.partition("Error: spallcast")[0]  # uv's own words
    assert done.returncode
    assert "PYTHON=/path/to/python3.12" in done.stderr
