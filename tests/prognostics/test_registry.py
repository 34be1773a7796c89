import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

from spallcast.prognostics.registry import methods
from support.fitted import case, write_csv

PAGE = (Path(__file__).parents[2] / "docs" / "models.md").read_text()
PAPERS = {"two-phase", "neural", "particle", "hierarchical", "gamma"}


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_the_default_comes_first_and_every_built_in_method_is_there():
    assert methods()[0] == "wear"
    assert PAPERS | {"weibull", "lu-meeker", "exponential"} <= set(methods())


def test_the_manuals_model_registers_by_entry_point_and_is_fitted_and_run(tmp_path):
    (tmp_path / "after_onset.py").write_text(block("python"))
    ((name, target),) = tomllib.loads(block("toml"))["project"]["entry-points"][
        "spallcast.models"
    ].items()
    metadata = tmp_path / "after_onset-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: after-onset\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(f"[spallcast.models]\n{name} = {target}\n")
    *known, new = (write_csv(tmp_path / f"{seed}.csv", case(seed)) for seed in (1, 2, 3))

    def spallcast(*arguments, installed=True):
        command = [sys.executable, "-P", "-m", "spallcast.cli", *arguments]
        env = os.environ | {"PYTHONPATH": str(tmp_path) if installed else ""}
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    assert "from the onset" in spallcast("fit", *known, "--method", name, "--out", "m.json").stdout
    last = json.loads(spallcast("replay", new, "--model", "m.json").stdout.splitlines()[-1])
    assert last["model"] == name and last["rul_s"]["p50"] > 0
    refusal = spallcast("replay", new, "--model", "m.json", installed=False)
    assert refusal.returncode == 1 and "install the package" in refusal.stderr
