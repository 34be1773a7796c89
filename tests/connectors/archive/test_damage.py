import pytest

from spallcast.connectors.archive import Archive
from spallcast.messages.errors import SpallcastError
from support.archives import on_disk, store, writer
from support.outputs import START_S, alert, life, spectra, status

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
