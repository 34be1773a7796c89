"""No command writes over what it reads, or begins work that it could not save."""

import pytest

from spallcast.messages.errors import SpallcastError
from spallcast.prognostics import model_file
from support.command_line import invoke
from support.fitted import fitted

FILES = {
    "c.yaml": "assets: assets.csv\ncatalogue: types.csv\nmodel: model.json\n",
    "assets.csv": "bearing\nfan\n",
    "types.csv": "designation,elements\n6205,9\n",
    "tags.csv": "tag,bearing,indicator\nrms,fan,x.rms_g\n",
    "fan.csv": "time,x.rms_g\n0,0.4\n60,0.5\n",
    "earlier.jsonl": "{}\n",
}


def run(line):
    return invoke(*line.split())


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "model.json").write_text(model_file.dumps(fitted("weibull")))
    run("import_ c.yaml fan.csv")
    return tmp_path


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("report c.yaml --out assets.csv", "in use"),
        ("history c.yaml --out types.csv", "in use"),
        ("state export c.yaml --out c.yaml", "in use"),
        ("replay fan.csv --out fan.csv", "in use"),
        ("replay fan.csv --config c.yaml --out model.json", "in use"),
        ("replay fan.csv --tags tags.csv --alerts tags.csv", "in use"),
        ("fit fan.csv --config c.yaml --out assets.csv", "in use"),
        ("evaluate fan.csv --config c.yaml --predictions assets.csv", "in use"),
        ("history c.yaml --out nowhere/a.csv", "cannot write nowhere/a.csv"),
        ("state export c.yaml --out nowhere/a.json", "cannot write nowhere/a.json"),
        ("replay fan.csv --out earlier.jsonl --alerts nowhere/a", "cannot write nowhere/a"),
    ],
)
def test_a_bad_place_to_write_to_is_refused_and_no_file_changes(folder, line, cause):
    before = contents(folder)
    with pytest.raises(SpallcastError, match=cause):
        run(line)
    assert contents(folder) == before


def test_an_export_is_written_through_a_link(folder):
    (folder / "latest").symlink_to("earlier.jsonl")
    run("state export c.yaml --out latest")
    assert '"fan"' in (folder / "earlier.jsonl").read_text()
