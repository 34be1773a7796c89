"""How much one sender may ask of us. Past a limit, its input is refused and all else goes on."""

import re
from functools import lru_cache
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from .errors import SpallcastError
from .quoting import shown

Count = Annotated[int, Meta(ge=1)]

NAME_CHARACTERS = 64  # of a channel or an indicator: each is kept in a bearing's state
_ODD_IN_NAME = re.compile(r"[.\x00-\x1f\x7f]")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_SCAN_BYTES = 1 << 16  # nesting is measured in slices, to bound the memory that it takes


class Limits(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The largest input that is accepted."""

    message_bytes: Count = 16 * 2**20
    channels: Count = 32
    samples: Count = 2**21  # a channel
    nesting: Annotated[int, Meta(ge=4, le=256)] = 32  # a frame needs 3; parsers recurse
    indicators: Count = 256  # a summary
    # An id is part of our topics, and brokers drop a client over 65,535 bytes or 200 levels.
    id_characters: Annotated[int, Meta(ge=1, le=4096)] = 200
    id_levels: Annotated[int, Meta(ge=1, le=128)] = 32
    bearings: Count = 10_000
    windows: Count = 1000  # cut from one frame
    # Of all the measurements that wait for their other parts. Left out: 1.5 times `message_bytes`.
    unfinished_bytes: Count | None = None

    def check(self, limit: str, count: int, what: str) -> None:
        """Refuse a `count` of `what` that is past the named limit."""
        if count > getattr(self, limit):
            raise self.refusal(limit, f"{count:,} {what}")

    def refusal(self, limit: str, cause: str) -> SpallcastError:
        return SpallcastError(
            f"{cause}: past the limit of {getattr(self, limit):,} (`limits.{limit}` in the config)"
        )

    def check_id(self, bearing: str) -> None:
        if not bearing:
            raise SpallcastError("the bearing id is empty")
        self.check("id_characters", len(bearing), "characters in the bearing id")
        self.check("id_levels", bearing.count("/") + 1, "levels in the bearing id")

    def check_nesting(self, json: bytes) -> None:
        """Refuse JSON that nests too deeply, without parsing it."""
        if not _opens_more_than(json, self.nesting):
            return
        unescaped = json.replace(b"\\\\", b"").replace(b'\\"', b"")
        marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
        depth, quoted = 0, False
        for start in range(0, len(marks), _SCAN_BYTES):
            part = marks[start : start + _SCAN_BYTES]
            is_quote = part == ord('"')
            in_string = np.logical_xor.accumulate(is_quote) ^ quoted
            steps = np.where((part == ord("[")) | (part == ord("{")), 1, -1)
            depths = depth + np.cumsum(steps * ~(in_string | is_quote))
            if depths.max() > self.nesting:
                raise self.refusal("nesting", "too many levels of nesting")
            depth, quoted = depths[-1], in_string[-1]


@lru_cache(maxsize=1024)  # every message repeats its names; a refused one is not kept
def check_name(name: str, what: str) -> None:
    """Refuse the name of a channel or an indicator that could not be a key in a status."""
    if not 0 < len(name) <= NAME_CHARACTERS or _ODD_IN_NAME.search(name):
        raise SpallcastError(
            f"{shown(name)} cannot name {what}: "
            f"use 1 to {NAME_CHARACTERS} characters, with no dot or control character"
        )


def _opens_more_than(json: bytes, count: int) -> bool:
    # `find` skips along a frame's samples many times faster than `count` does.
    for bracket in b"[{":
        at = -1
        while (at := json.find(bracket, at + 1)) >= 0:
            count -= 1
            if count < 0:
                return True
    return False
