"""Which speed and load a measurement was taken at.

Speed is measured. Load is not, but it shows: every level steps at once, the signal keeps its shape,
and then it holds steady. Damage creeps, or turns the signal impulsive, or goes on rising. So the
load regime changes only at a step, and a slow rise is always judged against one baseline.
"""

import math

import numpy as np

from .baseline import first_baseline
from .source import Regime, Source, mean, pick

_SPEED_TOLERANCE = (0.007, 0.03)  # log rpm: on the flank of a resonance, and elsewhere
_LEVEL_TOLERANCE = 0.12  # log level that the speeds within one regime may account for
_LEAST_STEP = math.log(1.3)
_STEP_IN_NOISE = 6  # a difference of two readings has 1.4 times the noise of one
LARGEST_NEW_LOAD = math.log(4)
_SHAPE_TOLERANCE = math.log(1.4)
_HEALTHY = math.log(1.5)
_LOADS_A_SPEED = 4
_TRIAL = 30  # readings for which a higher load must hold
# A source's baselines may take this much of the state, and each number in them 8 bytes.
_BUDGET_BYTES, _REGIME_BYTES, _FEWEST_REGIMES, _MOST_REGIMES = 7500, 60, 8, 48


def at_speed(source: Source, rpm: float | None) -> list[int]:
    """The regimes of the known speed that covers `rpm`: none if the speed is new."""
    regimes = source.regimes
    if not regimes:
        return []
    anchor = regimes[source.current].rpm
    if rpm is not None and anchor is not None and rpm != anchor:
        anchor = min((regime.rpm or rpm for regime in regimes), key=lambda at: abs(at - rpm))
        off = abs(math.log(rpm / anchor))
        if off > _SPEED_TOLERANCE[0] and off > _speed_tolerance(source, anchor):
            return []
    return [
        index
        for index, regime in enumerate(regimes)
        if regime.rpm == anchor and regime.baseline.count
    ]


def stays(source: Source, here: list[int], logs: np.ndarray) -> bool:
    """Whether a measurement is plainly more of the same, which it then counts as."""
    if source.current not in here:
        return False
    regime = source.regimes[source.current]
    if not regime.known or regime.above is not None:
        return False
    change = source.change(logs, regime)
    for index in source.roles.overall:
        if not -_LEAST_STEP < change[index] < _LEAST_STEP:
            return False
    source.calm += 1
    return True


def nearest(source: Source, here: list[int], logs: np.ndarray) -> tuple[int, list[float]]:
    """The regime among `here` that explains a measurement, and the change that it leaves."""
    start = next((index for index in (source.current, source.home) if index in here), None)
    if start is not None:
        change = source.change(logs, source.regimes[start])
        if len(here) == 1 or abs(_overall(source, change)) < _step(source):
            return start, change
    else:
        start = max(here, key=lambda index: source.regimes[index].baseline.count)
    if not source.regimes[start].known and source.home in here:
        start = source.home
    changes = {index: source.change(logs, source.regimes[index]) for index in here}
    miss = {index: _overall(source, change) for index, change in changes.items()}
    best = min(here, key=lambda index: abs(miss[index]))
    fits = abs(miss[best]) < min(_step(source), abs(miss[start]) / 2)
    believable = miss[start] < 0 or _keeps_shape(source, changes[best], 0.0)
    in_reach = source.regimes[best].known or miss[start] < LARGEST_NEW_LOAD
    chosen = best if fits and believable and in_reach else start
    return chosen, changes[chosen]


def enter(
    source: Source, index: int, change: list[float], logs: np.ndarray, *, degrading: bool
) -> None:
    """Go to the nearest regime, or to a new load beside it if the change looks like one."""
    regime, left = source.regimes[index], source.regimes[source.current]
    step, least = _overall(source, change), _step(source)
    if _still_ramps(source, left, logs):
        left.baseline.level = left.baseline.average = logs
        return None
    if (
        regime.above is not None
        and _overall(source, (logs - regime.baseline.level).tolist()) > least
    ):
        return _abandon(source, regime)
    if left.above is not None and left is not regime and step > least:
        return _abandon(source, left)
    if left.baseline.count > _TRIAL or (left is not regime and left.known):
        left.above = None  # it held, or the machine came down from it
    source.current = index
    if abs(step) < least:
        source.calm += 1
        return
    loads = sum(other.rpm == regime.rpm and other.known for other in source.regimes)
    possible = not degrading and loads < _LOADS_A_SPEED and source.calm >= 2
    if possible and (step < 0 or _is_higher_load(source, regime, logs)):
        add(source, regime.rpm, logs, above=index if step > 0 else None)
    source.calm = 0


def _is_higher_load(source: Source, regime: Regime, logs: np.ndarray) -> bool:
    """Loads are held against the first one too, lest damage climb from one to the next."""
    change = source.change(logs, regime)
    step = _overall(source, change)
    peers = (other for other in source.regimes if other.rpm == regime.rpm and other.known)
    climb = _overall(source, (logs - next(peers, regime).baseline.level).tolist())
    before = source.smoothed.tolist()
    high = mean(pick(before, source.roles.high_frequency))
    was_healthy = max(_overall(source, before), high) < _HEALTHY
    in_reach = max(step, climb) < LARGEST_NEW_LOAD
    return was_healthy and in_reach and _keeps_shape(source, change, step)


def _still_ramps(source: Source, trial: Regime, logs: np.ndarray) -> bool:
    """Whether a higher load that has not given a reading yet is still on its way up."""
    if trial.above is None or trial.known:
        return False
    rose = _overall(source, (logs - trial.baseline.level).tolist()) > _step(source) / 2
    return rose and _is_higher_load(source, source.regimes[trial.above], logs)


def _abandon(source: Source, trial: Regime) -> None:
    """The level went on rising, so that was no load: judge it by the regime that it left."""
    source.current = source.home = trial.above or 0
    trial.baseline.count, trial.above, source.calm = 0, None, 0
    trial.baseline.level = trial.baseline.average = np.full_like(trial.baseline.level, np.nan)


def add(source: Source, rpm: float | None, healthy: np.ndarray, above: int | None = None) -> None:
    """Go to a new regime. With no room left, the least used one gives way."""
    regimes = source.regimes
    room = _BUDGET_BYTES // (8 * len(source.names) + _REGIME_BYTES)
    regime = Regime(rpm, first_baseline(healthy), above)
    others = [index for index in range(len(regimes)) if index not in (source.home, above)]
    unproven = [i for i in others if regimes[i].rpm == rpm and not regimes[i].known]
    if len(unproven) >= 2:
        others = unproven
    elif len(regimes) < min(max(room, _FEWEST_REGIMES), _MOST_REGIMES):
        source.current = len(regimes)
        regimes.append(regime)
        return
    source.current = min(others, key=lambda index: regimes[index].baseline.count)
    regimes[source.current] = regime


def adopt_speed(source: Source, rpm: float | None) -> None:
    """A speed signal that begins later names the speed at which the machine has been running."""
    if rpm is not None and source.regimes and source.regimes[source.current].rpm is None:
        for regime in source.regimes:
            regime.rpm = rpm


def _overall(source: Source, change: list[float]) -> float:
    return mean(pick(change, source.roles.overall))


def _step(source: Source) -> float:
    noise = mean(pick(source.noise.tolist(), source.roles.overall))
    return max(_LEAST_STEP, _STEP_IN_NOISE * noise)


def _keeps_shape(source: Source, change: list[float], step: float) -> bool:
    """Whether all channels and the high frequencies moved by about `step`, and no impacts came."""
    roles = source.roles
    levels = pick(change, roles.overall + roles.high_frequency)
    least = step / 2 if step else -_SHAPE_TOLERANCE
    return all(least < level < step + _SHAPE_TOLERANCE for level in levels) and all(
        kurtosis < _SHAPE_TOLERANCE for kurtosis in pick(change, roles.kurtosis)
    )


def _speed_tolerance(source: Source, anchor: float) -> float:
    """Narrower where the level climbs steeply towards the neighbouring speeds."""
    narrowest, widest = _SPEED_TOLERANCE
    centre = next(regime for regime in source.regimes if regime.rpm == anchor)
    tolerance = widest
    for regime in source.regimes:
        apart = abs(math.log((regime.rpm or anchor) / anchor))
        if 0 < apart < 3 * widest:
            rise = abs(_overall(source, (regime.baseline.level - centre.baseline.level).tolist()))
            if rise > 2 * _LEVEL_TOLERANCE:  # less than that may be noise
                tolerance = min(tolerance, apart * _LEVEL_TOLERANCE / rise)
    return max(tolerance, narrowest)
