from pathlib import Path

import numpy as np
import pytest

from spallcast.connectors.archive import Archive
from spallcast.messages.errors import SpallcastError
from support.archives import on_disk, store, writer
from support.outputs import START_S, alert, life, point, spectra, status

FIXTURE = Path(__file__).parents[2] / "fixtures" / "archive-v2.sqlite"
NAMES = [f"pump{number}" for number in range(60)]


def halve(data):
    return data[: len(data) // 2]


def zero_the_middle(data):
    third = len(data) // 3
    return data[:third] + bytes(third) + data[2 * third :]


def overwrite(data):
    return b"not a database" * 100


@pytest.fixture
def damaged(tmp_path):
    sound = tmp_path / "sound.sqlite"
    writing = writer(sound)
    for name in NAMES:
        closed = life(100, name, ended_s=START_S + 9000)
        writing.write_batch([status(name), alert(name, name), spectra("now", 1, name), closed])
    writing.close()

    def damage(harm):
        (tmp_path / "archive.sqlite").write_bytes(harm(sound.read_bytes()))
        return tmp_path / "archive.sqlite"

    return damage


@pytest.mark.parametrize(("harm", "least"), [(halve, 15), (zero_the_middle, 15), (overwrite, 0)])
def test_a_damaged_file_is_named_and_set_aside_and_what_is_whole_is_kept(
    damaged, harm, least, caplog
):
    path = damaged(harm)
    before = path.read_bytes()
    with pytest.raises(SpallcastError, match=r"is damaged .* Restore it from a backup"):
        list(Archive(path).lives())
    store(writer(path), status("new"))
    assert "damaged" in caplog.text and "backup" in caplog.text
    assert path.with_name("archive.damaged-1.sqlite").read_bytes() == before
    assert "delete archive.damaged-1.sqlite" in Archive(path).damage()
    kept = list(on_disk(path).lives())
    assert len(kept) >= least
    assert all(one == life(100, one.bearing, ended_s=START_S + 9000) for one in kept)
    assert "new" in on_disk(path).statuses()
    path.with_name("archive.damaged-1.sqlite").unlink()
    assert Archive(path).damage() is None


def test_damage_while_it_runs_loses_no_status(damaged):
    path = damaged(lambda data: data)
    writing, archive = writer(path), Archive(path)
    store(writing, status("pump30", alert="replace"))
    writing._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    damaged(zero_the_middle)
    for name in NAMES:
        archive.dossier(name)
    assert "is damaged" in archive.damage()
    assert archive.statuses()["pump30"].alert == "replace"
    writing.snapshot()
    writing.snapshot()
    assert on_disk(path).statuses()["pump30"].alert == "replace"
    assert len(list(archive.lives())) >= 15


@pytest.mark.parametrize("seed", range(8))
def test_no_harm_to_the_file_stops_the_writer_or_a_reader(tmp_path, seed):
    random, data = np.random.default_rng(seed), bytearray(FIXTURE.read_bytes())
    for _ in range(random.integers(1, 30)):
        start, length = random.integers(100, len(data) - 600), int(random.integers(1, 600))
        data[start : start + length] = bytes(length) if seed % 2 else random.bytes(length)
    (path := tmp_path / "archive.sqlite").write_bytes(data)
    writing, archive = writer(path), Archive(path)
    for count in (1, 300):
        points = [point(START_S + 6e7 + n, 1.0) for n in range(count)]
        writing.write_batch([status(), alert("new"), spectra("now", 1), life(3, life=2), *points])
        assert archive.dossier("pump").status == archive.statuses()["pump"] == status()
        assert alert("new") in archive.alerts()
        assert len(archive.trends("pump")["summary"]) >= count
        writing.snapshot()
