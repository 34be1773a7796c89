"""The config's JSON Schema, for editors."""

import json
from pathlib import Path
from typing import Any, get_args, get_origin

import msgspec

from ..messages import schema as payloads
from ..messages.schema import DIALECT, Schema, payload_schemas
from ..messages.times import Duration
from ..monitor.settings import Instant
from .file import SHORTHANDS, Config
from .typed_tree import options_of, struct_fields

FOLDER = Path(payloads.__file__).with_name("schemas")

# The config reads `asset: 101` as the text "101", where an editor sees a number.
_TEXT = {"type": ["string", "number", "boolean"]}
_LEAVES: dict[Any, Schema] = {
    str: _TEXT,
    Path: {"type": "string"},
    Instant: {"type": "string", "pattern": r"^\d{4}-\d\d-\d\d"},
    Duration: {
        "type": ["string", "number"],
        "pattern": r"^\d+(\.\d+)? ?[A-Za-z]*$",
        "exclusiveMinimum": 0,
        "description": "Seconds, or a number with a unit: ms, s, m, h, d or w.",
    },
}


def config_schema() -> Schema:
    return {"$schema": DIALECT, "title": "spallcast config", **_schema(Config)}


def schema_files() -> dict[str, str]:
    """The text of each shipped schema, by its file name."""
    schemas = payload_schemas() | {"config": config_schema()}
    return {f"{name}.json": json.dumps(one, indent=2) + "\n" for name, one in schemas.items()}


def _schema(hint: Any) -> Schema:
    """What `typed_tree` accepts for a type."""
    if len(options := options_of(hint)) > 1:
        return {"anyOf": [_schema(option) for option in options]}
    (hint,) = options
    if get_origin(hint) is dict:
        return {"type": ["object", "null"], "additionalProperties": _schema(get_args(hint)[1])}
    if get_origin(hint) is tuple:
        item = get_args(hint)[0]
        listed = {"type": ["array", "null"], "items": _schema(item)}
        return {"anyOf": [listed, _TEXT]} if item is str else listed
    if not (isinstance(hint, type) and issubclass(hint, msgspec.Struct)):
        return _LEAVES.get(hint) or msgspec.json.schema(hint)
    fields = struct_fields(hint)
    required = [key for key, field in fields.items() if field.required]
    table = {
        "description": (hint.__doc__ or "").partition("\n")[0],
        "type": "object" if required else ["object", "null"],
        "properties": {key: _schema(field.type) for key, field in fields.items()},
        "required": required,
        "additionalProperties": False,
    }
    return {"anyOf": [_TEXT, table]} if hint in SHORTHANDS else table


def write_schemas() -> None:
    FOLDER.mkdir(exist_ok=True)
    for file_name, text in schema_files().items():
        (FOLDER / file_name).write_text(text)
