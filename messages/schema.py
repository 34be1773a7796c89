"""JSON Schemas of the payloads, made from the types that read and write them."""

from typing import Any, Literal

import msgspec
from msgspec import Struct

from .machines import MachineStatus
from .outputs import TIMES, Alert, Rejected, Reply, Status
from .payloads import CommandPayload, MeasurementPayload, Packed

Schema = dict[str, Any]

DIALECT = "https://json-schema.org/draft/2020-12/schema"
_NAMES = {"propertyNames": {"pattern": r"^[^.\x00-\x1f\x7f]{1,64}$"}}
_WAVEFORM_KEYS = ("channels", "sample_rate_hz", "unit", "range_g")


class _Service(Struct):
    """Whether the service is subscribed. `offline` is also its will."""

    state: Literal["online", "offline"]


def payload_schemas() -> dict[str, Schema]:
    """Every payload's schema, by name."""
    published = {
        "status": Status,
        "alert": Alert,
        "machine": MachineStatus,
        "reply": Reply,
        "rejected": Rejected,
        "service": _Service,
    }
    return {
        "frame": _measurement("frame", ("sample_rate_hz", "channels"), ("indicators",)),
        "summary": _measurement("summary", ("indicators",), _WAVEFORM_KEYS),
        "command": _schema("command", CommandPayload),
        **{name: _published(name, kind) for name, kind in published.items()},
    }


def _schema(name: str, kind: Any) -> Schema:
    (reference,), parts = msgspec.json.schema_components([kind])
    root = parts.pop(reference["$ref"].rpartition("/")[2])
    return {"$schema": DIALECT, **root, "title": f"spallcast {name}", "$defs": parts}


def _measurement(name: str, required: tuple[str, ...], unused: tuple[str, ...]) -> Schema:
    schema = _schema(name, MeasurementPayload[list[float] | Packed])
    keys = schema["properties"]
    for key in unused:
        del keys[key]
    for key in required:
        (keys[key],) = (option for option in keys[key]["anyOf"] if option["type"] != "null")
    keys[required[-1]] |= {"minProperties": 1, **_NAMES}
    if "channels" in keys:
        schema["$defs"]["Packed"]["oneOf"] = [{"required": [key]} for key in ("float32", "int16")]
    else:
        keys["indicators"]["additionalProperties"] |= _NAMES
        schema["$defs"] = {}
    return schema | {"required": list(required)}


def _published(name: str, kind: type) -> Schema:
    """Every key is always there. Later versions may add keys, so others are allowed."""
    schema = _schema(name, kind)
    for part in (schema, *schema["$defs"].values()):
        part["required"] = list(part["properties"])
        for key, value in part["properties"].items():
            value.pop("default", None)
            if key in TIMES:
                value["pattern"] = r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?Z$"
            while isinstance(value.get("additionalProperties"), dict):
                value |= _NAMES
                value = value["additionalProperties"]
    return schema
