"""A synthetic fleet as MQTT messages, and what a service makes of it."""

import json
from dataclasses import dataclass
from itertools import cycle, zip_longest

from msgspec.structs import replace

from spallcast.messages.codec import encode_measurement
from spallcast.simulator import Sensor, SyntheticBearing

from .brokers import retained, wait_for

START_S = 1_772_352_000.0
HOUR_S = 3600.0  # between measurements, so that no bearing goes stale while a test runs
FAULTS = ("outer_race", "inner_race", "element", "cage", "healthy")


def life(kind, seed, measurements, *, waveforms, start_s=START_S):
    """The payloads of one bearing's life, numbered by `seq`."""
    bearing = SyntheticBearing.draw(
        kind, seed, life_s=(measurements - 1) * HOUR_S, interval_s=HOUR_S
    )
    if waveforms:
        events = bearing.frames(Sensor(samples=2560), start_s)
    else:
        events = bearing.summaries(start_s=start_s)
    return [
        encode_measurement(replace(event, stamp=replace(event.stamp, seq=seq)))
        for seq, event in enumerate(events)
    ]


@dataclass
class Fleet:
    """`messages` are (topic, payload), interleaved. `ends` is what each last status must hold."""

    messages: list
    ends: dict


def fleet(bearings, measurements, *, lines=2, waveforms_every=4, replaced=True):
    """Bearings `line<k>/pump<n>` that wear out. Every third is replaced and runs on for a while."""
    streams, ends = [], {}
    for number, kind in zip(range(bearings), cycle(FAULTS)):
        name = f"line{number % lines}/pump{number}"
        topic, waveforms = f"spallcast/frames/{name}", number % waveforms_every == 0
        first = life(kind, number, measurements, waveforms=waveforms)
        stream = [(topic, payload) for payload in first]
        ends[name] = {"life": 1, "measurements": len(first)}
        if replaced and number % 3 == 0:
            end_s = START_S + (len(first) - 1) * HOUR_S
            command = {"command": "replaced", "id": f"WO-{number}", "life": 1, "time": end_s + 1}
            second = life("healthy", number, 20, waveforms=waveforms, start_s=end_s + HOUR_S)
            stream += [(topic, payload) for payload in second[:2]]
            stream.append((f"spallcast/command/{name}", json.dumps(command).encode()))
            stream += [(topic, payload) for payload in second[2:]]
            ends[name] = {"life": 2, "measurements": len(second)}
        streams.append(stream)
    return Fleet([one for turn in zip_longest(*streams) for one in turn if one], ends)


def send(listener, messages):
    for topic, payload in messages:
        listener.publish(topic, payload, wait=False)
    listener.flush()


def wait_until_done(listener, ends):
    for name, end in ends.items():
        listener.status(name, **end)


def results(broker, listener):
    """The retained statuses, and the bearing alerts by id. Ask once the service has stopped."""
    listener.publish("spallcast/reply/end", {"heard": len(listener.heard)})
    wait_for(lambda: listener.last("spallcast/reply/end"), "what was published before")
    alerts = {}
    for alert in listener.json("spallcast/alert/#"):
        if alert["kind"] == "bearing":
            assert alerts.setdefault(alert["id"], alert) == alert, "one id, two different alerts"
    return retained(broker, "spallcast/status/#"), alerts
