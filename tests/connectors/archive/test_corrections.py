"""What the archive makes of people's commands."""

import numpy as np
import pytest

from spallcast.connectors.archive import Archive
from spallcast.messages.outputs import Forgotten
from spallcast.messages.records import Amendment, Handling, Reopened
from support.archives import on_disk, store, writer
from support.outputs import START_S, alert, entry, life, spectra, standing, status

SECOND = {"life": 2, "started_s": START_S + 900}
MISTAKE = [
    spectra("healthy", 1),
    status(),
    life(12),
    life(12, ended_s=START_S + 900, found="failed"),
    Amendment(bearing="pump", life=1, found="sound"),
    spectra("healthy", 9, life=2),
    spectra("now", 8, life=2),
    alert("in the false life", life=2),
    life(3, **SECOND),
    Reopened(bearing="pump", life=1),
    life(15),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "archive.sqlite"


def level(archive, life, occasion):
    kept = archive.spectra("pump", life, occasion)
    return kept and kept.velocity_mm_s.amplitudes[0, 0]


@pytest.mark.parametrize("cut", range(len(MISTAKE)))
def test_an_undone_replacement_leaves_one_life_wherever_a_snapshot_or_a_recovery_falls(path, cut):
    writing = writer(path)
    for outputs in (MISTAKE[:cut], MISTAKE[cut:], MISTAKE[cut:]):
        writing.write_batch(outputs)
        writing.snapshot()
    archive = on_disk(path)
    assert list(archive.lives()) == [life(15)]
    assert [kept.life for kept in archive.alerts()] == [1]
    assert [level(archive, 1, "healthy"), level(archive, 1, "now")] == [1, 8]
    assert {number for number, _ in archive.dossier("pump").spectra} == {1}


def test_a_closed_life_and_each_correction_are_on_disk_at_once_and_destroy_nothing(path):
    writing = writer(path)
    closed = life(12, ended_s=START_S + 660, found="failed", onset_s=400.0, onset_known_s=500.0)

    def after(output):
        writing.write_batch([output])
        return next(on_disk(path).lives())

    assert after(closed) == closed
    assert after(Amendment(bearing="pump", life=1, found="sound")).found == "sound"
    cut = after(Amendment(bearing="pump", life=1, ended_s=START_S + 330))
    assert (cut.found, cut.age_s, len(cut.rows), cut.onset_s) == ("sound", 330, 6, None)
    whole = after(Amendment(bearing="pump", life=1, ended_s=START_S + 700))
    assert (whole.age_s, whole.rows, whole.onset_s) == (700, closed.rows, 400)


@pytest.mark.parametrize("snapshots", [False, True])
def test_a_late_replacement_leaves_each_life_its_own_last_spectrum(path, snapshots):
    writing = writer(path)
    worn = [status(alert="replace", age_s=1e7)]
    worn += [spectra("now", one, time_s=START_S + n) for n, one in enumerate([7, 8, 1, 2])]
    for output in worn:
        store(writing, output) if snapshots else writing.write_batch([output])
    store(writing, life(1, ended_s=START_S + 1.5))
    assert [level(on_disk(path), number, "now") for number in (1, 2)] == [8, 2]


def test_a_waterfall_spans_the_life_in_bounded_room(path):
    writing = writer(path)
    for day in range(400):
        now = spectra("now", 1, bins=8, time_s=86_400.0 * day)
        writing.write_batch([status(age_s=now.time_s), now])
        if day % 7 == 0:
            writing.snapshot()
    kept = [name for _, name in Archive(path).dossier("pump").spectra if name != "now"]
    days = sorted(float(name.split()[1]) / 86_400 for name in kept)
    assert (len(days), days[0], days[-3:]) == (48, 0, [396, 397, 398])
    assert np.diff(days).max() < 40


def test_a_new_baseline_keeps_the_earlier_healthy_spectrum(path):
    first, second = spectra("healthy", 1, time_s=5.0), spectra("healthy", 2, time_s=6.0)
    store(writer(path), status(), first, second, first, second)
    assert sorted(on_disk(path).dossier("pump").spectra) == [(1, "healthy"), (1, "healthy 5.000")]
    assert [level(Archive(path), 1, name) for name in ("healthy 5.000", "healthy")] == [1, 2]


def test_the_journal_holds_each_command_once_and_who_forgot_a_bearing(path):
    seen = standing(alert("a"), acknowledged=Handling(START_S, "Ana", "on my way"))
    entries = [entry("acknowledge", by="Ana"), entry("dismiss", applied=False)]
    writing = writer(path)
    store(writing, status(), alert("a"), seen, *entries, *entries, standing(alert("b")))
    assert on_disk(path).dossier("pump").journal == entries
    assert on_disk(path).handlings([alert("a"), alert("b")]) == {"a": seen.alerts[0]}
    writing.write_batch([entry("forget", by="Bo"), Forgotten("pump")])
    assert on_disk(path).journal() == [entry("forget", by="Bo")]
