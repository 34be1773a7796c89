"""What a way of deciding on replacements costs, in planned replacements per running hour.

A bearing that is replaced in time costs 1 and has run until then. Any other costs a failure and has
run its whole life. The rate is all the cost over all the hours, as in a plant's long run.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ..prognostics.interface import Vector
from .folds import Fold
from .lives import Case
from .scores import NOTICE, Forecasts, in_time


class Cost(Struct, frozen=True):
    """One policy's outcome over the scored lives."""

    policy: str
    per_hour: float
    failures: int
    running_h: float
    limit: float | None = None  # the median over folds of the interval in s, or the threshold in g
    hindsight_per_hour: float | None = None  # had the limit been chosen on the scored lives


class _Outcome(NamedTuple):
    failed: bool
    ran_s: float


class _Watched(NamedTuple):
    """A life as a fixed limit sees it."""

    ages_s: Vector
    highest: Vector  # so far

    def under(self, limit: float) -> _Outcome:
        return _outcome(self.ages_s, int(np.searchsorted(self.highest, limit)))


def cost_of_alerts(policy: str, lives: Iterable[Forecasts], failure_cost: float) -> Cost:
    """Replacing at the first `replace`."""
    outcomes = [_outcome(life.ages_s, life.first("replace")) for life in lives]
    return _cost(policy, outcomes, failure_cost)


def usual_costs(folds: Sequence[Fold], failure_cost: float) -> list[Cost]:
    """What a plant does without forecasts. A limit is chosen without the bearing it judges."""
    scored = [case for fold in folds for case in fold.scored]
    ends = [_Outcome(True, float(case.only(frozenset()).running.ages_s[-1])) for case in scored]
    costs = [
        _cost("run to failure", ends, failure_cost),
        _best_limit("best fixed interval", _age, folds, failure_cost),
    ]
    if all(_rms(case).highest[-1] > 0 for case in scored):
        costs.append(_best_limit("best fixed RMS threshold", _rms, folds, failure_cost))
    return costs


def _age(case: Case) -> _Watched:
    ages_s = case.only(frozenset()).running.ages_s
    return _Watched(ages_s, ages_s)


def _rms(case: Case) -> _Watched:
    case = case.only(frozenset())
    ages_s, rows = case.running
    levels_g = [
        max(
            (g for name, g in case.measurements[row].indicators.items() if name.endswith(".rms_g")),
            default=0.0,
        )
        for row in rows
    ]
    return _Watched(ages_s, np.maximum.accumulate(levels_g))


def _best_limit(
    policy: str, watch: Callable[[Case], _Watched], folds: Sequence[Fold], failure_cost: float
) -> Cost:
    watch = cache(watch)
    outcomes, limits = [], []
    for fold in folds:
        known = [watch(case) for case in fold.training if case.ending == "failed"]
        limits.append(_cheapest(known, failure_cost)[1])
        outcomes += [watch(case).under(limits[-1]) for case in fold.scored]
    usual = float(np.median(limits))
    scored = [watch(case) for fold in folds for case in fold.scored]
    return replace(
        _cost(policy, outcomes, failure_cost),
        limit=usual if np.isfinite(usual) else None,
        hindsight_per_hour=_cheapest(scored, failure_cost)[0],
    )


def _cheapest(lives: Sequence[_Watched], failure_cost: float) -> tuple[float, float]:
    """The lowest rate and its limit: one that only just catches a failure, or else none at all."""
    limits = {float(life.highest[-NOTICE - 1]) for life in lives if len(life.highest) > NOTICE}
    return min(
        (_cost("", [life.under(limit) for life in lives], failure_cost).per_hour, limit)
        for limit in [*limits, np.inf]
    )


def _outcome(ages_s: Vector, first: int | None) -> _Outcome:
    timely = in_time(first, len(ages_s))
    return _Outcome(not timely, float(ages_s[first if timely else -1]))


def _cost(policy: str, outcomes: Sequence[_Outcome], failure_cost: float) -> Cost:
    failures = sum(outcome.failed for outcome in outcomes)
    # A bearing that is pulled at its first measurement has run for no time at all.
    running_h = max(sum(outcome.ran_s for outcome in outcomes), 1.0) / 3600
    total = failures * failure_cost + len(outcomes) - failures
    return Cost(policy, total / running_h, failures, running_h)
