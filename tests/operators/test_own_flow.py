"""The operators as a plugin."""

import doctest
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from support.stories import wearing

EXAMPLE = Path(__file__).parents[2] / "examples/own_flow.py"


def test_the_example_runs_under_bytewax_and_prints_the_alerts(tmp_path):
    rows = ["bearing,time,rms_g"]
    for number, level_g in enumerate([0.5] * 100 + wearing(0.5).tolist()):
        rows += [f"worn,{60 * number},{level_g}", f"sound,{60 * number},0.5"]
    (tmp_path / "levels.csv").write_text("\n".join(rows))
    target = f"examples/own_flow.py:flow({str(tmp_path / 'levels.csv')!r})"
    done = subprocess.run(
        [sys.executable, "-m", "bytewax.run", target],
        cwd=EXAMPLE.parents[1],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1].startswith("worn replace: x.rms_g has been rising")
    assert "sound" not in done.stdout


@pytest.mark.parametrize("name", ["decode", "window", "indicators", "track"])
def test_each_operators_docstring_example_runs(name):
    module = import_module(f"spallcast.operators.{name}")
    example = doctest.DocTestParser().get_doctest(
        getattr(module, name).__doc__, dict(vars(module)), name, None, None
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
