"""The payloads of an edge node of scalar metrics."""

from collections.abc import Mapping
from enum import IntEnum

from google.protobuf.message import DecodeError

from ...messages.sparkplug_schema import payload_class

REBIRTH = "Node Control/Rebirth"


class DataType(IntEnum):
    """The specification's numbers."""

    INT32 = 3
    INT64 = 4
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12
    DATETIME = 13  # milliseconds since 1970, in UTC


Metrics = Mapping[str, tuple[DataType, float | str | None]]  # by name

_VALUE_FIELD = {
    DataType.INT32: "int",
    DataType.INT64: "long",
    DataType.DOUBLE: "double",
    DataType.BOOLEAN: "boolean",
    DataType.STRING: "string",
    DataType.DATETIME: "long",
}


_Payload = payload_class()


def encode(metrics: Metrics, time_ms: int, seq: int | None) -> bytes:
    """One payload. Data carries its types too, which hosts that missed the birth depend on."""
    payload = _Payload(timestamp=time_ms, seq=seq)
    for name, (datatype, value) in metrics.items():
        content = {"is_null": True} if value is None else {_VALUE_FIELD[datatype]: value}
        payload.metrics.add(name=name, timestamp=time_ms, datatype=datatype, **content)
    return payload.SerializeToString()


def asks_for_rebirth(command: bytes) -> bool:
    """Whether the payload of an NCMD is a Rebirth request."""
    try:
        metrics = _Payload.FromString(command).metrics
        return any(metric.name == REBIRTH and metric.boolean for metric in metrics)
    except (DecodeError, UnicodeError):
        return False
