"""Other people's payloads under the example mappings. The first byte picks the mapping."""

import json
from pathlib import Path

from spallcast.cli.check import read_samples
from spallcast.config.file import load_config, parse_config
from spallcast.messages.events import Message
from tests.support import edge_node

from .payloads import feed

_BETWEEN = b"\n--\n"
_ODD = """
mappings:
  - {topic: keyed, bearing: $.id, sample_rate_hz: $.rate, channels: {x: $.data.*.x}, quality: $.q}
  - {topic: timed, bearing: fan, channels: {x: "$[*][1]"}, sample_times: {at: "$[*][0]", unit: ms}}
  - {topic: offset, bearing: fan, sample_rate_hz: 8, channels: [x], data: $.x,
     chunks: {number: $.at, count: $.of, last: $.end}}
  - {topic: coded, bearing: fan, no_data: [0x7FFC], indicators: {x.temperature_c: $.t}, load: $.l}
"""
_ODD_SAMPLES = [
    ("keyed", {"id": 1, "rate": "8 Hz", "q": 192, "data": {"1": {"x": 1}, "2": {"x": 2}}}),
    ("timed", [[n + (n > 9), n % 3] for n in range(30)]),
    *(("offset", {"at": at, "of": 2, "end": at > 0, "x": [1, 2, 3, 4]}) for at in (0, 4)),
    ("coded", {"t": "104 F", "l": 32764}),
]
_CASES = [
    *(
        (load_config(path), list(read_samples(path.with_suffix(".jsonl"))))
        for path in sorted((Path(__file__).parents[2] / "examples" / "mappings").glob("*.yaml"))
    ),
    (parse_config(_ODD), [Message(to, json.dumps(one).encode(), 0) for to, one in _ODD_SAMPLES]),
    (
        parse_config(json.dumps({"mappings": edge_node.MAPPINGS})),
        [one for step in ("birth", "bad", "template", "array") for one in edge_node.sent(step)],
    ),
]
SEEDS = [
    bytes([index]) + _BETWEEN.join(one.topic.encode() + b"\n" + one.payload for one in sent)
    for index, (_, sent) in enumerate(_CASES)
]


def run(data):
    if data:
        parts = (part.partition(b"\n") for part in data[1:].split(_BETWEEN))
        sent = [(topic.decode(errors="replace"), payload) for topic, _, payload in parts]
        feed(_CASES[data[0] % len(_CASES)][0].inputs, sent)
