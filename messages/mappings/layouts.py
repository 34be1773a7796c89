"""A mapped payload as a document that paths can point into, and the samples that it holds."""

import binascii
import codecs
import re
import struct
from collections.abc import Sequence
from itertools import chain
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from .. import bulk, samples
from ..codec import parse_json
from ..errors import SpallcastError
from ..limits import Limits
from ..payloads import Packed
from ..quoting import shown
from .places import Delimited, Scope, in_order
from .settings import Binary, NumberType, PayloadMapping

Values = NDArray[np.generic]

_JSON = msgspec.json.Decoder()
_FLAT_LIST = re.compile(rb"\[[^\[\]{]*+\]")
_SPARE_VALUES = 10_000  # for all that stands in a payload beside its samples
_PARSED_TIMES = 6  # the memory that a parsed payload may take, in largest messages


def document(
    payload: bytes, mapping: PayloadMapping, limits: Limits, *, raw: bool, share: float = 1.0
) -> Any:
    """The payload's bytes if it is `raw`; else its JSON, or its text.

    `share` is its part of one measurement's bytes, where several payloads are held at once.
    """
    if raw:
        return payload
    start = payload[:256].removeprefix(codecs.BOM_UTF8).lstrip()
    is_json = start[:1] in (b"{", b"[", b'"', b"")
    if (
        len(payload) > 2 * limits.samples
        and _samples_in(payload, mapping, is_json) > limits.samples
    ):
        limits.check_nesting(payload)
        raise limits.refusal("samples", "too many samples in a channel")
    if is_json:
        return _parsed(payload, limits, share)
    try:
        return Delimited(payload.rstrip(b"\0").decode("utf-8-sig"), mapping.decimal)
    except UnicodeDecodeError:
        raise SpallcastError(
            "the payload is neither JSON nor text: for bytes, the mapping needs `binary`"
        ) from None


def _parsed(json: bytes, limits: Limits, share: float) -> Any:
    most_bytes = share * _PARSED_TIMES * max(limits.message_bytes, Limits().message_bytes)
    if 100 * len(json) <= most_bytes or bulk.parsed_bytes(json) <= most_bytes / 2:
        return parse_json(json, _JSON, limits)
    rest, lists = bulk.without_lists(json)
    if bulk.parsed_bytes(rest) > most_bytes:
        limits.check_nesting(rest)
        cause = "too many objects, lists and texts to hold, for a message of the size allowed"
        raise limits.refusal("message_bytes", cause)
    return bulk.with_lists(parse_json(rest, _JSON, limits), lists)


def _samples_in(payload: bytes, mapping: PayloadMapping, is_json: bool) -> int:
    """How long the channels are at the least. Parsing would take 30 to 200 bytes for each value."""
    channels = len(mapping.channels) or 1
    if not is_json:
        separators = b"; \t\n" if mapping.decimal == "," else b",; \t\n"
        return (max(map(payload.strip(b",; \t\r\n").count, separators)) + 1) // channels
    containers = payload.count(b"[") + payload.count(b"{")
    if containers > _SPARE_VALUES:  # a row for each sample, perhaps with its time
        return max(containers, payload.count(b",") // (channels + 1)) - _SPARE_VALUES
    lists = (payload.count(b",", *found.span()) + 1 for found in _FLAT_LIST.finditer(payload))
    longest = max(lists, default=0) // (1 if isinstance(mapping.channels, dict) else channels)
    return max(
        longest, 0 if mapping.each else payload.count(b",") // (channels + 1) - _SPARE_VALUES
    )


def with_fields(scope: Scope, mapping: PayloadMapping) -> Scope:
    """Add the numbers that `binary.fields` names. One that lies past the bytes is an error."""
    binary = mapping.binary
    if not binary or not binary.fields or (found := scope.find(mapping.data)) is None:
        return scope
    data = _bytes(found, binary, mapping.data)
    fields: dict[str, Any] = {}
    for name, field in binary.fields.items():
        piece = data[field.byte :][: _size(field.type)] if field.byte >= -len(data) else b""
        if len(piece) == _size(field.type):
            fields[name] = _numbers(piece, field.type, binary)[0].item()
        else:
            fields[name] = SpallcastError(f"{len(data)} bytes are too few to hold `{name}`")
    return Scope(scope.levels, [*scope.documents, fields])


def values_at(place: str, parts: Sequence[Scope], mapping: PayloadMapping) -> Values:
    """The samples at a place, joined over a waveform's parts. (sample,) or a table's two axes."""
    found = [part.need(place, "channels") for part in parts]
    if (binary := mapping.binary) is not None:
        # A chunk may end in the middle of a sample, so the bytes are joined first.
        pieces = (_bytes(one, binary, place) for one in found)
        data = b"".join(one[binary.header_bytes : -binary.trailer_bytes or None] for one in pieces)
        return _numbers(data, binary.type, binary)
    try:
        rows = [_listed(one, mapping.decimal) for one in found]
        axis = 0 if mapping.interleaved else -1
        return rows[0] if len(rows) == 1 else np.concatenate(rows, axis)
    except (ValueError, TypeError, OverflowError, struct.error):
        raise SpallcastError(
            f"{place} does not hold samples: it must be numbers only, in rows of one length. "
            "For base64 or hex, the mapping needs `binary`"
        ) from None


def lengths_of(part: Scope, mapping: PayloadMapping) -> tuple[float, ...]:
    """How long a chunk is, in each unit that an offset may count: rows, values or bytes."""
    paths = list(mapping.channels.values()) if isinstance(mapping.channels, dict) else []
    place, sharing = (paths[0], 1) if paths else (mapping.data, len(mapping.channels))
    if (binary := mapping.binary) is None:
        values = values_at(place, [part], mapping).size
        return values / sharing, values, 2 * values, 4 * values
    size = len(_bytes(part.need(place, "channels"), binary, place))
    size -= binary.header_bytes + binary.trailer_bytes
    return size / _size(binary.type) / sharing, size / _size(binary.type), size


def share_out(values: Values, names: Sequence[str], interleaved: bool) -> dict[str, Values]:
    """One list or table of samples, as a row for each channel."""
    count = len(names)
    if values.ndim == 1 and len(values) % count == 0:
        values = values.reshape((-1, count) if interleaved else (count, -1))
    if values.ndim == 1:
        raise SpallcastError(f"{len(values):,} samples do not divide among {count} channels")
    # A table's shape says which way it lies, unless it is square.
    by_column = values.shape[1] == count and (interleaved or values.shape[0] != count)
    if not by_column and values.shape[0] != count:
        raise SpallcastError(f"a table of {values.shape} samples does not hold {count} channels")
    return dict(zip(names, values.T if by_column else values, strict=True))


def _listed(found: Any, decimal: str | None) -> Values:
    if isinstance(found, np.ndarray):
        return found
    if isinstance(found, dict) and next(iter(found), "").isdecimal():
        found = in_order(found)
    if isinstance(found, SpallcastError):
        raise found
    if isinstance(found, dict):
        return samples.from_packed(msgspec.convert(found, Packed))
    if isinstance(found, str):
        found = Delimited(found.strip("[] "), decimal)
    if isinstance(found, Delimited):
        return bulk.joined(np.fromiter(map(float, part), float) for part in found.slices())
    items = found if isinstance(found, list) else [found]
    if items and any(isinstance(row, np.ndarray) for row in items[:1] + items[-1:]):
        return np.array([_listed(row, decimal) for row in items])
    if items and isinstance(items[0], list):
        if any(len(row) != len(items[0]) for row in items):
            raise ValueError("ragged rows")
        return _flat(list(chain.from_iterable(items))).reshape(len(items), -1)
    return _flat(items)


def _flat(items: list[Any]) -> Values:
    if items and isinstance(items[0], str):
        return np.fromiter(map(float, items), float, len(items))
    if len(items) > bulk.SLICE:
        starts = range(0, len(items), bulk.SLICE)
        return np.concatenate([_flat(items[at : at + bulk.SLICE]) for at in starts])
    return samples.from_numbers(msgspec.convert(items, list[float]))  # this refuses true and false


def _bytes(found: Any, binary: Binary, place: str) -> bytes:
    if isinstance(found, bytes):
        return found
    text = found.text if isinstance(found, Delimited) else found
    try:
        if binary.encoding == "hex":
            return bytes.fromhex(text.removeprefix("0x"))
        return binascii.a2b_base64("".join(text.split()), strict_mode=True)
    except (ValueError, AttributeError):
        raise SpallcastError(f"{place} is {shown(text)}, which is not {binary.encoding}") from None


def _size(kind: NumberType) -> int:
    return 3 if kind == "int24" else np.dtype(kind).itemsize


def _numbers(data: bytes, kind: NumberType, binary: Binary) -> Values:
    order = "<" if binary.byte_order == "little" else ">"
    if kind != "int24":
        return samples.from_bytes(data, order + np.dtype(kind).str[1:])
    if len(data) % 3:
        raise SpallcastError(f"{len(data):,} bytes are no whole number of int24 samples")
    # Into the high bytes of an int32, so that shifting back keeps the sign.
    wide = np.zeros((len(data) // 3, 4), np.uint8)
    high = slice(1, 4) if order == "<" else slice(0, 3)
    wide[:, high] = np.frombuffer(data, np.uint8).reshape(-1, 3)
    return wide.view(order + "i4")[:, 0] >> 8
