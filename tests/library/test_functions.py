"""`import spallcast` gives what the commands give."""

import doctest
import json
import runpy
import subprocess
import sys
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
import yaml
from pandas.testing import assert_frame_equal

import spallcast
from spallcast.library import functions
from spallcast.prognostics import model_file
from support.command_line import invoke
from support.data_frames import assert_as_printed, levels

EXAMPLE = Path(__file__).parents[2] / "examples/forecast.py"
GEOMETRY = {"elements": 9, "element_mm": 7.94, "pitch_mm": 39.04}
SINE = np.sin(2 * np.pi * 100 * np.arange(25_600) / 25_600)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    return invoke(*line.split()).stdout


@pytest.fixture
def lives():
    """Three, each as a table and as a file of the same name."""
    tables = {
        name: levels(seed, [name], 80 + 10 * seed).drop(columns="bearing")
        for seed, name in enumerate("abc")
    }
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)
    return tables


@pytest.mark.parametrize(
    "held",
    [
        lambda table: table,
        lambda table: table.set_index("time"),
        lambda table: table.set_index("time").rename_axis(None),
        lambda table: table.set_index(["bearing", "time"]),
        lambda table: table.set_index("time", drop=False),
        lambda table: table.set_index("time", drop=False).rename_axis(None),
        lambda table: table.set_index("bearing", append=True),
        lambda table: pl.from_pandas(table.astype({"x.rms_g": "float32"})),
        lambda table: "~/table.csv",
        lambda table: table.set_axis(table.index * 3 + 7),
        lambda table: table.convert_dtypes(),
        lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
        lambda table: table.astype({"bearing": "category", "x.rms_g": "float32"}),
        lambda table: table.astype({"time": str}),
        lambda table: table.assign(
            time=table.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
        ),
        lambda table: table.assign(time=table.time.astype("M8[ns]").astype("int64")),
        pl.from_pandas,
        lambda table: pl.from_pandas(table).with_columns(
            pl.col("time").dt.replace_time_zone("UTC")
        ),
        lambda table: [table],
        lambda table: Path("table.csv"),
        lambda table: "t*.csv",
    ],
)
def test_a_table_replays_as_its_file_does_however_it_is_held(held, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    table = levels()
    table.to_csv("table.csv", index=False)
    statuses = spallcast.replay(held(table))
    assert_as_printed(statuses, command("replay table.csv"))
    assert statuses.groupby("bearing")["alert"].last().tolist() == ["replace"] * 2
    assert_frame_equal(table, levels())


def test_waveforms_replay_as_in_the_command():
    run = "synthetic:inner_race,samples=2560"
    assert_as_printed(spallcast.replay(run), command(f"replay {run}"))


def test_a_column_has_its_type_even_where_all_of_it_is_null():
    statuses = spallcast.replay(levels().head(4))
    assert statuses["rul_s.p50"].isna().all() and statuses["rul_s.p50"].dtype == float
    assert statuses["due"].isna().all() and statuses["due"].dtype == statuses["time"].dtype


def test_a_dict_is_a_config_with_pythons_own_values():
    table = levels()
    table.to_csv("table.csv", index=False)
    Path("assets.csv").write_text("bearing,machine\nfan,dryer\n")
    own = {"lead_time": "36h", "installed": "2025-06-01", "rpm": 1480, "labels": {"line": "7"}}
    plain = {"timezone": "Europe/Berlin", "assets": "assets.csv", "bearings": {"fan": own}}
    Path("c.yaml").write_text(yaml.dump(plain))
    printed = command("replay table.csv --config c.yaml")
    configs = ["c.yaml", spallcast.load_config("c.yaml"), plain]
    zone = ZoneInfo("Europe/Berlin")
    for lead_time in (timedelta(hours=36), np.timedelta64(36, "h"), np.float32(129_600)):
        own = {"lead_time": lead_time, "installed": date(2025, 6, 1), "rpm": np.int64(1480)}
        bearings = {"fan": own | {"labels": {"line": 7}}}
        configs.append({"timezone": zone, "assets": Path("assets.csv"), "bearings": bearings})
    for config in configs:
        assert_as_printed(spallcast.replay(table, config=config), printed)


def test_the_options_are_the_commands():
    table = pd.DataFrame({"vib1": [400, -9999, 410, 420]})
    table.to_csv("table.csv", index=False)
    options = {"tags": {"vib1": "fan/x.rms_g"}, "unit": "mg", "no_data": np.int16(-9999)}
    statuses = spallcast.replay(table, interval=pd.Timedelta("10min"), **options)
    line = "replay table.csv --interval 10m --tag vib1=fan/x.rms_g --unit mg --no-data -9999"
    assert_as_printed(statuses, command(line))
    assert statuses["indicators.x.rms_g"].tolist() == pytest.approx([0.4, 0.41, 0.42])


def test_tables_are_told_apart_by_their_names(lives):
    def bearings(runs):
        return spallcast.replay(runs)["bearing"].unique().tolist()

    assert bearings(lives) == ["a", "b", "c"]
    assert bearings([lives["a"], "b.csv", lives["c"]]) == ["table", "b", "table2"]
    assert bearings([levels(0, ["fan"]), levels(1, ["fan"])]) == ["table/fan", "table2/fan"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda t: spallcast.replay(t["x.rms_g"]), "Series is no kind of run"),
        (lambda t: spallcast.replay(t, {"model": object()}), "object is no kind of setting"),
        (lambda t: spallcast.replay(pl.from_pandas(t).lazy()), "LazyFrame is no kind of run"),
        (lambda t: spallcast.replay(t.head(0)), "table: it holds no rows"),
        (lambda t: spallcast.replay([]), "there are no runs"),
        (lambda t: spallcast.replay([t, t]), "give each run once"),
        (lambda t: spallcast.replay("absent.csv"), "absent.csv does not exist"),
        (lambda t: spallcast.replay(pd.DataFrame({"x": SINE})), "spallcast.indicators"),
        (lambda t: spallcast.replay(t.assign(time="soon")), "soon"),
        (lambda t: spallcast.replay(t, {"bearing": {}}), "^config: .*did you mean .bearings"),
        (
            lambda t: spallcast.replay(t, {"bearings": {"a": {"rpm": -1}}}),
            "^config: bearings.a.rpm",
        ),
        (lambda t: spallcast.replay(t, rpm=np.nan), "^rpm: "),
        (lambda t: spallcast.replay(t, scale=0), "^scale: give a number above zero"),
        (lambda t: spallcast.replay(t, model="absent.json"), "cannot read the model"),
        (lambda t: spallcast.fit([]), "there are no runs"),
        (lambda t: spallcast.fit(t), "say which of them failed"),
        (lambda t: spallcast.fit({"a": t}, censored={"a": t.copy()}), "two tables have the name"),
        (lambda t: spallcast.evaluate(t, truth="t.csv", test=t), "nothing is fitted"),
        (lambda t: spallcast.evaluate(t, method=[]), "name a method"),
        (lambda t: spallcast.indicators(np.c_[SINE, SINE], 1000), "transpose"),
        (lambda t: spallcast.indicators([], 1000), "64 samples or more"),
        (lambda t: spallcast.indicators(SINE * 1j, 1000), "real numbers"),
        (lambda t: spallcast.indicators(np.ones(99, "u2"), 1000), "signed"),
        (lambda t: spallcast.indicators(np.ma.masked_less(SINE, 0), 1000), "none missing"),
        (lambda t: spallcast.indicators([[1] * 99, [1] * 98], 1000), "unequal length"),
        (lambda t: spallcast.indicators([*SINE, np.nan], 1000), "not a finite number"),
        (lambda t: spallcast.indicators(SINE, 0), "sample rate"),
        (lambda t: spallcast.indicators(SINE, 1000, unit="mm/s"), "mm/s"),
        (lambda t: spallcast.indicators([SINE, SINE], 1000, channels="a"), "2 channels"),
        (lambda t: spallcast.indicators(SINE, 1000, geometry={"bpfo": 3}), "^geometry: give"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(spallcast.SpallcastError, match=cause):
        call(levels())


def test_a_misspelt_option_is_refused():
    with pytest.raises(TypeError, match="sample_rate_hz"):
        spallcast.replay(levels(), sample_rate=1000)


def test_a_sine_has_its_closed_forms_in_any_holder():
    found = spallcast.indicators(SINE, sample_rate_hz=25_600, rpm=6000)
    velocity_mm_s = 9806.65 / (2 * np.pi * 100) / np.sqrt(2)
    assert found["x.rms_g"] == pytest.approx(np.sqrt(0.5))
    assert found["x.kurtosis"] == pytest.approx(1.5, rel=1e-4)
    assert found["x.shaft_1x_mm_s"] == pytest.approx(velocity_mm_s, rel=0.01)
    assert {type(value) for value in found.values()} == {float}
    table = pd.DataFrame({"time": np.arange(25_600) / 25_600, "x": SINE})
    for held in (
        SINE.tolist(),
        SINE[None],
        table["x"],
        pl.Series(SINE),
        table,
        pl.from_pandas(table),
    ):
        assert spallcast.indicators(held, np.float32(25_600), np.int16(6000)) == found


def test_channels_have_names_and_units():
    def rms(samples, **options):
        found = spallcast.indicators(samples, 25_600, **options)
        return {name: round(found[name] * 2**0.5, 3) for name in found if name.endswith(".rms_g")}

    assert rms([SINE, 2 * SINE]) == {"x.rms_g": 1, "y.rms_g": 2}
    assert rms((1000 * SINE).round().astype("i2"), unit="mg", channels="de") == {"de.rms_g": 1}
    assert rms(pd.DataFrame({"z (mg)": 500 * SINE})) == {"z.rms_g": 0.5}


def test_the_indicators_are_those_of_a_replay():
    samples = np.random.default_rng(1).normal(0, 0.5, (2, 25_600)).astype("f4")
    frame = {"bearing": "fan", "time": 1.8e9, "sample_rate_hz": 25_600, "rpm": 1480}
    channels = dict(zip("xy", samples.tolist(), strict=True))
    Path("fan.jsonl").write_text(json.dumps(frame | {"channels": channels}))
    status = spallcast.replay("fan.jsonl", {"bearings": {"fan": {"geometry": GEOMETRY}}}).iloc[0]
    found = spallcast.indicators(samples, 25_600, 1480, geometry=GEOMETRY)
    assert "y.outer_race_g" in found
    assert {f"indicators.{n}": v for n, v in found.items()} == dict(
        status.filter(like="indicators.")
    )


def test_a_fit_writes_the_commands_file_and_its_model_replays_as_that_does(lives):
    command("fit a.csv b.csv --censored c.csv --threshold 4 --indicator x.rms_g --out theirs.json")
    fixed = {"threshold": np.float64(4), "indicators": "x.rms_g"}
    model = spallcast.fit(lives, censored="c", out="ours.json", **fixed)
    assert Path("ours.json").read_text() == Path("theirs.json").read_text()
    assert model_file.model_id(model) == model_file.loads(Path("ours.json").read_text()).id
    printed = command("replay a.csv --model theirs.json")
    assert_as_printed(spallcast.replay({"a": lives["a"]}, model=model), printed)
    assert '"basis":"fitted"' in printed


def test_a_fit_writes_over_none_of_its_input(lives):
    Path("c.yaml").write_text("timezone: UTC")
    for out in ("a.csv", "c.yaml"):
        with pytest.raises(spallcast.SpallcastError, match="in use"):
            spallcast.fit("?.csv", "c.yaml", out=out)


def assert_scores_as_printed(scores, line):
    def plain(row):
        return json.loads(row.dropna().to_json(double_precision=9))

    def flat(scores):
        return plain(pd.json_normalize(scores).iloc[0])

    printed = json.loads(command(f"evaluate {line} --json --jobs 1"))
    assert list(scores.methods.index) == list(printed["methods"])
    for name, own in printed["methods"].items():
        assert plain(scores.methods.loc[name]) == flat(own["scores"])
    assert {key: plain(row) for key, row in scores.bearings.iterrows()} == {
        (name, bearing): flat(one)
        for name, own in printed["methods"].items()
        for bearing, one in own["bearings"].items()
    }
    costs = {cost["policy"]: cost["per_hour"] for cost in printed.get("costs", ())}
    assert scores.costs["per_hour"].to_dict() == costs


def test_the_scores_are_the_commands(lives):
    scores = spallcast.evaluate(lives, method=["exponential", "weibull"], failure_cost=5, jobs=2)
    assert_scores_as_printed(
        scores, "a.csv b.csv c.csv --method exponential --method weibull --failure-cost 5"
    )
    assert len(scores.costs) > 2


def test_a_table_that_is_tested_is_not_learned_from(lives):
    scores = spallcast.evaluate(lives, method="weibull", test=lives["b"])
    assert_scores_as_printed(scores, "a.csv c.csv --method weibull --test b.csv")


def test_alerts_are_scored_against_the_truth(lives):
    Path("truth.csv").write_text("run,kind,fault_from\na,sound,\nb,fault,2026-02-10\nc,sound,\n")
    scores = spallcast.evaluate(lives, truth="truth.csv", jobs=2)
    assert_scores_as_printed(scores, "a.csv b.csv c.csv --truth truth.csv")
    assert scores.methods.loc["spallcast", "found"] == 1
    assert scores.bearings.loc[("spallcast", "b"), "level.lives"] == 1


@pytest.mark.parametrize("module", [spallcast, functions])
def test_the_docstrings_run(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_the_worked_example_draws_a_trend_and_its_forecast(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(sys, "argv", [str(EXAMPLE)])
    example = runpy.run_path(str(EXAMPLE), run_name="__main__")
    trend, left = example["plt"].gcf().axes
    example["plt"].close()
    assert trend.lines[0].get_ydata() == pytest.approx(example["table"]["x.rms_g"].to_numpy())
    assert 1 < left.lines[0].get_ydata()[-1] < 365
    assert Path("forecast.png").read_bytes().startswith(b"\x89PNG")


def test_importing_the_package_loads_nothing_and_tells_its_version():
    code = "import spallcast, sys; print(spallcast.__version__, 'numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == [version("spallcast"), "False"]
    assert all(callable(getattr(spallcast, name)) for name in spallcast.__all__)
    assert not hasattr(spallcast, "absent")
