"""Made-up bearings whose truth is known, for the tests of the default model's alerts."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from spallcast.config.file import parse_config
from spallcast.flows.replay import replay
from spallcast.messages.events import Measurement, Stamp
from spallcast.messages.outputs import LEVELS, Alert
from spallcast.messages.times import parse_time
from spallcast.monitor import Bearing, Profile, Settings, step
from spallcast.prognostics.models.wear import Wear
from spallcast.simulator import Sensor, SyntheticBearing
from spallcast.training.scores import in_time
from spallcast.vibration import Analysis, AnalysisSettings, measure

DAY_S = 86_400.0
START_S = 1_767_225_600.0
PLANT_CONFIG = """
bearings:
  "#": {lead_time: 7d, geometry: {elements: 9, element_mm: 7.94, pitch_mm: 39.04}}
"""


def statuses(measurements, model=None, settings=None):
    """One for each measurement."""
    profile = Profile(settings or Settings(), model or Wear.generic(), "model")
    bearing = Bearing("bearing")
    for measurement in measurements:
        bearing, outputs = step(bearing, measurement, profile)
        yield outputs[-1]


def healthy(seed, span=0.2, count=5000):
    """5% noise, a daily cycle of 20% each way, a drift over `span`, and a tenfold spike in 500."""
    rng = np.random.default_rng(seed)
    ages_s = np.arange(count) * (60.0, 600.0, 3600.0)[seed % 3]
    daily = 1 + 0.2 * np.sin(2 * np.pi * (ages_s / DAY_S + rng.uniform()))
    share = np.linspace(0, 1, count)
    drift = 1 + span * (share if seed % 2 else np.sin(2 * np.pi * (share + rng.uniform())) / 2)
    spikes = rng.uniform(size=count) < 1 / 500
    spikes[1:] &= ~spikes[:-1]
    gains = daily * drift * np.where(spikes, 10, 1)
    usual = {"x.rms_g": 0.4, "x.peak_g": 1.5, "x.velocity_rms_mm_s": 2.0, "y.rms_g": 0.3}
    levels = np.outer(gains, list(usual.values()))
    table = np.c_[levels, np.full(count, 3.0)] * rng.normal(1, 0.05, (count, len(usual) + 1))
    return [
        Measurement(Stamp(START_S + age_s), dict(zip((*usual, "x.kurtosis"), row, strict=True)))
        for age_s, row in zip(ages_s.tolist(), table.tolist(), strict=True)
    ]


def highest_alerts(seeds):
    """How many healthy bearings reached each level."""
    codes = (max(status.alert_code for status in statuses(healthy(seed))) for seed in seeds)
    return Counter(LEVELS[code] for code in codes)


class Warned(NamedTuple):
    """As shares of the life, and None for never."""

    onset: float
    watch: float | None
    rms_doubled: float
    replace: float | None
    in_time: bool


def impulsive(fault, seed, form):
    """No geometry is given, so that only the levels can tell."""
    bearing = SyntheticBearing.draw(fault, seed)
    if form == "summaries":
        measurements = [Measurement.of(summary) for summary in bearing.summaries()]
    else:
        frames = list(bearing.frames(Sensor(samples=4096)))
        measurements = measure(frames, [Analysis(AnalysisSettings(), frozenset())] * len(frames))
    codes = np.array([status.alert_code for status in statuses(measurements)])
    rms_g = np.array([measurement.indicators["x.rms_g"] for measurement in measurements])
    watch, doubled, replace = (
        int(reached.argmax()) if reached.any() else None
        for reached in (codes >= 1, rms_g > 2 * np.median(rms_g[:50]), codes == 3)
    )
    shares = (None if at is None else at / (len(codes) - 1) for at in (watch, doubled, replace))
    onset = bearing.build.onset_s / bearing.build.end_s
    return Warned(onset, *shares, in_time(replace, len(codes)))


def plant_alerts(plant):
    """{bearing: [Alert]}, of every kind, from the replay dataflow."""
    alerts = {pump.bearing: [] for pump in plant.pumps}

    def keep(outputs):
        for output in outputs:
            if isinstance(output, Alert):
                alerts[output.bearing].append(output)

    replay(plant.events(), parse_config(PLANT_CONFIG), keep)
    return alerts


def notice_days(pump, alerts, level):
    """Calendar days from the first bearing alert at this level or above to the failure."""
    for alert in alerts:
        if alert.kind == "bearing" and LEVELS.index(alert.level) >= LEVELS.index(level):
            return (pump.failure_time_s - parse_time(alert.time)) / DAY_S
    return None
