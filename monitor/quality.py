"""Whether a measurement can be believed, and whether the machine was running."""

import math
from typing import NamedTuple

import numpy as np

from ..messages.events import Measurement
from ..messages.outputs import Quality
from ..prognostics.names import bare, channel
from . import regimes
from .condition_state import Condition
from .roles import roles
from .running import looks_stopped, was_at_rest
from .settings import Settings
from .source import Source, mean, pick

LASTING = 3  # measurements in a row, after which a sensor's fault is no glitch
RAISED = math.log(1.3)  # more than a steady machine's level moves by
_LEAP = regimes.LARGEST_NEW_LOAD  # from one measurement to the next: it waits to be confirmed
_IMPOSSIBLE = math.log(60)  # no bearing does this in one interval: it is a unit or a cable
# A signal that is squarer than a sine is being clipped, and its level is then only a floor.
_CLIPPED_CREST, _CLIPPED_RISE = 1.35, math.log(2)


class Verdict(NamedTuple):
    quality: Quality
    remark: str = ""
    logs: np.ndarray | None = None  # set if the baseline may learn from it
    leap: bool = False  # a confirmed one
    clipped: bool = False  # which took the signal past the sensor's range


def dead_channels(measurement: Measurement) -> dict[str, str]:
    dead = dict.fromkeys(measurement.flat, "flat") | dict.fromkeys(measurement.pinned, "pinned")
    if 0.0 in measurement.indicators.values():
        names = tuple(measurement.indicators)
        for index in roles(names).overall:
            if measurement.indicators[names[index]] == 0:
                dead.setdefault(channel(names[index]), "flat")
    return dead


def describe_dead(dead: dict[str, str]) -> str:
    return ", ".join(f"channel {name} is {how}" for name, how in dead.items())


def check_sensor(
    state: Condition, measurement: Measurement, told: bool | None, dead: dict[str, str], alive: bool
) -> Verdict | None:
    if told is False or (told is None and dead and not alive and not measurement.pinned):
        return Verdict("stopped", "the machine stands still")
    if dead and (not alive or state.faults < LASTING):  # after that, the other channels go on
        return Verdict("sensor_fault", describe_dead(dead))
    return None


def check_level(
    state: Condition,
    measurement: Measurement,
    indicators: dict[str, float],
    told: bool | None,
    slept: bool,
    settings: Settings,
) -> Verdict:
    """Judge a measurement by the levels before it, and move its source to its regime."""
    name, rpm = measurement.source, measurement.rpm
    source = state.source(name)
    logs = source.logs(indicators)
    regimes.adopt_speed(source, rpm)
    here = regimes.at_speed(source, rpm)
    unconfirmed = state.leaping.pop(name, None)
    if (
        state.quality == "good"
        and settings.stopped_below_g is None
        and regimes.stays(source, here, logs)
    ):
        return Verdict("good", logs=logs)  # nearly every measurement ends here
    if looks_stopped(source, here, logs, told, settings):
        if measurement.running or (told and state.running.rpm_varies):
            return Verdict("sensor_fault", "the sensor feels almost nothing of the running machine")
        if unconfirmed is not None:  # the next run will tell
            state.leaping[name] = unconfirmed
        doubt = "" if source.count else " (if it runs, set `stopped_below_g` lower)"
        return Verdict("stopped", f"the vibration is that of a machine that stands still{doubt}")
    if not here:
        regimes.add(source, rpm, logs - state.damage(source))
        return Verdict("good", logs=logs)

    index, change = regimes.nearest(source, here, logs)
    leap = max(pick(change, source.roles.overall), default=0.0)
    # A degraded bearing swings widely, so it has not leapt if it was as high just before.
    swing = max(
        pick((source.recent[-1] - source.smoothed).tolist(), source.roles.overall), default=0
    )
    leap -= max(swing, 0.0)
    clipped = leap > _CLIPPED_RISE and _clips(indicators)
    confirmed = unconfirmed is not None and leap > min(unconfirmed / 2, _LEAP)
    if confirmed and _has_only_now_started(state, source, change, leap, told, settings):
        state.age_s = state.running.running_s = state.running.calendar_s = 0.0
        state.forget_baselines()
        verdict = check_level(state, measurement, indicators, told, False, settings)
        remark = "the machine seems to have started (if it ran before, set `stopped_below_g` lower)"
        return verdict._replace(remark=verdict.remark or remark)
    leapt = leap > _LEAP or clipped
    if RAISED < leap <= _IMPOSSIBLE and state.running.is_starting(slept):
        state.running.excused += 1
        if leapt:
            state.leaping[name] = leap
        return Verdict("transient", "the machine has just started")
    if leap > _IMPOSSIBLE or (leapt and not confirmed):
        state.leaping[name] = leap
        remark = f"the level leapt {math.exp(min(leap, 50)):.0f}-fold at once"
        if leap > _IMPOSSIBLE:
            return Verdict("sensor_fault", f"{remark}, as no bearing does: is its unit right?")
        return Verdict("sensor_fault", f"{remark}, which counts if the next measurement agrees")
    if clipped:  # that is no load
        source.current = index
        return Verdict("good", "the sensor clips", logs, leap=True, clipped=True)
    regimes.enter(source, index, change, logs, degrading=state.onset.age_s is not None)
    return Verdict("good", logs=logs, leap=confirmed)


def _clips(indicators: dict[str, float]) -> bool:
    return any(1 <= v < _CLIPPED_CREST for name, v in indicators.items() if bare(name) == "crest")


def _has_only_now_started(
    state: Condition,
    source: Source,
    change: list[float],
    leap: float,
    told: bool | None,
    settings: Settings,
) -> bool:
    impulsive = mean(pick(change, source.roles.kurtosis)) > math.log(2)
    never_stopped = state.running.calendar_s <= state.running.running_s
    proven = told and state.running.rpm_varies
    if settings.stopped_below_g is not None:  # the config has said what a standstill is
        return False
    at_rest = was_at_rest(source, leap, seemed_to_run=told or state.onset.age_s is not None)
    return never_stopped and not proven and not impulsive and at_rest
