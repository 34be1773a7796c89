"""A fast path for machine-written sample files.

A sample such as `-0.552` fits in eight bytes. So each field is taken as one 64-bit word, and all
the words of a file are turned into numbers at once by integer arithmetic. The result is exactly
that of `float`. Text in any other spelling is left to the slow path.
"""

import numpy as np
from numpy.typing import NDArray

from ...messages.events import Samples

_Words = NDArray[np.uint64]  # a field in each, with its last character in the lowest byte

_WORD = 8
# By the number of bits below the point, which is all 64 where there is no point.
_DIVISORS = 10.0 ** (np.arange(65) // 8 % 8)


def last_columns(text: bytes, delimiter: str, width: int, count: int) -> Samples | None:
    """The last `count` of `width` columns, or None unless all are that short. -> (column, row)"""
    if not text.endswith(b"\n") or b"\0" in text:
        return None
    padded = b"\n" * _WORD + text
    characters = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(characters == ord("\n"))
    if np.count_nonzero(characters == ord(delimiter)) != (width - 1) * len(ends):
        return None
    if text.endswith(b"\r\n"):
        ends -= characters[ends - 1] == ord("\r")
    before = np.ndarray((len(text),), ">u8", padded, strides=(1,))  # the word before each offset
    samples = np.empty((count, len(ends)), np.float32)
    for column in reversed(range(count)):
        words = before[ends].astype(np.uint64)
        boundaries = _marks(words, "\n" if column == 0 and count == width else delimiter)
        inside = _below_first(boundaries)
        numbers = _numbers(words & inside) if boundaries.all() else None
        if numbers is None:
            return None
        samples[column] = numbers
        ends -= (np.bitwise_count(inside) >> 3) + 1
    return samples


def _numbers(words: _Words) -> NDArray[np.float64] | None:
    fraction = _below_first(_marks(words, "."))
    words = (words & fraction) | ((words >> 8) & ~fraction)
    is_digit = (words.view(np.uint8) - ord("0") < 10).view(np.uint64)
    sign = words & ~(is_digit * 0xFF)
    negative = sign == np.uint64(ord("-")) << (np.bitwise_count(is_digit) << 3)
    if np.count_nonzero(negative) != np.count_nonzero(sign) or not is_digit.all():
        return None
    value = words & (is_digit * 0x0F)
    value = (value + (value >> 8) * 10) & 0x00FF00FF00FF00FF  # pairs of digits
    value = (value + (value >> 16) * 100) & 0x0000FFFF0000FFFF  # fours
    value = (value + (value >> 32) * 10_000) & 0xFFFFFFFF
    magnitude = value.view(np.int64) / _DIVISORS.take(np.bitwise_count(fraction))
    return np.copysign(magnitude, -negative.view(np.int8))


def _marks(words: _Words, character: str) -> _Words:
    """A 1 in each byte that holds the character."""
    return (words.view(np.uint8) == ord(character)).view(np.uint64)


def _below_first(marks: _Words) -> _Words:
    """Ones in every bit below the lowest mark."""
    return (marks - 1) & ~marks
