import itertools
import json
import random

import pytest

from spallcast.config.file import parse_config
from spallcast.messages.codec import publication
from spallcast.messages.outputs import Rejected, Status
from spallcast.messages.topics import decode_id, encode_id, matches, without_overlap
from support.brokers import Listener, wait_for
from support.traffic import message, summary, tracked

BY_PAYLOAD = "mappings: [{topic: gateway, bearing: $.id, indicators: {x.rms_g: $.rms}}]"
HOSTILE = {
    "a#b": "a%23b",
    "+": "%2B",
    "line\nbreak": "line%0Abreak",
    "nul\0": "nul%00",
    "50%": "50%25",
    "c1\x85": "c1%C2%85",
    "not\uffff": "not%EF%BF%BF",
    "Lüfter 3/<script>": "Lüfter 3/<script>",
    "/": "/",
    "\U0001fffe" * 200: "%F0%9F%BF%BE" * 200,
}


def _hostile_publications():
    ids = [*HOSTILE, "a/" * 200, "a" * 70_000, ""]
    sent = [message("gateway", {"id": bearing, "rms": 0.4}) for bearing in ids]
    sent += [message("gateway", b'{"id": "\\ud800", "rms": 1}'), summary(bearing="x" * 60_000)]
    outputs = tracked([*sent, summary()], BY_PAYLOAD)
    assert len(outputs.of(Rejected)) == 5
    return [publication(output, "spallcast") for output in outputs.of(Status | Rejected)]


def test_an_id_from_a_payload_is_published_under_its_encoded_topic():
    statuses = {
        json.loads(payload)["bearing"]: topic.removeprefix("spallcast/status/")
        for topic, payload, retained in _hostile_publications()
        if retained
    }
    assert statuses == HOSTILE | {"fan": "fan"}


def test_a_real_broker_takes_all_that_we_publish_about_hostile_ids(mosquitto):
    publications = _hostile_publications()
    with Listener(mosquitto) as listener:
        for topic, payload, _ in publications:
            listener.publish(topic, payload)
        wait_for(lambda: len(listener.heard) == len(publications))
        assert mosquitto.log.count("New client connected") == 1


def test_any_id_comes_back_from_its_topic():
    generator = random.Random(3)
    for _ in range(2000):
        bearing = "".join(generator.choices("%+#/\n\x9f\ufdd0ü23BCa ", k=generator.randint(1, 8)))
        assert decode_id(encode_id(bearing)) == bearing


@pytest.mark.parametrize("levels", ["a%20b", "a%2Fb", "50%", "%FF", "%41"])
def test_what_we_would_not_have_escaped_is_part_of_the_id(levels):
    assert decode_id(levels) == levels


def test_subscriptions_cover_each_wanted_topic_exactly_once():
    generator = random.Random(4)
    topics = [
        "/".join(levels) for n in (1, 2, 3, 4) for levels in itertools.product("abc", repeat=n)
    ]
    for _ in range(150):
        wanted = [
            "/".join(
                [*generator.choices("aabb+", k=generator.randint(0, 2)), generator.choice("ab+#")]
            )
            for _ in range(generator.randint(1, 5))
        ]
        filters = without_overlap(wanted)
        for topic in topics:
            heard = sum(matches(one, topic) for one in filters)
            assert heard == 1 if any(matches(one, topic) for one in wanted) else heard <= 1


def test_a_mapping_of_every_topic_leaves_the_contract_and_our_own_output_alone():
    config = parse_config('{prefix: a/b, mappings: [{topic: "{id#}", bearing: "{id}", rpm: $}]}')
    assert config.inputs.filters() == ["#"]
    sent = [message("a/b/rejected", {"topic": ""}), message("a/b/frames/fan", summary().payload)]
    outputs = tracked(sent, config)
    assert (len(outputs.of(Status)), outputs.of(Rejected)) == (1, [])
