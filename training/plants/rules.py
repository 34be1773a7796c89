"""Two plain rules that a plant could use in spallcast's place. Each uses only the past.

A rule gives the alert's code at each row of a table, or None if the table lacks what it reads.
"""

import math
from bisect import insort
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...messages.levels import LEVELS
from ...messages.times import DAY_S
from ...monitor import ZONES_MM_S, Settings
from ...prognostics.interface import Vector
from ...prognostics.names import bare
from .histories import Change, History, Table

Codes = NDArray[np.int_]
Rule = Callable[[Table, Settings], Codes | None]

_WATCH, _PLAN, _REPLACE = map(LEVELS.index, ("watch", "plan", "replace"))
_STILL_G = 0.02
_IDLE_SHARE = 0.2  # of the level that the loudest tenth so far exceeded
_LEARNING_S, _LAG_S, _HOLD_S, _JUDGED_EVERY_S = 7 * DAY_S, 7 * DAY_S, 2 * DAY_S, 7200
_LEAST_RISE, _SPREADS = math.log(1.15), 1.5
_ABOVE_RANGE = {_PLAN: math.log(1.5), _REPLACE: math.log(2.5)}
USUAL_CLASS = "medium_rigid"
_ISO_DELAY = 3  # measurements: any alarm system waits out a single knock


def range_rule(table: Table, settings: Settings) -> Codes | None:
    """A running day's median against the range that the machine showed until a week before."""
    values = _columns(table, "rms_g", "peak_g", "kurtosis")
    if not values.size:
        return None
    codes = np.zeros(len(values), int)
    rows = np.flatnonzero(_running(table) & (values > 0).all(axis=1))
    steps_s = np.diff(np.unique(table.times_s))
    if not len(steps_s):
        return codes
    logs, times_s, step_s = np.log(values[rows]), table.times_s[rows], float(np.median(steps_s))
    day = max(5, int(DAY_S / step_s))
    lag, least = max(day, int(_LAG_S / step_s)), max(2 * day, int(_LEARNING_S / step_s))
    past = [_Growing(column) for column in logs.T]
    code, frozen = 0, None
    since: dict[int, int] = {}
    for n in range(0, len(rows), max(1, int(_JUDGED_EVERY_S / step_s))):
        if times_s[n] - times_s[0] < _LEARNING_S or n < 3 * day:
            continue
        end = frozen or max(n - lag, min(n - day, least))
        middle, top = (np.array([each.quantile(end, p) for each in past]) for p in (0.5, 0.95))
        now = np.median(logs[n - day + 1 : n + 1], axis=0)
        if (now - middle > np.maximum(_LEAST_RISE, _SPREADS * (top - middle))).any():
            code, frozen = max(code, _WATCH), end
        elif (now < top).all():
            code, frozen = 0, None
        for higher, rise in _ABOVE_RANGE.items():
            if not code or (now - top).max() <= rise:
                since.pop(higher, None)
            elif (n - since.setdefault(higher, n)) * step_s >= _HOLD_S:
                code = max(code, higher)
        if code != codes[-1]:
            codes[rows[n] :] = code
    return codes


def iso_limit(table: Table, settings: Settings) -> Codes | None:
    """`plan` in ISO 20816-3's zone C and `replace` in zone D, by the worst channel's velocity."""
    velocities = _columns(table, "velocity_rms_mm_s")
    if not velocities.size:
        return None
    worst = np.fmax.reduce(velocities, axis=1)
    rows = np.flatnonzero(_running(table) & np.isfinite(worst))
    boundaries = ZONES_MM_S[settings.machine_class or USUAL_CLASS]
    zones = np.array([0, _PLAN, _REPLACE])[np.searchsorted(boundaries, worst[rows])].tolist()
    codes = np.zeros(len(worst), int)
    for n in range(_ISO_DELAY - 1, len(rows)):
        latest = zones[n - _ISO_DELAY + 1 : n + 1]
        code = min(max(codes[-1], min(latest)), max(latest))  # it moves when all of them agree
        if code != codes[-1]:
            codes[rows[n] :] = code
    return codes


RULES: dict[str, Rule] = {"range rule": range_rule, "ISO limit": iso_limit}


def changes_under(rule: Rule, history: History) -> tuple[Change, ...] | None:
    """A rule's alerts. It starts afresh with each life, and the worst source counts."""
    judged = [(table, rule(table, history.settings)) for table in history.tables]
    if all(codes is None for _, codes in judged):
        return None
    steps = sorted(
        (float(table.times_s[row]), table.life, table.source, int(codes[row]))
        for table, codes in judged
        if codes is not None
        for row in np.flatnonzero(np.diff(codes, prepend=-1))
    )
    changes: list[Change] = []
    by_life: dict[int, dict[str, int]] = {}
    for time_s, life, source, code in steps:
        by_life.setdefault(life, {})[source] = code
        level = LEVELS[max(by_life[life].values())]
        previous = changes[-1].level if changes else "none"
        if level != previous:
            changes.append(Change(time_s, level, previous))
    return tuple(changes)


def _columns(table: Table, *names: str) -> Vector:
    """(measurement, indicator)"""
    return np.array([column for name, column in table.indicators.items() if bare(name) in names]).T


def _running(table: Table) -> NDArray[np.bool_]:
    """It turns, by the best sign that there is, and is not far below its loud times."""
    levels_g = _columns(table, "rms_g")
    level_g = np.fmax.reduce(levels_g, axis=1) if levels_g.size else np.ones(len(table.times_s))
    if np.isfinite(table.running).any():
        turns = table.running > 0
    elif np.isfinite(table.rpm).any():
        turns = table.rpm > 1
    else:
        turns = level_g > _STILL_G
    turns &= np.isfinite(level_g)
    so_far = _Growing(level_g[turns])
    loud_g = np.array([so_far.quantile(count + 1, 0.9) for count in range(turns.sum())])
    turns[np.flatnonzero(turns)] = level_g[turns] > _IDLE_SHARE * loud_g
    return turns


class _Growing:
    """Quantiles of ever longer beginnings of a series, without sorting each anew."""

    def __init__(self, values: Vector) -> None:
        self._values: list[float] = values.tolist()
        self._sorted: list[float] = []

    def quantile(self, count: int, probability: float) -> float:
        for value in self._values[len(self._sorted) : count]:
            insort(self._sorted, value)
        below, share = divmod(probability * (count - 1), 1)
        pair = self._sorted[int(below) : int(below) + 2]
        return pair[0] + share * (pair[-1] - pair[0])
