import multiprocessing
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import bytewax.operators as op
import pytest
from bytewax.dataflow import Dataflow
from bytewax.testing import TestingSource as ListSource
from bytewax.testing import run_main

from spallcast.connectors.archive import Archive, ArchiveWriter
from spallcast.connectors.archive.whole import handed_over
from spallcast.flows.crossing import Bundled, bundle
from spallcast.messages.errors import SpallcastError
from spallcast.messages.history import trend
from spallcast.messages.outputs import Forgotten
from support.archives import on_disk, store, writer
from support.outputs import START_S, alert, entry, life, point, spectra, status

FIXTURE = Path(__file__).parents[2] / "fixtures" / "archive-v1.sqlite"
CLOSED = {"ended_s": START_S + 900, "found": "damaged", "by": "fitter"}
STORY = [
    spectra("healthy", 1, bins=8),
    status(measurements=5),
    life(5),
    spectra("now", 2, bins=8),
    alert("first"),
    status(measurements=10, alert="watch"),
    life(10),
    spectra("now", 3, bins=8),
    life(12, **CLOSED),
    status(life=2, measurements=3),
    life(3, life=2, started_s=START_S + 900),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "archive.sqlite"


def dump(path):
    with closing(sqlite3.connect(path)) as db:
        return list(db.iterdump())


def level(archive, occasion):
    return archive.spectra("pump", 1, occasion).velocity_mm_s.amplitudes[0, 0]


def assert_tells_the_story(archive):
    dossier = archive.dossier("pump")
    assert dossier.status == archive.statuses()["pump"] == status(life=2, measurements=3)
    assert dossier.alerts == [alert("first")]
    assert dossier.lives == [STORY[-3], STORY[-1]]
    assert [level(archive, occasion) for occasion in ("healthy", "first", "now")] == [1, 2, 3]


def test_a_dataflow_fills_it(path):
    flow = Dataflow("archive")
    outputs = op.input("outputs", flow, ListSource([("pump", output) for output in STORY]))
    op.output("archive", bundle("bundle", outputs), Bundled.of("archive", ArchiveWriter(path)))
    run_main(flow)
    assert_tells_the_story(on_disk(path))
    assert list(Archive(path).lives()) == [STORY[-3], STORY[-1]]


@pytest.mark.parametrize("snapshot_after", range(len(STORY) + 1))
def test_readers_see_everything_at_once_wherever_the_snapshot_falls(path, snapshot_after):
    writing = writer(path)
    writing.write_batch(STORY[:snapshot_after])
    writing.snapshot()
    writing.write_batch(STORY[snapshot_after:])
    assert_tells_the_story(Archive(path))
    writing.snapshot()
    assert_tells_the_story(on_disk(path))


def test_nothing_is_written_between_snapshots_even_while_it_is_read(path):
    writing, archive = writer(path), Archive(path)
    files = [path, path.with_name("archive.sqlite-wal")]
    before = [file.read_bytes() for file in files]
    for output in STORY[:8]:
        writing.write_batch([output, point(START_S, 1.0)])
        archive.dossier("pump")
    assert [file.read_bytes() for file in files] == before


@pytest.mark.parametrize("resume_at", range(len(STORY)))
def test_a_recovery_repeats_nothing(path, resume_at):
    store(writer(path), *STORY)
    before = dump(path)
    store(writer(path), *STORY[resume_at:])
    assert dump(path) == before


def test_a_life_whose_age_began_anew_after_a_standstill_is_news(path):
    store(writer(path), life(2000), life(2, first=2001))
    assert list(on_disk(path).lives()) == [life(2, first=2001)]


def test_a_life_that_is_closed_in_the_past_may_be_shorter(path):
    store(writer(path), life(10), life(4, **CLOSED))
    assert list(Archive(path).lives()) == [life(4, **CLOSED)]


def test_closed_lives_survive_a_lost_state_that_numbers_from_one_again(path):
    anew = life(2, started_s=START_S + 5000)
    store(writer(path), *STORY, status(), anew)
    assert list(Archive(path).lives()) == [STORY[-3], anew]


def test_an_old_life_is_rewritten_only_now_and_then_but_always_at_an_alert_and_a_stop(path):
    writing = writer(path)

    def stored_rows():
        return len(next(on_disk(path).lives()).rows)

    store(writing, status(), spectra("now", 1), life(2000), life(2010), spectra("now", 2))
    assert stored_rows() == 2000
    assert (level(on_disk(path), "now"), level(Archive(path), "now")) == (1, 2)
    assert len(Archive(path).dossier("pump").lives[0].rows) == 2010
    store(writing, life(2015))  # a quarter of an hour on
    assert (stored_rows(), level(on_disk(path), "now")) == (2015, 2)
    store(writing, life(2016), alert("a"))
    assert stored_rows() == 2016
    store(writing, life(2017))
    writing.close()
    assert stored_rows() == 2017


def test_an_alerts_own_spectra_win_in_either_order(path):
    store(writer(path), spectra("now", 1), alert("a"), spectra("a", 2), spectra("b", 3), alert("b"))
    assert [level(Archive(path), occasion) for occasion in "ab"] == [2, 3]


def test_forgetting_drops_one_bearing_and_lets_it_return(path):
    writing, archive = writer(path), Archive(path)
    store(writing, status("other"), *STORY)
    writing.write_batch([Forgotten("pump")])
    assert list(archive.statuses()) == ["other"]
    assert archive.dossier("pump") is None
    store(writing, status())
    dossier = on_disk(path).dossier("pump")
    assert (dossier.alerts, dossier.lives, dossier.spectra) == ([], [], [])


def test_disk_use_levels_off_and_closed_lives_outlast_spectra(path):
    writing = writer(path, max_mb=1)
    store(writing, status(), life(100, **CLOSED))
    for batch in range(40):
        ids = [f"{batch}/{n}" for n in range(20)]
        writing.write_batch([output for id in ids for output in (alert(id), spectra(id, 1))])
        writing.snapshot()
        assert sum(file.stat().st_size for file in path.parent.iterdir()) < 2.5e6
    writing.close()
    assert path.stat().st_size <= 1e6
    archive = Archive(path)
    assert list(archive.lives()) == [life(100, **CLOSED)]
    assert archive.spectra("pump", 1, "0/0") is None
    assert archive.spectra("pump", 1, "39/19") is not None


def test_a_lowered_cap_gives_the_disk_back(path):
    writing = writer(path)
    writing.write_batch([spectra("now", 1, f"pump{n}") for n in range(800)])
    writing.close()
    assert path.stat().st_size > 3e6
    writing = writer(path, max_mb=1)
    writing.write_batch([status()])
    writing.close()
    assert path.stat().st_size <= 1e6


def test_a_full_disk_stops_nothing_and_the_archive_catches_up(path, caplog):
    writing = writer(path)
    writing._db.execute("PRAGMA max_page_count = 1")  # SQLite's own "disk is full", from now on
    store(writing, spectra("now", 1, "other", bins=9000), *STORY)
    assert caplog.text.count("disk is full") == 1
    assert on_disk(path).statuses() == {}
    assert_tells_the_story(Archive(path))
    writing._db.execute("PRAGMA max_page_count = 100000")
    writing.snapshot()
    assert_tells_the_story(on_disk(path))


def test_the_page_works_while_the_file_cannot_even_be_made(tmp_path):
    (tmp_path / "blocked").touch()
    path = tmp_path / "blocked" / "archive.sqlite"
    writing = writer(path)
    store(writing, *STORY)
    assert_tells_the_story(Archive(path))


def _write_shard(path, shard):
    writing = writer(path)
    for count in range(1, 30):
        store(writing, status(shard, measurements=count), alert(f"{count}", shard))
    writing.close()


def test_several_processes_can_share_one_file(path):
    fork = multiprocessing.get_context("fork")
    processes = [fork.Process(target=_write_shard, args=(path, shard)) for shard in "abc"]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    assert [len(Archive(path).dossier(shard).alerts) for shard in "abc"] == [29] * 3


def test_the_first_format_still_opens(path):
    shutil.copy(FIXTURE, path)
    archive = Archive(path)
    closed, current = archive.lives()
    assert (closed.found, closed.age_s, current.life) == ("damaged", 660, 2)
    assert trend(closed.names, closed.rows).relative["x.rms_g"] == pytest.approx([2] * 12, 2e-3)
    assert archive.statuses()["pump"].measurements == 3
    assert [alert.id for alert in archive.dossier("pump").alerts] == ["first"]
    assert level(archive, "first") == 2
    assert archive.trends("pump")[""].values[0, 0] == pytest.approx([1] * 12)
    assert path.read_bytes() == FIXTURE.read_bytes()  # an older service may be writing it

    store(writer(path), status(life=2, measurements=4), point(START_S + 999, 3.0), entry("greased"))
    for upgraded in (archive, on_disk(path)):
        dossier = upgraded.dossier("pump")
        assert (dossier.status.measurements, dossier.lives) == (4, [closed, current])
        assert (dossier.alerts, dossier.journal) == (upgraded.alerts(), [entry("greased")])
        assert [level(upgraded, occasion) for occasion in ("healthy", "first", "now")] == [1, 2, 3]
        assert [len(block) for block in upgraded.trends("pump").values()] == [1, 12]


def test_the_second_format_still_opens(path):
    shutil.copy(FIXTURE.with_name("archive-v2.sqlite"), path)
    archive = Archive(path)
    dossier = archive.dossier("pump")
    assert (dossier.lives[0].found, dossier.journal[0].by) == ("sound", "Ana")
    assert dossier.standing.alerts[0].acknowledged is not None
    assert dossier.standing.projection.end == 8
    assert archive.dues_at("2027") == {"pump": "2026-04-01T00:00:00Z"}
    assert archive.spectra("pump", 1, "first").waveform.samples_g.tolist() == [[1, -3]]
    block = archive.trends("pump", names=["x.rms_g"])["summary"]
    assert (set(block.heads["step_s"]), block.heads["count"].sum()) == ({0, 3600, 86_400}, 2049)
    assert block.values[0, :, 1].tolist() == [2, 0.5, 2, 1, 3]
    assert block.values[0, 0, -1] == 7


def test_the_third_format_still_opens(path):
    """Life 1's end was moved, a second replacement was undone, and an import was killed."""
    shutil.copy(FIXTURE.with_name("archive-v3.sqlite"), path)
    dossier = Archive(path).dossier("pump")
    lives = [(life.life, life.ended_s, life.found, life.by) for life in dossier.lives]
    assert lives == [(1, START_S + 500, "damaged", "Ana"), (2, None, None, None)]
    assert [(alert.id, alert.life) for alert in dossier.alerts] == [("first", 2)]
    assert sorted(dossier.spectra) == [(1, "healthy"), (2, "first"), (2, "now")]
    assert Archive(path).trends("pump")["imported"].values[0, 0].tolist() == [1, 2, 3]
    assert handed_over(path) == [("a step", "pump", b"its state")]


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        ("PRAGMA user_version = 4", "upgrade spallcast"),
        ("PRAGMA application_id = 7", "not a spallcast archive"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_and_left_alone(path, spoil, advice):
    shutil.copy(FIXTURE, path)
    with closing(sqlite3.connect(path)) as db:
        db.execute(spoil)
    before = path.read_bytes()
    for use in (ArchiveWriter, lambda path: list(Archive(path).lives())):
        with pytest.raises(SpallcastError, match=advice):
            use(path)
    assert path.read_bytes() == before


def test_a_missing_archive_is_named_and_not_made(path):
    with pytest.raises(SpallcastError, match="no archive"):
        list(Archive(path).lives())
    assert not path.exists()
