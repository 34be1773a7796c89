"""A message that keeps stopping the process is set aside, and the flow goes on.

A note on disk says which rows of the spool the flow has in hand. If the process ends with the note
standing, those rows go through one at a time at the next start, which shows the one to blame.
The note is not synced, since it need not outlast the kernel: a power cut is no message's fault.
"""

import os
import threading
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct

from ...messages.events import Message
from ...messages.outputs import Rejected
from .box_clock import boot_id

NOTE_VERSION = 1
_HEAVY_BYTES = 1 << 20  # such a message always goes alone, and may well be why we were killed
_KEPT = 16  # messages that were set aside
_HEX_BYTES = 1 << 16  # at a time, since memory may be what is short

Place = tuple[int, int]  # a group's offset in the spool, and a row's number in the group


class _Stop(Struct):
    """The rows that were in hand, and why the process ended, if it could still say."""

    first: Place
    last: Place
    cause: str = ""


class _Note(Struct):
    version: int
    spool: str
    boot: str
    in_hand: _Stop | None = None
    stops: list[_Stop] = []


class CrashRecord:
    """One shard's note, and its folder `set-aside`."""

    def __init__(self, folder: Path, spool_id: str) -> None:
        self._folder = folder / "set-aside"
        self._path = folder / "in-hand.json"
        self._file: int | None = None
        self._writing = threading.RLock()
        self._note = _Note(NOTE_VERSION, spool_id, boot_id())
        with suppress(OSError, ValueError, RecursionError):  # a lost note only costs two more stops
            old = msgspec.json.decode(self._path.read_bytes().partition(b"\n")[0], type=_Note)
            if (old.version, old.spool) == (NOTE_VERSION, spool_id):
                stopped = [old.in_hand] if old.in_hand and old.boot == boot_id() else []
                self._note.stops = old.stops + stopped

    def goes_alone(self, place: Place, message: Message) -> bool:
        return len(message.payload) > _HEAVY_BYTES or bool(self._note.stops and self._at(place))

    def refusal(self, place: Place, message: Message) -> Rejected | None:
        """If this message is to blame, keep it and say why."""
        stops = [stop for stop in self._at(place) if stop.cause or stop.first == stop.last]
        cause = next((stop.cause for stop in reversed(stops) if stop.cause), "")
        # A kill from outside leaves no cause either, so a small message gets one more chance.
        enough = 2 if cause or len(message.payload) > _HEAVY_BYTES else 3
        if len(stops) < enough or all(stop.first != stop.last for stop in stops):
            return None
        for stop in stops:  # the rest of its batch is cleared
            stop.first = stop.last = place
        cause = cause or "the process died, most likely for lack of memory"
        return Rejected(
            message.topic,
            f"this message of {len(message.payload):,} bytes stopped the service {len(stops)} "
            f"times ({cause}), and is set aside. {self._keep(place, message)}",
        )

    def note_batch(self, first: Place, last: Place) -> None:
        """These rows are now in hand."""
        with self._writing:
            self._note.in_hand = _Stop(first, last)
            self._write()

    def clear_batch(self, *, done: bool = True) -> None:
        """The rows in hand have gone through, or else were not why the process ends."""
        with self._writing:
            held, self._note.in_hand = self._note.in_hand, None
            if held is None:
                return
            if done:
                self._note.stops = [
                    stop for stop in self._note.stops if not held.first <= stop.last <= held.last
                ]
            self._write()

    def blame(self, cause: str) -> None:
        """Say why the process is about to end."""
        with self._writing:
            if self._note.in_hand and self._note.in_hand.cause != cause:
                self._note.in_hand.cause = cause
                self._write()

    def forget_before(self, place: Place) -> None:
        """No recovery will read these rows again."""
        with self._writing:
            self._note.stops = [stop for stop in self._note.stops if stop.last >= place]

    def close(self) -> None:
        with self._writing:
            if self._file is not None:
                os.close(self._file)
                self._file = None

    def _at(self, place: Place) -> list[_Stop]:
        return [stop for stop in self._note.stops if stop.first <= place <= stop.last]

    def _write(self) -> None:
        with suppress(OSError):
            if self._file is None:
                self._file = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o666)
            os.pwrite(self._file, msgspec.json.encode(self._note) + b"\n", 0)

    def _keep(self, place: Place, message: Message) -> str:
        """Write it as `spallcast check --sample` reads it."""
        path = self._folder / f"{place[0]:020}-{place[1]}.jsonl"
        try:
            self._folder.mkdir(exist_ok=True)
            with path.open("wb") as file:
                file.write(b'{"topic": %b, "hex": "' % msgspec.json.encode(message.topic))
                for start in range(0, len(message.payload), _HEX_BYTES):
                    file.write(message.payload[start : start + _HEX_BYTES].hex().encode())
                file.write(b'"}\n')
            others = sorted(set(self._folder.glob("*.jsonl")) - {path})
            for old in others[: 1 - _KEPT]:
                old.unlink()
        except OSError as error:
            return f"It could not be kept ({error.strerror})"
        return f"It is kept in {path}"
