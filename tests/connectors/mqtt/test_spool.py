import json
import random
import resource
import shutil
from pathlib import Path

import pytest

from spallcast.connectors.mqtt import spool as spools
from spallcast.connectors.mqtt.box_clock import ClockReading
from spallcast.connectors.mqtt.spool import Spool
from spallcast.messages.errors import SpallcastError
from spallcast.messages.events import Message, Tick

FIXTURES = Path(__file__).parents[2] / "fixtures"
CAP = 8000


def row(number, size=100):
    return Message(f"t/{number}", bytes([number % 256]) * size, 1e9 + number), number + 1


def everything(spool, offset=None):
    offset, found = spool.start if offset is None else offset, []
    while offset < spool.end:
        rows, offset = spool.read(offset, 7)
        found += rows
    return found


def filled(folder, count, cap=CAP):
    spool = Spool(folder, cap)
    for number in range(count):
        spool.append([row(number)])
    return spool


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_rows_come_back_in_order_across_segments_and_restarts(tmp_path):
    chance, written = random.Random(1), []
    for _ in range(10):
        spool = Spool(tmp_path, CAP)
        for _ in range(10):
            group = [
                row(len(written) + n, chance.randrange(900)) for n in range(chance.randint(1, 4))
            ]
            group.append((Tick(2e9, 1e9), 0))
            spool.append(group)
            written += group
        assert everything(spool) == written
        spool.close()
    assert len(list(tmp_path.glob("*.rows"))) > 10


def test_trimming_frees_the_disk_keeps_what_follows_and_never_reuses_an_offset(tmp_path):
    spool = filled(tmp_path, 50)
    middle = spool.end
    spool.append([row(50, 3 * CAP)])
    assert spool.full
    spool.trim(middle)
    assert everything(spool, middle) == [row(50, 3 * CAP)]
    end = spool.end
    spool.trim(end)
    assert not spool.full
    assert sum(path.stat().st_size for path in tmp_path.glob("*.rows")) == 0
    spool.close()
    assert Spool(tmp_path, CAP).end == end


def test_a_group_cut_short_at_any_byte_is_dropped_and_the_rest_kept(tmp_path):
    spool = filled(tmp_path, 2, cap=10**6)
    whole = spool.end
    spool.append([row(2, 10)])
    spool.close()
    (segment,) = tmp_path.glob("*.rows")
    content = segment.read_bytes()
    for length in range(whole, len(content)):
        for rest in (b"", bytes(len(content) - length)):  # a power cut may leave zeros
            segment.write_bytes(content[:length] + rest)
            spool = Spool(tmp_path, 10**6)
            assert everything(spool) == [row(0), row(1)]
            spool.close()


def test_damage_before_sound_groups_is_refused_and_left_alone(tmp_path):
    filled(tmp_path, 5, cap=10**6).close()
    (segment,) = tmp_path.glob("*.rows")
    content = segment.read_bytes()
    for position in random.Random(2).sample(range(len(content) * 3 // 5), 60):
        segment.write_bytes(
            content[:position] + bytes([content[position] ^ 4]) + content[position + 1 :]
        )
        before = contents(tmp_path)
        with pytest.raises(SpallcastError, match=r"damaged.*move the folder"):
            Spool(tmp_path, 10**6)
        assert contents(tmp_path) == before


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"x" * 2000)])
def test_an_earlier_segment_that_is_damaged_or_gone_is_never_skipped(tmp_path, harm):
    filled(tmp_path, 40).close()
    harm(sorted(tmp_path.glob("*.rows"))[1])
    with pytest.raises(SpallcastError, match="damaged"):
        everything(Spool(tmp_path, CAP))


@pytest.mark.parametrize("fields", [7, (), (1.0,), ("t", "text", 1.0, False, False, 0)])
def test_nonsense_under_a_sound_checksum_is_damage(tmp_path, monkeypatch, fields):
    monkeypatch.setattr(spools, "_pack", lambda *_: fields)
    with pytest.raises(SpallcastError, match=r"rows cannot be read.*move the folder"):
        everything(filled(tmp_path, 1))


def test_a_write_that_the_disk_refuses_leaves_the_spool_as_it_was(tmp_path):
    spool = filled(tmp_path, 2, cap=10**6)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            spool.append([row(9, 5000)])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    spool.append([row(2)])
    spool.close()
    assert everything(Spool(tmp_path, 10**6)) == [row(0), row(1), row(2)]


def test_a_spool_has_one_user(tmp_path):
    first = Spool(tmp_path, CAP)
    with pytest.raises(SpallcastError, match="another spallcast"):
        Spool(tmp_path, CAP)
    first.close()


def test_a_newer_spool_is_refused_and_left_alone(tmp_path):
    filled(tmp_path, 2).close()
    (tmp_path / "spool.json").write_text(json.dumps({"version": 99, "what": "else"}))
    before = contents(tmp_path)
    with pytest.raises(SpallcastError, match=r"newer spallcast.*upgrade"):
        Spool(tmp_path, CAP)
    assert contents(tmp_path) == before


def test_a_spool_of_version_1_opens(tmp_path):
    shutil.copytree(FIXTURES / "spool-1", tmp_path / "spool")
    assert everything(Spool(tmp_path / "spool", CAP)) == [
        (Message("spallcast/frames/pump", b'{"seq": 1}', 1772352000.25, False, True), 7),
        (Tick(1772352005.0, 1772351000.5), 0),
        (Message("plc/é", b"\x00\xff", 1772352006.0, True, False), 0),
    ]


def test_a_spool_of_version_1_becomes_2_with_its_first_new_row(tmp_path):
    folder = shutil.copytree(FIXTURES / "spool-1", tmp_path / "spool")
    spool = Spool(folder, CAP)
    old = everything(spool)
    assert json.loads((folder / "spool.json").read_text())["version"] == 1
    spool.append([(ClockReading("0badb007", 1772352007.0, 41.5), 0), row(1)])
    spool.close()
    assert contents(folder) == contents(FIXTURES / "spool-2") | {"lock": b""}
    assert everything(Spool(folder, CAP)) == [*old, (("0badb007", 1772352007.0, 41.5), 0), row(1)]
