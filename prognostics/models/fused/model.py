"""`fused`: the fleet's lives and the bearing's own wear, as two competing ways to fail.

`trend` follows a bearing, `law` turns what it finds into a distribution, and
`fit` learns that law. The generic model is the same law on the scale of the bearing's age.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from msgspec import Meta, Struct

from ...interface import WORN_OUT, FitSettings, Life, ModelError, Reading, State
from ...remaining_life import RemainingLife
from ...selection import END_READINGS, choose_indicators, choose_threshold
from ...stored import Positive, read_parameters, write_parameters
from ..fleet import Fleet
from . import trend
from .fit import USUAL_LIMIT, Course, fit_law
from .law import Law, expected_headroom, terms

GENERIC_FILE = "generic.json"

_FEW_LIVES = 2  # a fit to n ended lives is widened by the root of 1 + this / (n - 1)
_GENERIC_WIDENING = 1.25  # the next machine differs more from the rigs than their bearings do
_LIMIT_QUANTILE = 0.75  # of the levels at which the failures ended
_LOWEST_LIMIT = math.log(2.5)
_LEAST_HEADROOM = 1e-3
_LARGEST_COEFFICIENT = 30


class _Parameters(Struct, frozen=True, forbid_unknown_fields=True):
    law: dict[str, float]
    widening: Annotated[float, Meta(ge=1, le=3)]
    limit: Annotated[float, Meta(gt=0, le=10)]  # level
    fleet: Fleet | None = None  # None in the generic model
    indicators: tuple[str, ...] = ()  # the user's choice
    threshold: Positive | None = None  # the user's, for the first of them

    def __post_init__(self) -> None:
        largest = max(map(abs, self.law.values()), default=0)
        if set(self.law) != set(Law._fields) or largest > _LARGEST_COEFFICIENT:
            raise ValueError("the law has wrong coefficients")
        if self.threshold is not None and not self.indicators:
            raise ValueError("the threshold has no indicator")


@dataclass(frozen=True)
class Fused:
    name: ClassVar[str] = "fused"
    extras: ClassVar[frozenset[str]] = frozenset()

    learned: _Parameters

    @property
    def needs(self) -> frozenset[str]:
        return frozenset(self.learned.indicators)

    @classmethod
    def generic(cls) -> "Fused":
        """The model for a plant with no history."""
        return _shipped()

    @classmethod
    def fit(cls, lives: Sequence[Life], settings: FitSettings) -> Self:
        lives = [life for life in lives if life.readings and life.end_s > 0]
        indicators, threshold = settings.indicators, settings.threshold
        if threshold is not None:
            choose_threshold(lives, settings)  # for its checks
        elif indicators:
            choose_indicators(lives, settings)
        courses = []
        for done, life in enumerate(lives, 1):
            courses.append(_course(life, indicators, threshold))
            settings.progress(done / (len(lives) + 1))
        ended = sum(course.ending in WORN_OUT for course in courses)
        if not ended:
            raise ModelError(
                "no bearing among these failed or was found damaged, so they do not show how a life"
                " ends: add one that did, or go on with the generic model"
            )
        lengths_s = [course.length_s() for course in courses]
        speeds = [course.signs[-1].rpm for course in courses]
        fleet, scales_s = Fleet.of(lives, lengths_s, speeds, indicators)
        limit = _limit(courses)
        law = fit_law(courses, scales_s, limit)
        settings.progress(1.0)
        widening = round(math.sqrt(1 + _FEW_LIVES / max(ended - 1, 0.5)), 4)
        return cls(_Parameters(law._asdict(), widening, limit, fleet, indicators, threshold))

    @classmethod
    def fit_generic(cls, lives: Sequence[Life]) -> Self:
        """Learn only what carries from one kind of machine to another."""
        courses = [_course(life, (), None) for life in lives]
        limit = _limit(courses)
        return cls(_Parameters(fit_law(courses, None, limit)._asdict(), _GENERIC_WIDENING, limit))

    @classmethod
    def from_parameters(cls, parameters: dict[str, Any]) -> Self:
        return cls(read_parameters(parameters, _Parameters))

    def parameters(self) -> dict[str, Any]:
        return write_parameters(self.learned)

    def describe(self) -> list[str]:
        learned = self.learned
        if learned.threshold is not None:
            limit = f"{learned.indicators[0]} at {learned.threshold:.3g}, as given"
        else:
            limit = f"{math.exp(learned.limit):.1f} times the healthy level"
        lines = [f"The limit is {limit}."]
        if learned.fleet is None:
            return ["Generic: it forecasts from the onset on, on each bearing's own scale.", *lines]
        return [*learned.fleet.describe(), *lines]

    def start(self) -> State:
        return _start()

    def update(self, state: State, reading: Reading) -> State:
        learned = self.learned
        _advance(state, reading, learned.indicators, learned.threshold)
        if learned.fleet is not None:
            learned.fleet.compare(state["unlike"], reading, learned.indicators)
        return state

    def forecast(self, state: State) -> RemainingLife | None:
        signs, fleet = trend.signs(state), self.learned.fleet
        if fleet is None:
            return self._forecast(state, signs, signs.age_s) if state["degrading"] else None
        if not state["tracks"] and (self.needs or not state["below_s"]):
            return None
        if reason := fleet.unlike(state["unlike"], signs.age_s):
            caveat = f"{reason}, so the generic model stands in"
            return self.generic()._forecast(state, signs, signs.age_s, caveat)
        return self._forecast(state, signs, fleet.scale_s(signs.rpm))

    def _forecast(
        self, state: State, signs: trend.Signs, scale_s: float, caveat: str | None = None
    ) -> RemainingLife | None:
        if scale_s <= 0:
            return None
        learned, headroom, reached = self.learned, _headroom(state), _at_threshold(state)
        unit_s = 0.0 if reached else scale_s  # the user's threshold is the end by definition
        if headroom is None:
            reached = signs.level >= learned.limit
            headroom = expected_headroom(signs.level, learned.limit)
        shares = self._law.quantiles(terms(signs, scale_s, headroom), learned.widening)
        return RemainingLife.of(
            [unit_s * share for share in shares],
            limit_reached=reached,
            basis="generic" if learned.fleet is None else "fitted",
            caveat=caveat,
        )

    @cached_property
    def _law(self) -> Law:
        return Law(**self.learned.law)


@cache
def _shipped() -> Fused:
    text = Path(__file__).with_name(GENERIC_FILE).read_text(encoding="utf-8")
    return Fused.from_parameters(json.loads(text))


def _start() -> State:
    # `gaps`: how far the latest readings lay below the user's threshold, in logarithms
    return trend.start() | {"degrading": False, "gaps": [], "unlike": {}}


def _advance(
    state: State, reading: Reading, indicators: tuple[str, ...], threshold: float | None
) -> None:
    trend.advance(state, reading, indicators)
    state["degrading"] = reading.onset_s is not None
    if threshold is not None and 0 < (value := reading.raw.get(indicators[0], 0.0)) < math.inf:
        state["gaps"] = [*state["gaps"], math.log(threshold) - math.log(value)][-END_READINGS:]


def _gap(state: State) -> float:
    gaps = sorted(state["gaps"])
    return gaps[len(gaps) // 2] if gaps else math.inf


def _at_threshold(state: State) -> bool:
    return _gap(state) <= 0


def _headroom(state: State) -> float | None:
    """The share of the way to the user's threshold that is still to go, if there is one."""
    gap = _gap(state)
    if gap == math.inf:
        return None
    return max(gap / (gap + state["level"]), _LEAST_HEADROOM) if gap > 0 else _LEAST_HEADROOM


def _course(life: Life, indicators: tuple[str, ...], threshold: float | None) -> Course:
    """Follow a life. A threshold ends it early, and a failure short of it counts as `damaged`."""
    state, signs, headrooms, degrading = _start(), [], [], []
    for reading in life.readings:
        _advance(state, reading, indicators, threshold)
        signs.append(trend.signs(state))
        headrooms.append(_headroom(state))
        degrading.append(state["degrading"])
        if _at_threshold(state):
            if reading.age_s <= 0 or len(signs) <= END_READINGS:
                raise ModelError(
                    f"a run starts with {indicators[0]} above the threshold of {threshold:g}:"
                    " raise the threshold, or leave that run out"
                )
            return Course(signs, headrooms, degrading, reading.age_s, "failed")
    short = threshold is not None and life.ending == "failed"
    return Course(signs, headrooms, degrading, life.end_s, "damaged" if short else life.ending)


def _limit(courses: Sequence[Course]) -> float:
    """The level that most of the failures did not outlast."""
    ends = [course.signs[-1].level for course in courses if course.ending == "failed"]
    if not ends:
        return max(USUAL_LIMIT, *(course.signs[-1].level for course in courses))
    return round(max(float(np.quantile(ends, _LIMIT_QUANTILE)), _LOWEST_LIMIT), 4)
