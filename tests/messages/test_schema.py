import json
from pathlib import Path

import pytest
import yaml
from jsonschema import ValidationError

from spallcast.config.schema import FOLDER, schema_files
from spallcast.messages.codec import publication
from spallcast.messages.outputs import Rejected, Reply
from support.outputs import alert, status
from support.schemas import validate, validator
from support.traffic import frame, packed, summary

EXAMPLES = Path(__file__).parents[2] / "examples" / "mappings"
REPLY = Reply(bearing="fan", life=1, command="forget", id=None, applied=True, reason="done")


def test_the_shipped_schemas_are_those_of_the_code():
    shipped = {path.name: json.loads(path.read_text()) for path in FOLDER.iterdir()}
    made = {name: json.loads(text) for name, text in schema_files().items()}
    assert shipped == made, "run: python -m spallcast.flows.config_schema"


@pytest.mark.parametrize("output", [status(), alert("1"), REPLY, Rejected("t", "why")])
def test_every_key_of_what_we_publish_is_required(output):
    topic, payload, _ = publication(output, "spallcast")
    validate(topic, payload)
    for key in (whole := json.loads(payload)):
        with pytest.raises(ValidationError):
            validate(topic, {name: value for name, value in whole.items() if name != key})


@pytest.mark.parametrize(
    "changes",
    [{"indicators": {"x": {"a.b": 1}}}, {"labels": {"a.b": ""}}, {"time": "now"}, {"alert": "red"}],
)
def test_a_status_that_breaks_the_contract_is_invalid(changes):
    with pytest.raises(ValidationError):
        validate(*publication(status(**changes), "spallcast")[:2])


def test_incoming_payloads():
    for good in (
        frame([0.5]),
        frame(packed([1], "int16", scale=0.1), time="2026-03-01"),
        summary(),
    ):
        validate(good.topic, good.payload)
    validate("spallcast/command/fan", {"command": "shelve", "for": "8h"})
    validate("spallcast/service/box", {"state": "online"})
    for bad in (frame(["a"]), frame({}), frame([1], sample_rate_hz=None), summary("high")):
        with pytest.raises(ValidationError):
            validate(bad.topic, bad.payload)


def test_the_config_schema_takes_the_examples_and_refuses_a_misspelt_key():
    for path in EXAMPLES.glob("*.yaml"):
        validator("config").validate(yaml.safe_load(path.read_text()))
    assert validator("config").is_valid({"bearings": {"#": {"lead_time": "7d"}}, "http": "a:1"})
    assert not validator("config").is_valid({"bearings": {"#": {"leadtime": "7d"}}})
