"""Sparkplug B messages as documents that a mapping's paths can point into.

Type numbers are those of Eclipse Sparkplug 3.0, chapter 6.
"""

import base64
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from ..errors import SpallcastError, how_to_install
from ..limits import Limits
from ..quoting import shown
from ..sparkplug_schema import SCALARS, payload_class
from ..units import Measured

NAMESPACE = "spBv1.0/"

_COMPRESSED = "SPBV1.0_COMPRESSED"  # the `uuid` of a payload whose `body` is the real one
_DATA_OF = {"NBIRTH": "NDATA", "NDATA": "NDATA", "DBIRTH": "DDATA", "DDATA": "DDATA"}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # these travel in unsigned fields
_ARRAYS = dict(enumerate(("i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8"), 22))
_GOOD = range(192, 256)  # the specification has 192; Ignition adds its kin, such as backfill
_TOGETHER_MS = 2000  # a PLC scans the tags of one reading one after another
_MOST_METRICS = 200_000  # known from all births
_MOST_PARTS = 100_000  # metrics and their properties, in one message
_MOST_READINGS = 10_000  # in one message


class Declared(Struct, array_like=True):
    """What a birth says of a metric, which its data need not repeat."""

    alias: int | None
    datatype: int
    unit: str | None


Births = dict[str, dict[str, Declared]]  # by `group/node` or `group/node/device`, then by name


class _Value(NamedTuple):
    time_ms: int | None
    name: str
    value: Any


def birth_filters(topic_filter: str) -> list[str]:
    """What else must be heard, to read the data that a filter covers."""
    levels = topic_filter.split("/")
    if len(levels) < 4:
        return []
    group, verb, node = levels[1], levels[2], levels[3].replace("#", "+")
    filters = [f"{NAMESPACE}{group}/NBIRTH/{node}"]  # it voids its devices' aliases
    if verb == "DDATA":
        filters.append("/".join([levels[0], group, "DBIRTH", *levels[3:]]))
    return filters


def data_topic(topic: str) -> str | None:
    """The topic of a birth's or a data message's data. None for deaths, commands and the rest."""
    levels = topic.split("/")
    verb = _DATA_OF.get(levels[2]) if len(levels) > 3 else None
    return verb and "/".join([*levels[:2], verb, *levels[3:]])


def check_installed() -> None:
    try:
        payload_class()
    except ImportError:
        raise SpallcastError(
            f"reading Sparkplug needs protobuf: {how_to_install('sparkplug')}"
        ) from None


class Metrics:
    """Reads messages by what the births before them declared."""

    def __init__(self, births: Births, limits: Limits) -> None:
        self._births, self._limits = births, limits
        self._names: dict[str, dict[int, str]] = {}  # by sender and alias

    def documents(self, topic: str, payload: bytes) -> list[dict[str, Any]]:
        """One for each reading in a birth or a data message, oldest first."""
        _, group, verb, *below = topic.split("/")
        sender = "/".join([group, *below])
        sent = _parse(payload, self._limits)
        if sent.uuid == _COMPRESSED:
            sent = _parse(_inflated(sent.body, self._limits), self._limits)
        if sent.uuid == _COMPRESSED:
            raise SpallcastError("the payload is compressed twice")
        metrics = list(_leaves(sent.metrics, ""))
        if verb.endswith("BIRTH"):
            self._learn(sender, metrics)
        time_ms = sent.timestamp if sent.HasField("timestamp") else None
        values = list(self._values(sender, sent.metrics, time_ms, ""))
        return [_document(reading) for reading in _readings(values)]

    def _learn(self, sender: str, metrics: list[tuple[str, Any]]) -> None:
        for known in [one for one in self._births if f"{one}/".startswith(f"{sender}/")]:
            del self._births[known]
            self._names.pop(known, None)
        if len(self._births) >= self._limits.bearings:
            raise self._limits.refusal("bearings", "one Sparkplug node or device too many")
        if len(metrics) + sum(map(len, self._births.values())) > _MOST_METRICS:
            raise SpallcastError(
                f"the births declare over {_MOST_METRICS:,} metrics: narrow the mapping's `topic`"
            )
        self._births[sender] = {
            name: Declared(
                metric.alias if metric.HasField("alias") else None,
                metric.datatype,
                _unit(metric),
            )
            for name, metric in metrics
            if len(name) <= 1000
        }

    def _values(
        self, sender: str, metrics: Any, time_ms: int | None, folder: str
    ) -> Iterator[_Value]:
        declared = self._births.get(sender, {})
        for metric in metrics:
            name = folder + metric.name if metric.name else self._name(sender, metric)
            metric_ms = metric.timestamp if metric.HasField("timestamp") else time_ms
            quality = _property(metric, "quality")
            if metric.is_null or not (quality is None or quality in _GOOD):
                continue
            if metric.HasField("template"):
                if not metric.template.is_definition:
                    yield from self._values(sender, metric.template.metrics, metric_ms, f"{name}/")
                continue
            known = declared.get(name, Declared(None, 0, None))
            value = self._value(metric, metric.datatype or known.datatype)
            if (unit := _unit(metric) or known.unit) and type(value) in (int, float):
                value = Measured(value, unit)
            if value is not None:
                yield _Value(metric_ms, name, value)

    def _name(self, sender: str, metric: Any) -> str:
        declared = self._births.get(sender, {})
        if sender not in self._names and declared:
            aliased = ((one.alias, name) for name, one in declared.items())
            self._names[sender] = {alias: name for alias, name in aliased if alias is not None}
        name = self._names.get(sender, {}).get(metric.alias) if metric.HasField("alias") else None
        # Another type gives away a birth that we missed.
        if name is None or metric.datatype not in (0, declared[name].datatype):
            raise SpallcastError(
                f"{shown(sender)} sends aliases that no birth we heard declares: "
                "ask its edge node for a rebirth, or restart it"
            )
        return name

    def _value(self, metric: Any, datatype: int) -> Any:
        if metric.HasField("bytes"):
            if datatype not in _ARRAYS:
                return base64.b64encode(metric.bytes).decode()
            kind = np.dtype("<" + _ARRAYS[datatype])
            count = len(metric.bytes) // kind.itemsize
            self._limits.check("samples", count, "samples in a metric")
            return np.frombuffer(metric.bytes, kind, count)
        value = _scalar(metric)
        if type(value) is int and (bits := _SIGNED_BITS.get(datatype)):
            half = 1 << (bits - 1)
            return (value + half) % (2 * half) - half
        return value


def _parse(payload: bytes, limits: Limits) -> Any:
    from google.protobuf.message import DecodeError

    # Parsed, a part may take a hundred times its size. Each begins with this byte.
    limits.check("message_bytes", 4 * len(payload), "bytes, as Sparkplug counts fourfold")
    if payload.count(b"\x12") > _MOST_PARTS:
        raise SpallcastError(f"the message holds over {_MOST_PARTS:,} metrics and properties")
    try:
        return payload_class().FromString(payload)
    except (DecodeError, UnicodeError):
        raise SpallcastError("the payload is not Sparkplug B: it is no valid protobuf") from None


def _inflated(body: bytes, limits: Limits) -> bytes:
    """Eclipse Tahu writes GZIP, or DEFLATE with zlib's header. zlib tells them apart."""
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
    most_bytes = limits.message_bytes // 4
    try:
        payload = inflater.decompress(body, most_bytes + 1)
    except zlib.error:
        raise SpallcastError("the compressed payload is damaged, or not GZIP or DEFLATE") from None
    if len(payload) > most_bytes:
        cause = "too many bytes once it is decompressed, as Sparkplug counts fourfold"
        raise limits.refusal("message_bytes", cause)
    if not inflater.eof:
        raise SpallcastError("the compressed payload is cut short")
    return payload


def _leaves(metrics: Any, folder: str) -> Iterator[tuple[str, Any]]:
    """Each metric, and each member of a template's instance, by its full name."""
    for metric in metrics:
        if isinstance(metric.name, bytes):  # how protobuf hands over what is not UTF-8
            raise SpallcastError("a metric's name is not UTF-8")
        yield folder + metric.name, metric
        if not metric.template.is_definition:
            yield from _leaves(metric.template.metrics, f"{folder}{metric.name}/")


def _scalar(holder: Any) -> Any:
    return next((getattr(holder, kind) for kind in SCALARS if holder.HasField(kind)), None)


def _property(metric: Any, key: str) -> Any:
    pairs = zip(metric.properties.keys, metric.properties.values, strict=False)
    return next((_scalar(value) for name, value in pairs if name.lower() == key), None)


def _unit(metric: Any) -> str | None:
    unit = _property(metric, "engunit")
    return unit[:64] if isinstance(unit, str) and unit else None


def _readings(values: list[_Value]) -> list[dict[str, _Value]]:
    """A node that stores and forwards sends many readings at once."""
    readings: list[dict[str, _Value]] = []
    began_ms = 0
    for value in sorted(values, key=lambda value: value.time_ms or 0):
        time_ms = value.time_ms or 0
        if not readings or value.name in readings[-1] or time_ms - began_ms > _TOGETHER_MS:
            readings.append({})
            began_ms = time_ms
        readings[-1][value.name] = value
    if len(readings) > _MOST_READINGS:
        raise SpallcastError(f"the message holds over {_MOST_READINGS:,} readings")
    return readings


def _document(reading: dict[str, _Value]) -> dict[str, Any]:
    folders: dict[str, dict[str, Any]] = {}
    for time_ms, name, value in reading.values():
        folder, _, leaf = name.rpartition("/")
        folders.setdefault(folder, {"timestamp": time_ms})[leaf] = value
    return {
        **{name: one.value for name, one in reading.items()},
        "timestamp": next(iter(reading.values())).time_ms,
        "metrics": [
            {"name": name, "value": value, "timestamp": time_ms}
            for time_ms, name, value in reading.values()
        ],
        "folders": {folder: leaves for folder, leaves in folders.items() if folder},
    }
