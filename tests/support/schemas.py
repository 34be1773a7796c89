"""Checks messages against the shipped JSON Schemas."""

import json
from functools import cache
from importlib.resources import files

from jsonschema import Draft202012Validator


@cache
def validator(name):
    """The validator of `frame`, `summary`, `command`, `status`, `config` and so on."""
    schema = json.loads((files("spallcast.messages") / "schemas" / f"{name}.json").read_text())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def validate(topic, payload, prefix="spallcast"):
    """Raise unless a payload (bytes, text or parsed JSON) fits its topic's schema."""
    assert topic.startswith(f"{prefix}/"), f"{topic} is none of the contract's topics"
    kind = topic.removeprefix(f"{prefix}/").partition("/")[0]
    if kind == "status" and payload == b"":  # this clears a forgotten bearing's retained status
        return
    message = json.loads(payload) if isinstance(payload, bytes | str) else payload
    if kind == "frames":
        kind = "frame" if "channels" in message else "summary"
    validator(kind).validate(message)
