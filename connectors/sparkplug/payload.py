"""Sparkplug B's protobuf payload, as far as an edge node of scalar metrics needs it.

The schema is declared at run time, so that no generated code ties us to one protobuf release.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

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
    DataType.INT32: "int_value",
    DataType.INT64: "long_value",
    DataType.DOUBLE: "double_value",
    DataType.BOOLEAN: "boolean_value",
    DataType.STRING: "string_value",
    DataType.DATETIME: "long_value",
}


def _payload_class() -> Any:
    kind = descriptor_pb2.FieldDescriptorProto
    schema = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    metric = schema.message_type.add(name="Metric")
    payload = schema.message_type.add(name="Payload")
    for message, name, number, wire_type in (
        (metric, "name", 1, kind.TYPE_STRING),
        (metric, "timestamp", 3, kind.TYPE_UINT64),
        (metric, "datatype", 4, kind.TYPE_UINT32),
        (metric, "is_null", 7, kind.TYPE_BOOL),
        (metric, "int_value", 10, kind.TYPE_UINT32),
        (metric, "long_value", 11, kind.TYPE_UINT64),
        (metric, "double_value", 13, kind.TYPE_DOUBLE),
        (metric, "boolean_value", 14, kind.TYPE_BOOL),
        (metric, "string_value", 15, kind.TYPE_STRING),
        (payload, "timestamp", 1, kind.TYPE_UINT64),
        (payload, "seq", 3, kind.TYPE_UINT64),
    ):
        message.field.add(name=name, number=number, type=wire_type, label=kind.LABEL_OPTIONAL)
    payload.field.add(
        name="metrics",
        number=2,
        type=kind.TYPE_MESSAGE,
        type_name=".Metric",
        label=kind.LABEL_REPEATED,
    )
    pool = descriptor_pool.DescriptorPool()
    pool.Add(schema)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


_Payload = _payload_class()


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
        return any(metric.name == REBIRTH and metric.boolean_value for metric in metrics)
    except (DecodeError, UnicodeError):
        return False
