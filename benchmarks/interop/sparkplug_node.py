"""What an edge node sends, encoded by pysparkplug, as JSON Lines. Runs in the peer's environment.

tests/fixtures/sparkplug-node.jsonl is its output.
"""

import json
import math

import pysparkplug as sp
from pysparkplug import _protobuf as pb

START_MS, HOUR_MS = 1_772_352_000_000, 3_600_000
TYPES = {
    "Pump7/DE/RMS": sp.DataType.FLOAT,
    "Pump7/DE/Temp": sp.DataType.INT16,
    "Pump7/Speed": sp.DataType.DOUBLE,
}


def say(step, verb, payload):
    topic = f"spBv1.0/plant/{verb}/edge" + "/plc" * verb.startswith("D")
    print(json.dumps({"step": step, "topic": topic, "hex": payload.hex()}))


def add_property(metric, key, **value):
    metric.properties.keys.append(key)
    metric.properties.values.add(**value)


def births(step, hour, aliases, rms_mg):
    at_ms = START_MS + hour * HOUR_MS
    bd_seq = sp.Metric(at_ms, "bdSeq", sp.DataType.INT64, value=0)
    say(step, "NBIRTH", sp.NBirth(at_ms, 0, [bd_seq]).encode())
    values = zip(TYPES.items(), aliases, (rms_mg, -5, 1480.0), strict=True)
    metrics = [sp.Metric(at_ms, *named, value=value, alias=alias) for named, alias, value in values]
    payload = pb.Payload.FromString(sp.DBirth(at_ms, 1, metrics).encode())
    add_property(payload.metrics[0], "engUnit", type=12, string_value="mg")
    say(step, "DBIRTH", payload.SerializeToString())


def data(*values):
    """From (hour, alias, type, value), with neither names nor types, as nodes send it."""
    metrics = [
        sp.Metric(START_MS + hour * HOUR_MS, None, kind, value=value, alias=alias)
        for hour, alias, kind, value in values
    ]
    return pb.Payload.FromString(sp.DData(START_MS, 2, metrics).encode())


def rms_mg(hour):
    """Healthy for 20 days, then twelvefold in 20."""
    return 400 * (1 + 0.03 * math.sin(7 * hour)) * 12 ** (max(hour - 480, 0) / 480)


def life():
    births("healthy", 0, (1, 2, 3), rms_mg(0))
    for hour in range(6, 961, 6):
        step = "healthy" if hour < 540 else "reborn" if hour < 660 else "restarted"
        if hour == 540:
            births(step, hour, (3, 1, 2), rms_mg(hour))
        else:
            payload = data((hour, 1 if hour < 540 else 3, sp.DataType.FLOAT, rms_mg(hour)))
            say(step, "DDATA", payload.SerializeToString())


def oddities():
    births("birth", 0, (1, 2, 3), 400.0)
    real, short = sp.DataType.FLOAT, sp.DataType.INT16
    payloads = {
        "null": data((1, 1, real, None)),
        "bad": data((1, 1, real, 0.0), (1, 2, short, -12)),
        "backlog": data((3, 1, real, 430.0), (1, 1, real, 410.0), (2, 1, real, 420.0)),
        "speed": data((1, 1, real, 410.0), (1, 3, sp.DataType.DOUBLE, 900.0)),
        "stranger": data((1, 9, real, 1.0)),
        "template": pb.Payload(timestamp=START_MS),
    }
    add_property(payloads["bad"].metrics[0], "Quality", type=3, int_value=0)
    add_property(payloads["bad"].metrics[1], "Quality", type=3, int_value=192)
    instance = payloads["template"].metrics.add(name="Fan/DE", datatype=19).template_value
    instance.metrics.add(name="RMS", datatype=10, double_value=0.25)
    for step, payload in payloads.items():
        say(step, "DDATA", payload.SerializeToString())
    sine = tuple(round(1000 * math.sin(2 * math.pi * n / 8)) for n in range(256))
    wave = sp.Metric(START_MS, "Wave", sp.DataType.INT16_ARRAY, value=sine)
    say("array", "DDATA", sp.DData(START_MS, 2, [wave]).encode(include_dtypes=True))
    say("death", "DDEATH", sp.DDeath(START_MS, 3).encode())


if __name__ == "__main__":
    life()
    oddities()
