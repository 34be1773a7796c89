"""A small plant with two months behind it, up to now, for tests and pictures of the page."""

import json
import time

import numpy as np

from spallcast.messages.codec import encode_measurement
from spallcast.messages.topics import encode_id
from spallcast.simulator import Sensor, SyntheticBearing

HOUR_S, DAY_S = 3600, 86_400
GEOMETRY = {"elements": 9, "element_mm": 7.94, "pitch_mm": 39.04}


def this_hour_s():
    return time.time() // HOUR_S * HOUR_S


def steady(hours):
    return np.ones(hours)


def wear(hours, times):
    """Even growth, to so many times the healthy level."""
    return np.geomspace(1, times, hours)


def summaries(*stretches, until_s, seed=0):
    """Hourly payloads at these multiples of a healthy level, the last one at `until_s`."""
    levels = np.concatenate(stretches)
    noise = np.random.default_rng(seed).lognormal(0, 0.04, (len(levels), 3))
    return [
        json.dumps(
            {
                "time": until_s - HOUR_S * (len(levels) - 1 - hour),
                "rpm": 1480,
                "indicators": {
                    "x": {"rms_g": 0.3 * level * one, "velocity_rms_mm_s": 1.4 * two},
                    "case": {"temperature_c": 40 + 5 * three},
                },
            }
        )
        for hour, (level, (one, two, three)) in enumerate(zip(levels, noise, strict=True))
    ]


def frames(days, every_s, until_s):
    """The payloads of a bearing whose outer race wears out by `until_s`."""
    bearing = SyntheticBearing.draw("outer_race", life_s=days * DAY_S, interval_s=every_s)
    made = bearing.frames(Sensor(12_800, 8192, ("x",)), until_s - bearing.build.end_s)
    return [encode_measurement(frame) for frame in made]


def send(listener, bearing, payloads):
    for payload in payloads:
        listener.publish(f"spallcast/frames/{encode_id(bearing)}", payload, wait=False)
    listener.flush()
