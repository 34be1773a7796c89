"""A spool's segment after any damage. Half of the inputs are given sound checksums."""

import struct
import tempfile
import zlib
from contextlib import closing
from pathlib import Path

import msgspec

from spallcast.connectors.mqtt.box_clock import ClockReading
from spallcast.connectors.mqtt.spool import Spool
from spallcast.messages.events import Message, Tick

_ID = "fuzz"
_ROWS = [["boot", 1e9, 5.0], ["a/b", b"{}", 1e9, False, True, 7], [1e9, 1e9]]
_FOLDER = tempfile.TemporaryDirectory()


def _group(body, offset=0):
    crc = zlib.crc32(body, zlib.crc32(_ID.encode()))
    return struct.pack("<4sQII", b"SPOL", offset, len(body), crc) + body


_BODY = msgspec.msgpack.encode(_ROWS)
SEEDS = [b"\0" + _group(_BODY) + _group(_BODY, len(_group(_BODY))), b"\1" + _BODY]


def run(data):
    folder = Path(_FOLDER.name)
    (folder / "spool.json").write_text(f'{{"version": 2, "id": "{_ID}"}}')
    content = _group(data[1:]) if data[:1] and data[0] % 2 else data[1:]
    (folder / f"{0:020}.rows").write_bytes(content)
    with closing(Spool(folder, 1 << 20)) as spool:
        offset = 0
        while offset < spool.end:
            rows, offset = spool.read(offset, 2)
            for item, _ in rows:  # what the flow will take for granted
                if isinstance(item, ClockReading):
                    item.step_s(item)
                else:
                    assert isinstance(item.arrived_s, float)
                    assert isinstance(item, Tick) or Message(item.topic + "", item.payload + b"", 0)
