"""A machine whose one worn bearing is felt at its other points, in two shards."""

import json

import numpy as np

from .brokers import free_port

MACHINE, SOURCE = "P-101", "pump/nde"
FELT = {"motor/de": 0.5, "pump/de": 0.7, SOURCE: 1.0}  # the share of the wear that each point feels
READINGS = 360
_START_S, _EVERY_S = 1_772_352_000, 8 * 3600


def settings(processes):
    """The config's keys."""
    keys = {"bearings": {"#": {"machine": MACHINE, "lead_time": "7d"}}}
    if processes > 1:
        shards = {part: {"bearings": [f"{part}/#"]} for part in ("motor", "pump")}
        addresses = [f"127.0.0.1:{free_port()}" for _ in range(processes)]
        keys["cluster"] = {"shards": shards, "addresses": addresses}
    return keys


def messages():
    """Sixty sound days, then twelvefold in sixty. The motor's point is the loudest throughout."""
    rng = np.random.default_rng(0)
    for reading in range(READINGS):
        wear = 12 ** max(2 * reading / READINGS - 1, 0) - 1
        for bearing, felt in FELT.items():
            usual_g = 1.0 if bearing == "motor/de" else 0.3
            rms_g = usual_g * (1 + felt * wear) * rng.lognormal(0, 0.05)
            payload = {"time": _START_S + reading * _EVERY_S, "indicators": {"x": {"rms_g": rms_g}}}
            yield f"spallcast/frames/{bearing}", json.dumps(payload)
