"""The spool: what the broker delivered, on disk before it is acknowledged.

It is an append-only log, cut into segment files that are named for their first offset. So each
byte is written once, and trimming gives space back even on a full disk. A group of rows is

    b"SPOL", its offset, the length of its body, the body's CRC-32, the body in MessagePack

and is synced as one. Offsets count bytes and are never reused. The CRC is seeded with the
spool's id, so neither a payload nor another spool's leftovers can pass for a group.
"""

import os
import struct
import threading
import uuid
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from ...messages.errors import SpallcastError
from ...messages.events import Message, Tick
from ..durable import lock, make_folder, read_record, sync_folder, write_record
from .box_clock import ClockReading

SPOOL_VERSION = 2  # version 1 had no readings of the clock
_MARK = b"SPOL"
_HEAD = struct.Struct("<4sQII")
_SEGMENTS = "[0-9]" * 20 + ".rows"
_LARGEST_SEGMENT = 4 << 20  # the last segment is never trimmed, and is read whole at a start

Row = tuple[Message | Tick | ClockReading, int]  # with the MQTT packet id, or 0 where there is none


class _Label(msgspec.Struct):
    version: int
    id: str


class Spool:
    """One thread may append while another reads and trims."""

    def __init__(self, folder: Path, cap_bytes: int) -> None:
        self.folder = folder
        self.limit_to(cap_bytes)
        self._appending = threading.Lock()
        make_folder(folder)
        self._lock = lock(folder / "lock", f"another spallcast uses {folder}: stop it first")
        try:
            self._label = self._identify()
            self.id = self._label.id
            self._seed = zlib.crc32(self.id.encode())
            self._starts = self._segments()
            self.end = self._cut_torn_tail()
            self._file = os.open(self._path(self._starts[-1]), os.O_WRONLY)
            os.fsync(self._file)  # a killed process may have written a group and not synced it
        except BaseException:
            self._lock.close()
            raise

    @property
    def start(self) -> int:
        return self._starts[0]

    @property
    def full(self) -> bool:
        return self.end - self.start >= self._cap_bytes

    def limit_to(self, cap_bytes: int) -> None:
        self._cap_bytes = cap_bytes
        self._segment_bytes = min(_LARGEST_SEGMENT, cap_bytes // 8)

    def append(self, rows: Sequence[Row]) -> None:
        """Make a group durable. After an `OSError` the spool is as it was."""
        body = msgspec.msgpack.encode([_pack(*row) for row in rows])
        crc = zlib.crc32(body, self._seed)
        with self._appending:
            if self._label.version < SPOOL_VERSION:
                label = _Label(SPOOL_VERSION, self.id)
                write_record(self.folder / "spool.json", label)
                self._label = label
            self._turn_segment()
            group = memoryview(_HEAD.pack(_MARK, self.end, len(body), crc) + body)
            position, written = self.end - self._starts[-1], 0
            try:
                while written < len(group):
                    written += os.pwrite(self._file, group[written:], position + written)
                getattr(os, "fdatasync", os.fsync)(self._file)
            except OSError:
                os.ftruncate(self._file, position)
                raise
            self.end += written

    def read(self, offset: int, most_rows: int) -> tuple[list[Row], int]:
        """Whole groups from one segment until there are `most_rows`, and the offset after them."""
        groups = self.groups(offset, most_rows)
        return [row for rows, _ in groups for row in rows], groups[-1][1] if groups else offset

    def groups(self, offset: int, most_rows: int) -> list[tuple[list[Row], int]]:
        """The same, as each group's rows and the offset after it."""
        groups: list[tuple[list[Row], int]] = []
        end, starts = self.end, list(self._starts)
        if offset >= end:
            return groups
        index = bisect_right(starts, offset) - 1
        end = min([end, *starts[index + 1 : index + 2]])
        path = self._path(starts[index])
        try:
            with path.open("rb") as file:
                file.seek(offset - starts[index])
                while offset < end and most_rows > 0:
                    head = file.read(_HEAD.size)
                    length = _HEAD.unpack(head)[2] if len(head) == _HEAD.size else 0
                    body = file.read(min(length, end - offset))
                    if not self._sound(head, body, offset):
                        raise self._damaged(
                            path, f"a bad checksum at byte {offset - starts[index]}"
                        )
                    offset += _HEAD.size + length
                    groups.append(
                        (list(map(_unpack, msgspec.msgpack.decode(body, type=list))), offset)
                    )
                    most_rows -= len(groups[-1][0])
        except OSError as error:
            raise self._damaged(path, str(error.strerror)) from None
        except (ValueError, TypeError, OverflowError, RecursionError, msgspec.DecodeError):
            raise self._damaged(path, "its rows cannot be read") from None
        return groups

    def latest_rows(self) -> Iterator[Row]:
        """The rows of the last two segments, for telling a redelivery after a restart."""
        offset = self._starts[-2:][0]
        with suppress(SpallcastError):  # damage matters only if the flow still needs those rows
            while offset < self.end:
                rows, offset = self.read(offset, 1024)
                yield from rows

    def resume_at(self, offset: int) -> int:
        """Where to read on, given a snapshot's offset into this spool."""
        if offset > self.end:
            raise self._damaged(self.folder, "it ends before what the last snapshot had read")
        return max(offset, self.start)

    def trim(self, offset: int) -> None:
        """Delete the segments that lie wholly before an offset."""
        with self._appending, suppress(OSError):
            self._turn_segment()  # or one huge message could keep the spool full for ever
        while len(self._starts) > 1 and self._starts[1] <= offset:
            self._path(self._starts[0]).unlink(missing_ok=True)
            del self._starts[0]

    def close(self) -> None:
        with self._appending:
            if not self._lock.closed:
                os.close(self._file)
                self._file = -1
                self._lock.close()

    def _identify(self) -> _Label:
        label = self.folder / "spool.json"
        if not label.exists() and not any(p.stat().st_size for p in self.folder.glob("*.rows")):
            self._path(0).touch()
            write_record(label, _Label(SPOOL_VERSION, uuid.uuid4().hex))
        return read_label(self.folder)

    def _segments(self) -> list[int]:
        starts = sorted(int(path.stem) for path in self.folder.glob(_SEGMENTS))
        if not starts:
            raise self._damaged(self.folder, "its segments are missing")
        return starts

    def _cut_torn_tail(self) -> int:
        """Drop a last group that a crash cut short: it was never acknowledged. Returns the end."""
        start = self._starts[-1]
        path = self._path(start)
        content = path.read_bytes()
        position = 0
        while size := self._sound_size(content, position, start):
            position += size
        later = position
        while (later := content.find(_MARK, later + 1)) >= 0:
            if self._sound_size(content, later, start):
                raise self._damaged(path, f"a bad checksum at byte {position}")
        if position < len(content):
            os.truncate(path, position)
        return start + position

    def _sound_size(self, content: bytes, position: int, start: int) -> int:
        """The size of the group at a position in a segment, or 0 if none stands there."""
        head = content[position : position + _HEAD.size]
        if len(head) < _HEAD.size or _HEAD.unpack(head)[1] != start + position:
            return 0
        size = _HEAD.size + _HEAD.unpack(head)[2]
        body = content[position + _HEAD.size : position + size]
        return size if self._sound(head, body, start + position) else 0

    def _sound(self, head: bytes, body: bytes, offset: int) -> bool:
        return head == _HEAD.pack(_MARK, offset, len(body), zlib.crc32(body, self._seed))

    def _turn_segment(self) -> None:
        if self.end - self._starts[-1] <= self._segment_bytes:
            return
        # From here on no group may go to the old segment, even if this fails and is tried again.
        file = os.open(self._path(self.end), os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            sync_folder(self.folder)
        except OSError:
            os.close(file)
            raise
        os.close(self._file)
        self._file = file
        self._starts.append(self.end)

    def _path(self, start: int) -> Path:
        return self.folder / f"{start:020}.rows"

    def _damaged(self, path: Path, cause: str) -> SpallcastError:
        return SpallcastError(f"{path} is damaged ({cause}): {_cure(self.folder)}")


def read_label(folder: Path) -> _Label:
    return read_record(folder / "spool.json", _Label, SPOOL_VERSION, _cure(folder))


def _cure(folder: Path) -> str:
    return (
        f"move the folder {folder} away and start again. The bearings keep their state; "
        "only the messages since the last snapshot are lost"
    )


def spool_end(folder: Path) -> int:
    """About where a spool ends, without opening it: a service may be using it."""
    with suppress(OSError, ValueError):
        last = max(folder.glob(_SEGMENTS))
        return int(last.stem) + last.stat().st_size
    return 0


def _pack(item: Message | Tick | ClockReading, packet_id: int) -> tuple[Any, ...]:
    if isinstance(item, ClockReading):
        return tuple(item)
    if isinstance(item, Tick):
        return item.arrived_s, item.listening_since_s
    return item.topic, item.payload, item.arrived_s, item.retained, item.duplicate, packet_id


def _unpack(fields: object) -> Row:
    match fields:
        case [str(topic), bytes(payload), float(at_s), bool(retained), bool(again), int(packet_id)]:
            return Message(topic, payload, at_s, retained, again), packet_id
        case [str(boot), float(wall_s), float(uptime_s)]:
            return ClockReading(boot, wall_s, uptime_s), 0
        case [float(at_s), float(since_s)]:
            return Tick(at_s, since_s), 0
    raise ValueError("a row of no known kind")
