import time

import numpy as np
import pytest

from spallcast.connectors.archive import Archive, blocks
from spallcast.connectors.archive.blocks import LEAST, LEVEL, MOST, NORMAL_HIGH, QUALITIES
from support.archives import on_disk, store, writer
from support.outputs import START_S, point

DAY_S = 86_400


@pytest.fixture
def path(tmp_path):
    return tmp_path / "archive.sqlite"


def column(block, name, statistic=LEVEL):
    return block.values[block.names.index(name), statistic]


def test_every_indicator_comes_back_with_its_range_speed_and_load(path):
    levels = {"x.rms_g": 0.41, "case.temperature_c": -12.5, "x.idle": 0.0, "x.wild": 1e300}
    extras = {"rpm": 1480.0, "load": 31.0, "normal": {"x.rms_g": (0.2, 0.5)}}
    writing = writer(path)
    for count in (1, 300):  # as it is appended, and gathered into a block
        points = [point(START_S + n, 0, indicators=levels, **extras) for n in range(count)]
        store(writing, *points[:1])
        writing.write_batch(points)
        writing.snapshot()
        block = on_disk(path).trends("pump")["summary"]
        assert block.heads["time_s"].tolist() == [one.time_s for one in points]
        assert block.values[:5, LEVEL, -1] == pytest.approx([1480, 31, 0.41, -12.5, 0], rel=2e-5)
        assert column(block, "x.rms_g", NORMAL_HIGH) == pytest.approx([0.5] * count, rel=5e-4)
        assert not np.isfinite(column(block, "x.wild")).any()


@pytest.mark.parametrize("seed", range(5))
def test_any_order_snapshots_and_repeats_give_each_measurement_once(path, seed):
    random = np.random.default_rng(seed)
    points = [
        point(START_S + 60.0 * n, 0, source=source, indicators={f"{axis}.rms_g": n + 1.0})
        for n in range(150)
        for source, axis in (("a", "x"), ("a", "y"), ("b", "x"))  # one axis a message
    ]
    sent = [points[at] for at in random.permutation([*range(450), *random.integers(450, size=99)])]
    writing = writer(path)
    for at, one in enumerate(sent):
        writing.write_batch([one])
        if random.random() < 0.1 and at < 500:
            writing.snapshot()
    found = Archive(path).trends("pump")
    assert sorted(Archive(path).trend_names("pump")) == [
        ("a", "x.rms_g"),
        ("a", "y.rms_g"),
        ("b", "x.rms_g"),
    ]
    for block in found.values():
        assert (block.values[:, LEVEL] == np.arange(1, 151)).all()


def test_old_measurements_become_hours_and_then_days_with_their_extremes(path):
    time_s = (START_S // DAY_S - 500) * DAY_S + 1200.0 * np.arange(72 * 500)
    level = np.random.default_rng(0).lognormal(size=len(time_s))
    points = [point(*pair) for pair in zip(time_s.tolist(), level.tolist(), strict=True)]
    writing = writer(path)
    for start in range(0, len(points), 720):
        writing.write_batch(points[start : start + 720])
        writing.snapshot()
    writing.write_batch(points[:2000])  # given again, long after
    block = Archive(path).trends("pump")["summary"]
    heads = block.heads
    assert heads["count"].sum() == len(points)
    age_days = (time_s[-1] - heads["time_s"]) / DAY_S
    assert set(heads["step_s"][age_days < 42]) == {0}
    assert set(heads["step_s"][(age_days > 60) & (age_days < 400)]) == {3600}
    assert set(heads["step_s"][age_days > 450]) == {DAY_S}
    for step_s in (3600, DAY_S):
        row = np.flatnonzero(heads["step_s"] == step_s)[3]
        within = level[time_s // step_s == heads["time_s"][row] // step_s]
        assert len(within) == heads["count"][row]
        assert block.values[0, [LEAST, MOST], row] == pytest.approx(
            [min(within), max(within)], 1e-4
        )
        hours = np.median(within.reshape(-1, 3), axis=1)
        assert block.values[0, LEVEL, row] == pytest.approx(np.median(hours), 1e-4)


def test_a_stop_is_summarised_apart_from_running(path):
    writing = writer(path)
    stopped = [point(START_S + n, 0.01, quality="stopped") for n in (1, 2, 3)]
    writing.write_batch([point(START_S, 1.0), *stopped, point(START_S + 4, 2.0)])
    hour = blocks.summarised(Archive(path).trends("pump")["summary"], 3600)
    assert [QUALITIES[code] for code in hour.heads["quality"]] == ["good", "stopped"]
    assert column(hour, "x.rms_g") == pytest.approx([1.5, 0.01])


def test_a_full_archive_keeps_the_whole_span_in_days_and_the_latest_in_full(path):
    random, writing = np.random.default_rng(0), writer(path, max_mb=1)
    names = [f"x.band{n}_g" for n in range(40)]
    for day in range(20):
        rows = enumerate(random.lognormal(size=(1440, 40)).tolist(), day * 1440)
        writing.write_batch(
            [point(60.0 * n, 0, indicators=dict(zip(names, row, strict=True))) for n, row in rows]
        )
        writing.snapshot()
    writing.close()
    assert path.stat().st_size <= 1e6
    heads = Archive(path).trends("pump")["summary"].heads
    assert (heads["count"].sum(), heads["step_s"][0], heads["step_s"][-1]) == (28_800, DAY_S, 0)


def test_measurements_do_not_pile_up_in_memory_between_snapshots(path, monkeypatch):
    monkeypatch.setattr("spallcast.connectors.archive.backlog._MOST_POINT_BYTES", 10_000)
    writing = writer(path)
    for n in range(1000):
        writing.write_batch([point(START_S + n, 1.0)])
    assert len(on_disk(path).trends("pump")["summary"]) > 500


def written(path, *batches):
    writing = writer(path)
    for batch in batches:
        for start in range(0, len(batch), 100):
            writing.write_batch(batch[start : start + 100])
            writing.snapshot()
    return Archive(path).trends("pump")


@pytest.mark.parametrize(
    ("ago_days", "ahead_days"), [(0, 3652), (0, 30), (4000, 3652)], ids=["years", "a month", "ours"]
)
def test_a_wrong_clock_thins_nothing(path, ago_days, ahead_days):
    """In the last case the wrong times are not ahead of this box's own clock."""
    start_s = time.time() - (ago_days + 35) * DAY_S
    right = [point(start_s + 1800.0 * n, 1.0) for n in range(35 * 48)]
    wrong = [point(start_s + (34 + ahead_days) * DAY_S + 1800.0 * n, 1.0) for n in range(300)]
    heads = written(path, right[:-48], wrong, right[-48:])["summary"].heads
    assert (len(heads), heads["step_s"].any()) == (35 * 48 + 300, False)


@pytest.mark.parametrize("count", [20, 3000], ids=["loose", "in blocks and hours"])
@pytest.mark.parametrize("first", ["imported", "summary"])
def test_a_repeat_is_stored_once_whatever_its_quality_and_also_after_an_import(path, count, first):
    times_s = [START_S + 1800.0 * n for n in range(count + 5)]
    heard = [point(time_s, 1.0, source=first) for time_s in times_s[:-5]]
    rounded_off_s = 0.4 * (first == "imported")
    again = [point(at_s + rounded_off_s, 1.0, quality="stopped", late=True) for at_s in times_s]
    found = written(path, heard, again).values()
    assert sum(block.heads["count"].sum() for block in found) == count + 5
    assert sum((block.heads["quality"] == QUALITIES.index("stopped")).sum() for block in found) == 5


def test_an_indicator_that_an_export_lacked_is_no_repeat(path):
    both = point(START_S, 0, indicators={"x.rms_g": 1.0, "y.rms_g": 2.0}, late=True)
    written(path, [point(START_S, 1.0, source="imported")], [both])
    assert Archive(path).trend_names("pump") == [("imported", "x.rms_g"), ("summary", "y.rms_g")]
