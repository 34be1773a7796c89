"""The contract's payloads, a message a line, through `decode` and `window`."""

import pickle

import numpy as np

from spallcast.messages.decoder import Decoder
from spallcast.messages.events import Frame, Message, Summary, Tick
from spallcast.messages.inputs import Inputs
from spallcast.messages.outputs import Rejected
from spallcast.vibration.windows import Windows

_BLOCK = b'{"time": %d, "seq": 1, "sample_rate_hz": 64, "load": 2, "channels": {"x": [%s1]}}'
SEEDS = [
    b'{"time": "2026-03-01T08:00:00Z", "rpm": 1800, "indicators": {"x": {"rms_g": 0.4}}, "a": nan}',
    b'{"sample_rate_hz": 800, "unit": "mg", "channels": {"x": {"int16": "AAEAAg==", "scale": 2}}}',
    b'{"command": "shelve", "for": "8h", "time": 1772352000, "life": 1, "alert": "a", "id": 7}',
    b"\n".join(_BLOCK % (time_s, b"0," * 127) for time_s in (0, 2, 4)),
]


def run(data):
    topics = {True: "spallcast/command/fan", False: "spallcast/frames/fan"}
    feed(Inputs(), [(topics[b"command" in line], line) for line in data.split(b"\n")])


def feed(inputs, sent):
    """The reader turns any exception into a refusal, so one that names no cause is a find."""
    decoder, windows = Decoder(inputs), Windows(inputs)
    items = [Message(topic, payload, 1.7e9 + n) for n, (topic, payload) in enumerate(sent)]
    for item in [*items, Tick(1.8e9, 1.7e9)]:
        for bearing, event in decoder.take(item):
            for one in windows.push(bearing, event) if isinstance(event, Frame) else [event]:
                assert not (isinstance(one, Rejected) and "could not be read (" in one.reason), one
                check_finite(one)
    windows.tick("fan", Tick(1.8e9, 1.7e9))
    Decoder(inputs, pickle.loads(pickle.dumps(decoder.snapshot())))
    Windows(inputs, windows.snapshot())


def check_finite(event):
    if isinstance(event, Frame | Summary):
        values = event.samples_g if isinstance(event, Frame) else [*event.indicators.values()]
        assert np.isfinite(values).all(), event
        assert np.isfinite([event.stamp.time_s, event.rpm or 0, event.load or 0]).all(), event
