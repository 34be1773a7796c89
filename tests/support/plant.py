"""A made-up plant that is as unruly as real ones: pumps in pairs that share a duty.

Each pump has one watched bearing, whose sensor sends a summary every hour and a waveform twice a
day. Many have no signal that says whether they stand, idle or work. A few bearings wear out, some
within weeks and some so slowly that their level only doubles. Their partners then run on.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from spallcast.messages.events import Frame, Stamp, Summary
from spallcast.simulator.sensing import Sensor
from spallcast.simulator.synthetic import frame_at, summaries_at
from spallcast.simulator.wear import FAILED_MM, FIRST_SPALL_MM, Build, Kind, Vector, draw_build

from . import duty
from .duty import Duty, Pattern

START_S = 1_767_225_600.0  # 2026-01-01T00:00:00Z
_HOUR_S = 3600.0
_SENSOR = Sensor(12_800.0, 8192, ("x",))
_WAVEFORM_EVERY_H = 12
_WAVEFORM_AFTER_S = 600.0  # after that hour's summary
_FAULTS: tuple[Kind, ...] = ("outer_race", "inner_race", "element", "outer_race")
_WEARING = (0.15, 0.3)  # of its running hours, from the first spall to the failure
_WEARING_SLOWLY = (0.4, 0.55)
# A standing pump's indicators. The amplitudes are multiples of its sensor's own noise.
_STILL = {"x.rms_g": 1, "x.peak_g": 4, "x.velocity_rms_mm_s": 8, "x.envelope_rms_g": 0.5}
_STILL_SHAPES = {"x.kurtosis": 3.0, "x.crest": 4.0}
_WARMS_IN_H = 1.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Pump:
    """One pump's truth, hour by hour. Times are on the calendar, and None for a healthy bearing."""

    bearing: str
    pattern: Pattern
    build: Build
    rpm: Vector  # 0 while it stands
    load: Vector
    gain: Vector  # on all of its vibration, by the load and by what nothing explains
    roughness: Vector  # on its rolling noise, by grease and season
    temperature_c: Vector
    heard: NDArray[np.bool_]
    still_g: float  # its sensor's own noise
    tells_rpm: bool
    tells_load: bool
    wears_slowly: bool = False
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
            hours = np.arange(first, first + 24)
            for pump, age_s in zip(self.pumps, ages_s, strict=True):
                sent = pump.heard[hours] & ((pump.rpm[hours] > 0) | (not self.sensors_sleep))
                for event in _day(pump, age_s, hours, sent):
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
    worn = rng.permutation(pumps // 2)[:wearing].tolist()
    summer = duty.season(24 * days, rng)
    made: list[Pump] = []
    for pair in range(pumps // 2):
        pattern = duty.PATTERNS[pair % len(duty.PATTERNS)]
        asked, name = duty.draw_duty(pattern, 24 * days, rng), f"plant/pump{pair + 1:02}"
        own = replace(asked, rpm=asked.rpm * duty.turns(24 * days, rng))
        kind = _FAULTS[worn.index(pair) % len(_FAULTS)] if pair in worn else "healthy"
        first = _pump(f"{name}a", pattern, own, summer, kind, rng)
        if pair in worn:
            first = _worn(first, worn.index(pair) % 3 == 1, rng)
        rest = replace(asked, rpm=asked.rpm * (first.rpm == 0))
        made += [first, _pump(f"{name}b", pattern, rest, summer, "healthy", rng)]
    return Plant(tuple(map(_warmed, made)), sensors_sleep)


def _pump(
    bearing: str, pattern: Pattern, own: Duty, summer: Vector, kind: Kind, rng: np.random.Generator
) -> Pump:
    """As yet with no wear, and as warm as the air around it."""
    hours = len(summer)
    critical_rpm = rng.uniform(900, 1700)
    build = draw_build(
        kind, int(rng.integers(2**31)), rpm=duty.USUAL_RPM, life_s=1e9, critical_rpm=critical_rpm
    )
    size = np.exp(rng.uniform(np.log(0.2), np.log(2)))
    afternoon = -np.cos(2 * np.pi * (np.arange(hours) - 3) / 24)
    return Pump(
        bearing=bearing,
        pattern=pattern,
        build=build,
        rpm=own.rpm,
        load=own.load,
        gain=size * own.load * duty.unrest(hours, rng),
        roughness=duty.greasing(hours, rng) * (1 + rng.uniform(-0.3, 0.3) * summer),
        temperature_c=18 + rng.uniform(3, 12) * summer + rng.uniform(1, 4) * afternoon,
        heard=duty.heard(hours, rng),
        still_g=rng.uniform(0.003, 0.012),
        tells_rpm=pattern == "drive" or rng.uniform() < 0.25,
        tells_load=pattern != "drive" and rng.uniform() < 0.25,
    )


def _worn(pump: Pump, slowly: bool, rng: np.random.Generator) -> Pump:
    running = np.flatnonzero(pump.rpm)
    last = int(len(running) * rng.uniform(0.8, 0.98))
    onset = last - int(len(running) * rng.uniform(*(_WEARING_SLOWLY if slowly else _WEARING)))
    build = _slow(pump.build) if slowly else pump.build
    return replace(
        pump,
        build=replace(build, onset_s=onset * _HOUR_S, end_s=last * _HOUR_S),
        rpm=pump.rpm * (np.arange(len(pump.rpm)) <= running[last]),
        wears_slowly=slowly,
        onset_time_s=START_S + float(running[onset]) * _HOUR_S,
        failure_time_s=START_S + float(running[last]) * _HOUR_S,
    )


def _warmed(pump: Pump) -> Pump:
    """Running warms the housing, and so does a spall in its last stage."""
    spall = pump.build.defect_mm(_ages_s(pump.rpm)) / FAILED_MM * (not pump.wears_slowly)
    heat_c = pump.rpm / duty.USUAL_RPM * (15 + 15 * pump.load + 12 * spall**2)
    lag = np.exp(-np.arange(12) / _WARMS_IN_H)
    rise_c = np.convolve(heat_c, lag / lag.sum())[: len(heat_c)]
    return replace(pump, temperature_c=pump.temperature_c + rise_c)


def _ages_s(rpm: Vector) -> Vector:
    """Running time at the start of each hour."""
    return (np.cumsum(rpm > 0) - (rpm > 0)) * _HOUR_S


def _day(
    pump: Pump, ages_s: Vector, hours: np.ndarray, sent: NDArray[np.bool_]
) -> Iterator[Frame | Summary]:
    build = replace(pump.build, noise_g=pump.build.noise_g * float(pump.roughness[hours[0]]))
    rng = np.random.default_rng([build.seed, int(hours[0])])
    on = hours[pump.rpm[hours] > 0]
    made = summaries_at(build, ages_s[on], START_S + on * _HOUR_S, pump.rpm[on]) if len(on) else []
    running = dict(zip(on.tolist(), made, strict=True))
    for hour in hours[sent].tolist():
        rpm = float(pump.rpm[hour])
        load = round(float(pump.load[hour] * rng.lognormal(0, 0.03)) * (rpm > 0), 3)
        told = {"rpm": rpm if pump.tells_rpm else None, "load": load if pump.tells_load else None}
        yield structs.replace(_summary(pump, hour, running.get(hour), rng), **told)
        if hour % _WAVEFORM_EVERY_H == 0:
            yield structs.replace(_frame(pump, build, hour, float(ages_s[hour]), rng), **told)


def _summary(pump: Pump, hour: int, bare: Summary | None, rng: np.random.Generator) -> Summary:
    """`bare` is what the bearing alone would give, if it runs."""
    noise = dict(zip(_STILL, rng.lognormal(0, 0.05, len(_STILL)).tolist(), strict=True))
    values = bare.indicators if bare else {}
    indicators = {
        name: float(
            np.hypot(pump.still_g * times * noise[name], pump.gain[hour] * values.get(name, 0))
        )
        for name, times in _STILL.items()
    }
    for name, still in _STILL_SHAPES.items():
        indicators[name] = values.get(name) or still * rng.lognormal(0, 0.04)
    indicators["x.temperature_c"] = round(float(pump.temperature_c[hour]) + rng.normal(0, 0.3), 1)
    return Summary(Stamp(START_S + hour * _HOUR_S), indicators, defect_mm=bare and bare.defect_mm)


def _frame(pump: Pump, build: Build, hour: int, age_s: float, rng: np.random.Generator) -> Frame:
    time_s, rpm = START_S + hour * _HOUR_S + _WAVEFORM_AFTER_S, float(pump.rpm[hour])
    noise_g = float(pump.still_g) * rng.standard_normal((1, _SENSOR.samples), np.float32)
    if not rpm:
        return Frame(Stamp(time_s), _SENSOR.sample_rate_hz, _SENSOR.channels, noise_g)
    frame = frame_at(build, age_s + _WAVEFORM_AFTER_S, time_s=time_s, rpm=rpm, sensor=_SENSOR)
    return structs.replace(frame, samples_g=float(pump.gain[hour]) * frame.samples_g + noise_g)


def _slow(build: Build) -> Build:
    """The same bearing with wear that hardly rings, and doubles its level at an even pace."""
    size_mm = np.sqrt(FIRST_SPALL_MM**2 + (FAILED_MM**2 - FIRST_SPALL_MM**2) * build.stages)
    first, last = FIRST_SPALL_MM**-0.5, FAILED_MM**-0.5
    stages = (size_mm**-0.5 - first) / (last - first)
    return replace(build, stages=stages, failed_impact_g=0.5 * build.noise_g)
