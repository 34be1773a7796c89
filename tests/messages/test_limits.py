import json
import random
import tracemalloc

import pytest

from spallcast.messages.decoder import Decoder
from spallcast.messages.errors import SpallcastError
from spallcast.messages.events import Frame, Summary
from spallcast.messages.limits import Limits
from spallcast.messages.outputs import Rejected
from support.traffic import as_config, frame, message, noise, packed, summary, windowed

MAPPED = """
mappings:
  - {topic: json, bearing: fan, sample_rate_hz: 800, channels: {x: $.x, y: $.y, z: $.z}}
  - {topic: text, bearing: fan, sample_rate_hz: 800, channels: [x]}
  - {topic: bytes, bearing: fan, sample_rate_hz: 800, channels: [x], binary: {type: int16}}
"""
FRAMES = "spallcast/frames/fan"
MOST = 2**21


def _frame_of(channels):
    return b'{"sample_rate_hz": 800, "channels": {%b}}' % channels


def _keys(count, value):
    return b",".join(b'"k%d":%b' % (number, value) for number in range(count))


PAST = {
    "a large message": ("message_bytes", FRAMES, lambda: b" " * (2**24 + 1)),
    "33 channels": ("channels", FRAMES, lambda: _frame_of(_keys(33, b"[1]"))),
    "a heap of channels": ("channels", FRAMES, lambda: _frame_of(_keys(500_000, b"[]"))),
    "one sample more": ("samples", FRAMES, lambda: _frame_of(b'"x":[%b0]' % (b"0," * MOST))),
    "a heap of samples": ("samples", FRAMES, lambda: _frame_of(b'"x":[%b0]' % (b"0," * 8_000_000))),
    "packed samples": (
        "samples",
        FRAMES,
        lambda: _frame_of(b'"x":{"int16":"%b"}' % (b"AAAA" * 1_400_001)[4:]),
    ),
    "33 levels": ("nesting", FRAMES, lambda: b'{"a":%b%b}' % (b"[" * 32, b"]" * 32)),
    "only brackets": ("nesting", FRAMES, lambda: b"[" * 2**24),
    "a deep command": ("nesting", "spallcast/command/fan", lambda: b'{"a":' * 3_000_000),
    "257 indicators": (
        "indicators",
        FRAMES,
        lambda: b'{"indicators":{"x":{%b}}}' % _keys(257, b"1"),
    ),
    "a heap of indicators": (
        "indicators",
        FRAMES,
        lambda: b'{"indicators":{"x":{%b}}}' % _keys(500_000, b"1"),
    ),
    "a long id": ("id_characters", "spallcast/frames/" + "a" * 201, lambda: summary().payload),
    "a deep id": ("id_levels", "spallcast/frames/" + "a/" * 32 + "a", lambda: summary().payload),
    "mapped samples": ("samples", "json", lambda: b'{"x":[%b0]}' % (b"0," * MOST)),
    "mapped lists": ("samples", "json", lambda: b"[%b[]]" % (b"[]," * 5_000_000)),
    "mapped brackets": ("nesting", "json", lambda: b"[" * 2**24),
    "mapped text": ("samples", "text", lambda: b"0," * MOST + b"0"),
    "mapped bytes": ("samples", "bytes", lambda: bytes(2 * MOST + 2)),
}


@pytest.mark.parametrize("case", PAST)
def test_input_past_a_limit_is_refused_without_being_parsed(case):
    limit, topic, payload = PAST[case]
    sent = message(topic, payload())
    decoder = Decoder(as_config(MAPPED).inputs)
    tracemalloc.start()
    try:
        ((_, rejected),) = decoder.take(sent)
        kept_bytes, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert f"`limits.{limit}`" in rejected.reason
    # Parsed, each of the large ones would take ten to thirty times its size.
    assert peak_bytes < 3 * len(sent.payload) + 2**22
    assert kept_bytes < 2**17


@pytest.mark.parametrize(
    ("limit", "within", "past"),
    [
        ("message_bytes: 100", summary(), summary(note="n" * 100)),
        ("channels: 1", frame(noise(2560)), frame(None, channels={"x": [1], "y": [1]})),
        ("samples: 2560", frame(noise(2560)), frame(packed(noise(2561)))),
        ("nesting: 4", summary(a=[[[1]]]), summary(a=[[[[1]]]])),
        ("indicators: 1", summary(), summary(indicators={"x": {"rms_g": 1, "crest": 3}})),
        ("id_characters: 3", summary(), summary(bearing="pump")),
        ("id_levels: 2", summary(bearing="a/b"), summary(bearing="a/b/c")),
        ("bearings: 1", summary(), summary(bearing="pump")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_can_be_configured(limit, within, past):
    outputs = windowed([within, past, within], f"limits: {{{limit}}}")
    assert len(outputs.of(Frame | Summary)) == 2
    (rejected,) = outputs.of(Rejected)
    assert f"`limits.{limit.partition(':')[0]}`" in rejected.reason


def test_the_10001st_bearing_is_refused_until_one_is_forgotten():
    decoder = Decoder(as_config(None).inputs)
    for number in range(10_000):
        assert decoder.take(summary(bearing=str(number)))[0][0] == str(number)
    assert "limits.bearings" in decoder.take(summary())[0][1].reason
    decoder.take(message("spallcast/command/7", {"command": "forget"}))
    assert decoder.take(summary())[0][0] == "fan"


def test_nesting_is_measured_as_a_parser_would_whatever_the_strings_hold():
    generator = random.Random(5)

    def text():
        return "".join(generator.choices('[]{}"\\a', k=generator.randint(0, 6)))

    for _ in range(300):
        depth, value = generator.randint(1, 9), text()
        for _ in range(depth):
            value = generator.choice([[text(), value, text()], {text(): value}])
        payload = json.dumps(value).encode()
        Limits(nesting=depth).check_nesting(payload)
        with pytest.raises(SpallcastError, match="nesting"):
            Limits(nesting=depth - 1).check_nesting(payload)
