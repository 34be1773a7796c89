"""Large JSON in little memory. A parsed number takes 32 bytes, and may be sent in two."""

import re
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from .samples import from_numbers

Numbers = NDArray[np.floating]

SLICE = 1 << 18  # of text, parsed at once

_FLOATS = msgspec.json.Decoder(list[float])
_LIST = re.compile(rb"\[[-+\d.eE,\s]{256,}+\]")
_ESCAPE = re.compile(rb"\\.", re.DOTALL)
_PLACEHOLDER = "\0list"
_SMALL_OBJECT = 5  # keys that fit in an object's first allocation


def parsed_bytes(json: bytes) -> int:
    """About what CPython needs for a document, found without parsing it."""
    objects, keys = json.count(b"{"), json.count(b":")
    texts = max(json.count(b'"') // 2 - keys, 0)
    containers = 72 * json.count(b"[") + 200 * objects
    return (
        32 * json.count(b",")
        + containers
        + 56 * texts
        + 130 * max(keys - _SMALL_OBJECT * objects, 0)
    )


def numbers(json: bytes) -> Numbers:
    """A list of numbers, a slice at a time. Raises msgspec's errors."""
    return joined(from_numbers(_FLOATS.decode(piece)) for piece in _slices(json))


def joined(parts: Iterator[NDArray[np.float64]]) -> Numbers:
    """As float32 where that loses nothing."""

    def narrow(part: NDArray[np.float64]) -> Numbers:
        with np.errstate(over="ignore"):
            single = part.astype(np.float32)
        return single if (single == part).all() else part

    return np.concatenate([narrow(part) for part in parts])


def _slices(json: bytes) -> Iterator[bytes]:
    start = 1
    while (end := json.find(b",", start + SLICE, -SLICE)) >= 0:
        yield b"[%s]" % json[start:end]
        start = end + 1
    yield b"[" + json[start:]


def without_lists(json: bytes) -> tuple[bytes, list[Numbers]]:
    """A document with a placeholder for each long list of numbers, and those lists."""
    lists: list[Numbers] = []
    checked, quoted = 0, False

    def take(found: re.Match[bytes]) -> bytes:
        nonlocal checked, quoted
        quoted ^= _ESCAPE.sub(b"", json[checked : found.start()]).count(b'"') % 2 == 1
        checked = found.end()
        if quoted:
            return found[0]
        try:
            lists.append(numbers(found[0]))
        except msgspec.DecodeError:
            return found[0]  # the parser will say what is wrong
        return b'{"\\u0000list":%d}' % (len(lists) - 1)

    return _LIST.sub(take, json), lists


def with_lists(value: Any, lists: list[Numbers]) -> Any:
    """A parsed document with its placeholders filled again, in place."""
    if isinstance(value, dict) and value.get(_PLACEHOLDER) in range(len(lists)):
        return lists[int(value[_PLACEHOLDER])]
    if lists and isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            if isinstance(value[key], dict | list):
                value[key] = with_lists(value[key], lists)
    return value
