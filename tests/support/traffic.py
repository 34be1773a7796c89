"""Messages as sensors send them, and their way through the real operators."""

import base64
import json

import bytewax.operators as op
import numpy as np
from bytewax.dataflow import Dataflow
from bytewax.testing import TestingSink, TestingSource, run_main

from spallcast.config.file import Config, parse_config
from spallcast.flows.pipeline import analyse
from spallcast.messages.events import Message, Tick
from spallcast.operators import decode, window

START_S = 1_772_352_000.0  # 2026-03-01T08:00:00Z


def message(topic, payload, after_s=0.0, **flags):
    """A message of bytes, text, or anything else as JSON."""
    if not isinstance(payload, bytes | str):
        payload = json.dumps(payload, default=lambda array: array.tolist())
    payload = payload.encode() if isinstance(payload, str) else payload
    return Message(topic, payload, START_S + after_s, **flags)


def tick(after_s, listening_since_s=0.0):
    return Tick(START_S + after_s, START_S + listening_since_s)


def packed(values, kind="float32", **more):
    data = np.asarray(values).astype({"float32": "<f4", "int16": "<i2"}[kind]).tobytes()
    return {kind: base64.b64encode(data).decode(), **more}


def frame(values, after_s=0.0, rate_hz=25_600, bearing="fan", **keys):
    """A frame of the contract with the channel `x`. A key that is None is left out."""
    payload = {"time": START_S + after_s, "sample_rate_hz": rate_hz, "channels": {"x": values}}
    payload = {key: value for key, value in (payload | keys).items() if value is not None}
    return message(f"spallcast/frames/{bearing}", payload, after_s)


def summary(rms_g=0.4, after_s=0.0, bearing="fan", **keys):
    payload = {"time": START_S + after_s, "indicators": {"x": {"rms_g": rms_g}}, **keys}
    return message(f"spallcast/frames/{bearing}", payload, after_s)


def blocks(values, size, rate_hz, after_s=0.0, **keys):
    """A signal as consecutive frames of `size` samples."""
    starts = range(0, len(values), size)
    return [frame(values[at : at + size], after_s + at / rate_hz, rate_hz, **keys) for at in starts]


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(size=length).astype(np.float32)


def as_config(config):
    return parse_config(config) if isinstance(config, str) else config or Config()


def input_flow(source, config, outputs, *, whole=False):
    config = as_config(config)
    flow = Dataflow("inputs")
    keyed = op.key_on("shard", op.input("messages", flow, source), lambda _: "all")
    events = decode("decode", keyed, config.inputs)
    last = analyse(events, config) if whole else window("window", events, config.inputs)
    op.output("out", last, TestingSink(outputs))
    return flow


class Outputs(list):
    """(key, item) pairs."""

    def of(self, kind, key=None):
        return [item for at, item in self if isinstance(item, kind) and key in (None, at)]


def windowed(items, config=None, batch_size=64):
    """What `decode` and `window` make of messages and ticks. `config` may be YAML."""
    outputs = Outputs()
    run_main(input_flow(TestingSource(items, batch_size), config, outputs))
    return outputs


def tracked(items, config=None, batch_size=64):
    """What the whole dataflow makes of them."""
    outputs = Outputs()
    run_main(input_flow(TestingSource(items, batch_size), config, outputs, whole=True))
    return outputs
