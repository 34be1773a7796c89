"""A made-up plant: pumps on variable-speed drives, in pairs that take turns on duty.

Each pump has one watched bearing, whose sensor sends a summary every hour and a waveform twice a
day. A few bearings wear out over some weeks. Their pumps then stand, and the partners run on.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..messages.events import Frame, Stamp, Summary
from .sensing import Sensor
from .synthetic import frame_at, summaries_at
from .wear import Build, Kind, Vector, draw_build

START_S = 1_767_225_600.0  # 2026-01-01T00:00:00Z
_HOUR_S = 3600.0
_SENSOR = Sensor(12_800.0, 8192, ("x",))
_WAVEFORM_EVERY_H = 12
_WAVEFORM_AFTER_S = 600.0  # after that hour's summary
_RPM = (750.0, 1790.0)
_FAULTS: tuple[Kind, ...] = ("outer_race", "inner_race", "element", "outer_race")
_WEARING_H = (2 * 168, 4 * 168)  # of running, from the first spall to the failure
_STILL_G = 0.004  # the sensor's own noise
_STILL = {
    "x.rms_g": _STILL_G,
    "x.peak_g": 4 * _STILL_G,
    "x.kurtosis": 3.0,
    "x.velocity_rms_mm_s": 0.03,
    "x.envelope_rms_g": _STILL_G / 2,
    "x.crest": 4.0,
}


@dataclass(frozen=True, eq=False)
class Pump:
    """One pump's truth. Times are on the calendar, and None for a bearing that stays healthy."""

    bearing: str
    build: Build
    rpm: Vector  # for each hour, 0 while it stands
    onset_time_s: float | None = None
    failure_time_s: float | None = None


@dataclass(frozen=True)
class Plant:
    """The bearings all have `simulator.GEOMETRY`."""

    pumps: tuple[Pump, ...]
    sensors_sleep: bool = False  # a standing pump's sensor is silent

    def events(self) -> Iterator[tuple[str, Frame | Summary]]:
        """Every measurement: a day at a time, and within it pump by pump in order of time."""
        ages_s = [_ages_s(pump.rpm) for pump in self.pumps]
        for first in range(0, len(ages_s[0]), 24):
            for pump, age_s in zip(self.pumps, ages_s, strict=True):
                for event in _day(pump, age_s, np.arange(first, first + 24)):
                    if event.rpm or not self.sensors_sleep:
                        yield pump.bearing, event


def synthetic_plant(
    seed: int = 0,
    *,
    pumps: int = 40,
    days: int = 183,
    wearing: int = 4,
    sensors_sleep: bool = False,
) -> Plant:
    """A plant of `pumps // 2` pairs. In `wearing` of them, the first pump's bearing wears out."""
    if not 0 <= wearing <= pumps // 2 or pumps < 2 or days < (120 if wearing else 1):
        raise ValueError("each wearing bearing needs a pair of its own, and 120 days to wear in")
    rng = np.random.default_rng(seed)
    hours = np.arange(days * 24.0)
    faults: dict[int, Kind] = {
        pair: _FAULTS[index % len(_FAULTS)]
        for index, pair in enumerate(rng.permutation(pumps // 2)[:wearing].tolist())
    }
    made: list[Pump] = []
    for pair in range(pumps // 2):
        demand_rpm = _demand_rpm(hours, rng)
        turn_h = int(rng.choice([84, 168, 336]))
        on_duty = (hours + rng.integers(2 * turn_h)) // turn_h % 2 == 0
        name = f"plant/pump{pair + 1:02}"
        first = _pump(f"{name}a", faults.get(pair, "healthy"), demand_rpm * on_duty, rng)
        made += [first, _pump(f"{name}b", "healthy", demand_rpm * (first.rpm == 0), rng)]
    return Plant(tuple(made), sensors_sleep)


def _demand_rpm(hours: Vector, rng: np.random.Generator) -> Vector:
    """A daily cycle, a drift over days, and a little scatter."""
    daily = rng.uniform(50, 250) * np.sin(2 * np.pi * (hours / 24 + rng.uniform()))
    knots = np.arange(0, len(hours) + 72, 72)
    drift = np.interp(hours, knots, rng.normal(rng.uniform(1150, 1450), 150, len(knots)))
    return np.clip(drift + daily + rng.normal(0, 20, len(hours)), *_RPM).round()


def _pump(bearing: str, kind: Kind, rpm: Vector, rng: np.random.Generator) -> Pump:
    build = draw_build(
        kind, int(rng.integers(2**31)), rpm=1500, life_s=1e9, critical_rpm=rng.uniform(900, 1700)
    )
    if build.fault is None:
        return Pump(bearing, build, rpm)
    running = np.flatnonzero(rpm)
    last = int(len(running) * rng.uniform(0.65, 0.98))
    onset = last - int(rng.integers(*_WEARING_H))
    return Pump(
        bearing,
        replace(build, onset_s=onset * _HOUR_S, end_s=last * _HOUR_S),
        rpm * (np.arange(len(rpm)) <= running[last]),
        onset_time_s=START_S + float(running[onset]) * _HOUR_S,
        failure_time_s=START_S + float(running[last]) * _HOUR_S,
    )


def _ages_s(rpm: Vector) -> Vector:
    """Running time at the start of each hour."""
    return (np.cumsum(rpm > 0) - (rpm > 0)) * _HOUR_S


def _day(pump: Pump, ages_s: Vector, hours: np.ndarray) -> Iterator[Frame | Summary]:
    times_s, rpm = START_S + hours * _HOUR_S, pump.rpm[hours]
    rng = np.random.default_rng([pump.build.seed, int(hours[0])])
    still = (rng.lognormal(0, 0.05, (len(hours), len(_STILL))) * list(_STILL.values())).tolist()
    on = rpm > 0
    running = iter(
        summaries_at(pump.build, ages_s[hours][on], times_s[on], rpm[on]) if on.any() else ()
    )
    for hour, time_s, speed, levels in zip(
        hours.tolist(), times_s.tolist(), rpm.tolist(), still, strict=True
    ):
        if speed:
            yield next(running)
        else:
            yield Summary(Stamp(time_s), dict(zip(_STILL, levels, strict=True)), rpm=0.0)
        if hour % _WAVEFORM_EVERY_H:
            continue
        time_s += _WAVEFORM_AFTER_S
        if speed:
            age_s = float(ages_s[hour]) + _WAVEFORM_AFTER_S
            yield frame_at(pump.build, age_s, time_s=time_s, rpm=speed, sensor=_SENSOR)
        else:
            noise_g = _STILL_G * rng.standard_normal((1, _SENSOR.samples), np.float32)
            yield Frame(Stamp(time_s), _SENSOR.sample_rate_hz, _SENSOR.channels, noise_g, rpm=0.0)
