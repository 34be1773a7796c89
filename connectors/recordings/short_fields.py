"""A fast path for machine-written sample files.

A sample such as `-0.552` fits in eight bytes, and a converter has few levels. So each field is
taken as one 64-bit word and looked up among the words seen so far. Only a new word is parsed, by
`float` itself, so the result is exactly that of the slow path.
"""

import threading

import numpy as np
from numpy.typing import NDArray

from ...messages.events import Samples

_WORD = 8
_SLOT_BITS = 16
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, which spreads any words


class _Seen(threading.local):
    """A hash table with one word a slot: a newcomer takes the place of the word that was there."""

    def __init__(self) -> None:
        self.words = np.zeros(1 << _SLOT_BITS, np.uint64)
        self.values = np.full(1 << _SLOT_BITS, np.nan, np.float32)  # an empty field is no number


_seen = _Seen()


def last_columns(text: bytes, delimiter: str, width: int, count: int) -> Samples | None:
    """The last `count` of `width` columns, or None unless all are short numbers. (column, row)"""
    if not text.endswith(b"\n") or b"\0" in text or b"_" in text:
        return None
    characters = np.frombuffer(text, np.uint8)
    ends = (characters == ord("\n")).nonzero()[0]
    if np.count_nonzero(characters == ord(delimiter)) != (width - 1) * len(ends):
        return None
    if text.endswith(b"\r\n"):
        ends -= characters[ends - 1] == ord("\r")
    # Item i is the eight bytes before offset i of the text.
    before = np.ndarray((len(text),), "V8", b"\n" * _WORD + text, strides=(1,))
    fields = np.empty((count, len(ends)), np.uint64)
    for column in reversed(range(count)):
        words = before[ends].view(">u8").astype(np.uint64)  # a field's last byte is the lowest
        boundary = "\n" if column == 0 and count == width else delimiter
        marks = (words.view(np.uint8) == ord(boundary)).view(np.uint64)
        if np.count_nonzero(marks) < len(marks):
            return None
        inside = (marks - 1) & ~marks  # every bit below the lowest mark
        np.bitwise_and(words, inside, out=fields[column])
        if column:
            ends -= (np.bitwise_count(inside) >> 3) + 1
    try:
        samples = _numbers(fields.ravel()).reshape(fields.shape)
    except ValueError:
        return None
    return samples if np.isfinite(samples).all() else None


def _numbers(words: NDArray[np.uint64]) -> Samples:
    slots = ((words * _MIXER) >> (64 - _SLOT_BITS)).view(np.int64)
    values = _seen.values.take(slots)
    missed = (_seen.words.take(slots) != words).nonzero()[0]
    if len(missed):
        new, places = words[missed], slots[missed]
        fields = [word.to_bytes(_WORD).lstrip(b"\0") for word in new.tolist()]
        if b"\n" in b"".join(fields):
            raise ValueError("a line has too few fields")
        with np.errstate(over="ignore"):
            values[missed] = list(map(float, fields))
        _seen.words[places] = new
        stayed = _seen.words[places] == new  # two newcomers may want one slot
        _seen.values[places[stayed]] = values[missed[stayed]]
    return values
