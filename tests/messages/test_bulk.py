"""A large payload is read in a few times its size, and gives what a small one would."""

import json
import tracemalloc

import numpy as np
import pytest

from spallcast.config.file import parse_config
from spallcast.messages import bulk
from spallcast.messages.reader import Reader
from support.traffic import message, noise

COUNT = 400_006
DIGITS = np.arange(COUNT) % 10
LIST = b"0,1,2,3,4,5,6,7,8,9," * (COUNT // 10) + b"0,1,2,3,4,5"
CHANNELS = b"{%s}" % b",".join(b'"%c":[%s]' % (name, LIST) for name in b"abcd")
INPUTS = parse_config("""
mappings:
  - {topic: json, bearing: fan, sample_rate_hz: 800, channels: {a: $.a, d: $.d}}
  - {topic: text, bearing: fan, sample_rate_hz: 800, channels: [a, b], interleaved: false}
""").inputs


def peak_of(topic, payload):
    tracemalloc.start()
    (read,) = Reader(INPUTS).read(message(topic, payload))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return read, peak


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        ("spallcast/frames/fan", b'{"sample_rate_hz": 800, "channels": %s}' % CHANNELS),
        ("json", CHANNELS),
    ],
    ids=["contract", "mapped"],
)
def test_lists_of_digits_take_under_eight_times_their_bytes(topic, payload):
    (_, frame), peak = peak_of(topic, payload)
    assert (frame.samples_g == DIGITS).all()
    assert peak < 8 * len(payload)


def test_a_long_text_loses_no_sample_at_the_cuts():
    ((_, frame),) = Reader(INPUTS).read(message("text", LIST + b"\n" + LIST))
    assert frame.samples_g.shape == (2, COUNT)
    assert (frame.samples_g == DIGITS).all()


@pytest.mark.parametrize("item", [b"{}", b"[]", b'"ab"'])
def test_a_heap_of_small_values_is_refused_unparsed(item):
    payload = b'{"a": [1], "d": [1], "junk": [%s1]}' % ((item + b",") * 2_000_000)
    refused, peak = peak_of("json", payload)
    assert "limits.message_bytes" in refused.reason
    assert peak < 8 * len(payload)


def test_taking_the_lists_out_and_putting_them_back_changes_nothing():
    values = noise(300).astype(float).round(3).tolist()
    document = {"a\\": [values, {"b": [16_777_217] * 99}], "text": f'" {values}', "short": [1, 2]}
    rest, lists = bulk.without_lists(json.dumps(document).encode())
    again = bulk.with_lists(json.loads(rest), lists)
    assert len(lists) == 2
    assert json.loads(json.dumps(again, default=np.ndarray.tolist)) == document
