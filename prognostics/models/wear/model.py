"""`wear`, the default: a posterior over each bearing's wear, and remaining life by first passage.

The level x is the logarithm of the vibration over its healthy level. From the onset on, the filter
in `posterior.py` tracks x, its pace, and the chance that the wear is steady, uneven or jumpy. Life
ends when x reaches an end level. For each kind of wear, the time T that is left is

    ln T = ln(end - x) - ln(pace ahead) + spread e,          e logistic
    ln(pace ahead) = bias + w ln(present pace) + (1 - w) ln(average pace since wear began)

The end is the plant's `end_of_life`, or else logistic among bearings and not yet reached. Two other
fates are allowed for, both on the scale of the bearing's age and of the time that it has been worn:

    a runaway, which competes with the passage:     P(T > t) = P(passage > t) P(runaway > t)
    settling, after which it lasts about another age, as a share of the mixture

From the papers it takes the change point between a flat phase and a wearing one (`two-phase`; here
the monitor's onset), a rate that is tracked and not fitted once (`particle`), and a factor for each
bearing that is drawn from its fleet's distribution (`hierarchical`; here its pace and its end).

Fitting starts from the generic law. It moves the end level by the normal conjugate rule, and the
law to its most probable value. The fleet's lifetimes forecast until the level rises: `waiting.py`.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from dataclasses import replace as replaced
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from msgspec import Meta, Struct
from msgspec.structs import replace

from ....messages.designations import type_of
from ....messages.errors import SpallcastError
from ....messages.projection import Projection
from ....messages.times import DAY_S, in_words
from ...end_of_life import EndOfLife, check_end_of_life
from ...interface import FitSettings, Life, ModelError, Reading, State
from ...remaining_life import LONGEST_S, REPORTED_AT, RemainingLife
from ...selection import choose_indicators, choose_threshold
from ...stored import Logarithm, read_parameters, write_parameters
from ..fleet import Fleet
from ..life_parts import ended_at_threshold
from . import track
from .fit import Course
from .gauge import Gauge
from .law import Law, Setting, end_levels, passage
from .learning import believed, learn, of_another_type, overtime_s
from .waiting import Waiting

GENERIC_FILE = "generic.json"

_LIMIT_SCORE = 0.67  # standard deviations: three in four bearings have ended by this level
_LOWEST_LIMIT = math.log(2.5)
_WIDENING = 1.02  # of the logarithms: a law does worse on the next machine than on its own
# A sensor is often far younger than its bearing. A plant that asks for a week's notice has bearings
# that last months, so the time scale is at least so many lead times. That holds only after the
# first few days: what wears within hours of being watched is running away.
_LEAD_TIMES = 10
_CALIBRATED_FROM = 5  # ended lives

_Coefficient = Annotated[float, Meta(ge=-30, le=30)]
_Level = Annotated[float, Meta(ge=0, le=20)]


class Designation(Struct, frozen=True, forbid_unknown_fields=True):
    """What stands in place of the whole plant's, for bearings of one type."""

    end: _Level
    end_spread: _Level
    pace: Logarithm | None
    life: _Coefficient = 0.0  # the logarithm of their typical life against the fleet's

    @classmethod
    def of(cls, setting: Setting, life: float = 0.0) -> Self:
        pace = None if math.isnan(setting.pace) else round(setting.pace, 3)
        return cls(round(setting.end, 3), round(setting.end_spread, 3), pace, round(life, 3))


class Parameters(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    law: dict[str, _Coefficient]
    end: _Level
    end_spread: _Level
    ended: Annotated[int, Meta(ge=0)] = 0  # how many of the plant's lives it has seen end
    pace: Logarithm | None = None  # of the fleet, in levels a second
    fleet: Fleet | None = None
    waiting: dict[str, _Coefficient] | None = None
    indicators: tuple[str, ...] = ()  # the user's choice
    end_of_life: EndOfLife | None = None  # the plant's, in place of `end`
    designations: dict[str, Designation] = {}

    def __post_init__(self) -> None:
        if set(self.law) != set(Law._fields):
            raise ValueError("the law has wrong coefficients")
        if set(self.waiting or ()) != set(Waiting._fields if self.fleet else ()):
            raise ValueError("the fleet has wrong coefficients")
        try:
            if self.end_of_life is not None:
                check_end_of_life(self.end_of_life)
        except SpallcastError as error:
            raise ValueError(str(error)) from None


@dataclass(frozen=True)
class Wear:
    name: ClassVar[str] = "wear"
    extras: ClassVar[frozenset[str]] = frozenset()

    learned: Parameters

    @property
    def needs(self) -> frozenset[str]:
        return frozenset(self.learned.indicators)

    @classmethod
    def generic(cls) -> "Wear":
        """The model for a plant with no history."""
        return _shipped()

    @classmethod
    def fit(cls, lives: Sequence[Life], settings: FitSettings) -> "Wear":
        return cls.generic().updated(lives, settings)

    def updated(self, lives: Sequence[Life], settings: FitSettings) -> Self:
        """This generic model, moved towards these lives as far as their number allows."""
        lives = [life for life in lives if life.readings and life.end_s > 0]
        if not lives:
            raise ModelError("no run has any running time to learn from: add one that has")
        chosen, end = settings.indicators, None
        if settings.threshold is not None:
            choose_threshold(lives, settings)  # for its checks
            end = {chosen[0]: settings.threshold}
            lives = _ended_at(lives, chosen[0], settings.threshold)
        elif chosen:
            choose_indicators(lives, settings)
        courses, gauge = [], Gauge(chosen, end)
        for at, life in enumerate(lives):
            lives[at] = believed(life, gauge)
            courses.append(Course.of(lives[at], gauge, eager=True))
            settings.progress((at + 1) / (len(lives) + 1))
        law, setting, fleet, waiting, types = learn(
            lives, courses, self._law, self._setting, chosen
        )
        plant = Designation.of(setting)
        settings.progress(1.0)
        return type(self)(
            Parameters(
                law=law._asdict(),
                end=plant.end,
                end_spread=plant.end_spread,
                ended=sum(life.wore_out for life in lives),
                pace=plant.pace,
                fleet=fleet,
                waiting=waiting._asdict() if waiting else None,
                indicators=chosen,
                end_of_life=end,
                designations={name: Designation.of(*of_type) for name, of_type in types.items()},
            )
        )

    def ending_at(self, end: EndOfLife) -> Self:
        """The same model, forecasting the time to reach this end."""
        check_end_of_life(end)
        return type(self)(replace(self.learned, end_of_life=end))

    def for_designation(self, designation: str | None) -> Self:
        """The same model, for bearings of this type."""
        learned, fleet = self.learned, self.learned.fleet
        if not learned.designations:
            return self
        of_type = learned.designations.get(type_of(designation))
        of_type = of_type or Designation.of(of_another_type(self._setting))
        fleet = fleet and replace(fleet, typical_s=fleet.typical_s * math.exp(of_type.life))
        ends = {"end": of_type.end, "end_spread": of_type.end_spread, "pace": of_type.pace}
        return type(self)(replace(learned, **ends, fleet=fleet, designations={}))

    @classmethod
    def from_parameters(cls, parameters: dict[str, Any]) -> Self:
        # Older files also hold a `fused` model, which was averaged in before the onset.
        kept = {name: value for name, value in parameters.items() if name != "fused"}
        return cls(read_parameters(kept, Parameters))

    def parameters(self) -> dict[str, Any]:
        return write_parameters(self.learned)

    def describe(self) -> list[str]:
        learned, lines = self.learned, []
        if not learned.ended:
            lines.append("No life of this plant has ended, so the generic prior stands.")
        if learned.fleet is None:
            lines.append("It forecasts from the onset on, on each bearing's own scale.")
        else:
            lines.append(f"A typical life is {in_words(learned.fleet.typical_s)}.")
        if learned.pace is not None:
            doubling_s = math.log(2) * math.exp(-learned.pace)
            lines.append(f"Wear typically doubles the vibration in {in_words(doubling_s)}.")
        if isinstance(end := learned.end_of_life, dict):
            levels = " or ".join(f"{name} at {level:.3g}" for name, level in end.items())
            return [*lines, f"The limit is {levels}, as given."]
        if end is not None:
            return [*lines, f"The limit is {end} the healthy level, as given."]
        ends = {"Life": learned} | {
            f"That of {f'a {name}' if name else 'a bearing with no designation'}": of_type
            for name, of_type in learned.designations.items()
            if len(learned.designations) > 1
        }
        return lines + [
            f"{whose} ends at {math.exp(of_type.end):.1f} times the healthy level, give or take a"
            f" factor of {math.exp(of_type.end_spread):.2f} among bearings."
            for whose, of_type in ends.items()
        ]

    def start(self) -> State:
        # `ahead`: what the filter foresaw when it last moved
        return track.start() | {"unlike": {}, "ahead": None}

    def update(self, state: State, reading: Reading) -> State:
        gauged, fleet = self._gauge.read(reading), self.learned.fleet
        if gauged is None and state["end"] is None:  # a misnamed limit must not end the forecasts
            gauged = Gauge(self.learned.indicators).read(reading)
        moved = track.advance(state, reading, gauged, eager=fleet is not None)
        if fleet is not None:
            fleet.compare(state["unlike"], reading, self.learned.indicators)
        if state["filter"] is None:
            state["ahead"] = None
        elif moved and (signs := track.signs(state)):
            model, signs = self._in_charge(state, signs, reading.lead_time_s)
            state["ahead"] = model._ahead(state, signs)
        return state

    def until_risen(
        self, state: State, rise: float, lead_time_s: float | None
    ) -> tuple[float, RemainingLife] | None:
        """The level so far above the present one, and the time to reach it."""
        if (signs := track.signs(state)) is None:
            return None
        model, signs = self._in_charge(state, signs, lead_time_s)
        level = signs.level + rise
        setting = model._setting._replace(end=level, end_spread=0.0, life_s=model._life_s(state))
        return level, model._passage(signs, setting)

    def whole_s(self, life: Life) -> float:
        """How long a life lasted, or would have lasted if it was pulled as `damaged`."""
        course = Course.of(life, self._gauge, eager=True)
        return life.end_s + overtime_s(life, course, self._law)

    def forecast(self, state: State) -> RemainingLife | None:
        learned, ahead, given = self.learned, state["ahead"], state["end"]
        unlike = learned.fleet and learned.fleet.unlike(state["unlike"])
        ended = 0 if unlike else learned.ended
        caveat = unlike and f"{unlike}, so the generic model stands in"
        if learned.end_of_life is not None and given is None:
            caveat = "no indicator that `end_of_life` names has been sent"
        # An onset that only other indicators show leaves the filter nothing to follow.
        waits = ahead is None or (ahead["level"] <= track.WORN and given is None)
        if waits and learned.waiting and state["first_s"] is not None and not unlike:
            reached, quantiles_s = False, self._waiting_s(state, Waiting(**learned.waiting))
        elif ahead is not None:
            reached = min(ahead["highest"], state["recent"]) >= ahead["limit"]
            over = reached and given is not None  # that is the end by definition
            # Until the filter moves again, the median counts down and the rest keep in step.
            since_s, median_s = state["age_s"] - ahead["age_s"], ahead["median_s"]
            share = 0.0 if over else median_s / (median_s + since_s)
            quantiles_s = [share * each for each in ahead["quantiles_s"]]
        else:
            return None
        return RemainingLife(
            tuple(quantiles_s),
            limit_reached=reached,
            basis="fitted" if ended else "generic",
            caveat=caveat,
            calibrated=ended >= _CALIBRATED_FROM or (ahead is not None and given is not None),
            projection=ahead and _projection(state["shown"], ahead, quantiles_s),
        )

    def _waiting_s(self, state: State, waiting: Waiting) -> list[float]:
        life_s = self._life_s(state)
        shares = waiting.quantiles(state["age_s"] / life_s, state["recent"])
        return [min(life_s * share, LONGEST_S) for share in shares]

    def _in_charge(
        self, state: State, signs: track.Signs, lead_time_s: float | None
    ) -> tuple["Wear", track.Signs]:
        """The model that forecasts for this bearing, and its signs on that model's time scale."""
        fleet = self.learned.fleet
        model = self.generic() if fleet and fleet.unlike(state["unlike"]) else self
        if model.learned.fleet is None:
            signs = signs._replace(age_s=_time_scale_s(signs.age_s, lead_time_s))
        return model, signs

    def _passage(self, signs: track.Signs, setting: Setting) -> RemainingLife:
        return RemainingLife.of(passage(self._law, signs, setting).quantiles_s(_WIDENING).tolist())

    def _ahead(self, state: State, signs: track.Signs) -> State:
        setting, given = self._setting._replace(life_s=self._life_s(state)), state["end"]
        if given is None:
            limit = max(setting.end + _LIMIT_SCORE * setting.end_spread, _LOWEST_LIMIT)
        else:
            limit, setting = given, setting._replace(end=given, end_spread=0.0)
        life = self._passage(signs, setting)
        return {
            "age_s": state["age_s"],
            "quantiles_s": list(life.quantiles_s),
            "median_s": life.quantile_s(0.5),
            "level": signs.level,
            "highest": signs.level + signs.blur,
            "limit": limit,
            "ends": end_levels(signs.level, setting),
        }

    def _life_s(self, state: State) -> float:
        """The fleet's typical life at this speed. It is a sum over lives, so it is kept."""
        fleet, rpm = self.learned.fleet, track.mean_rpm(state)
        if fleet is None:
            return math.nan
        rpm = rpm and float(f"{rpm:.3g}")
        if rpm not in self._lives_s:
            self._lives_s[rpm] = fleet.scale_s(rpm)
        return self._lives_s[rpm]

    @cached_property
    def _lives_s(self) -> dict[float | None, float]:
        return {}

    @cached_property
    def _law(self) -> Law:
        return Law(**self.learned.law)

    @cached_property
    def _setting(self) -> Setting:
        learned = self.learned
        pace = math.nan if learned.pace is None else learned.pace
        return Setting(learned.end, learned.end_spread, math.nan, pace)

    @cached_property
    def _gauge(self) -> Gauge:
        return Gauge(self.learned.indicators, self.learned.end_of_life)


@cache
def _shipped() -> Wear:
    text = Path(__file__).with_name(GENERIC_FILE).read_text(encoding="utf-8")
    return Wear.from_parameters(json.loads(text))


def _time_scale_s(age_s: float, lead_time_s: float | None) -> float:
    if not lead_time_s:
        return age_s
    days = age_s / min(lead_time_s / 7, DAY_S)
    return max(age_s, min(age_s * days**2, _LEAD_TIMES * lead_time_s))


def _projection(shown: list[Any] | None, ahead: State, left_s: list[float]) -> Projection | None:
    if shown is None:
        return None
    indicator, healthy, limit = shown
    if limit is None:
        level = healthy * math.exp(ahead["level"])
        low, end, high = [healthy * math.exp(each) for each in ahead["ends"]]
    else:
        level = healthy * max(limit / healthy, 1) ** min(ahead["level"] / ahead["limit"], 2)
        low = end = high = limit
    reach_s = tuple([left_s[at] for at in REPORTED_AT])
    return Projection(
        indicator=indicator, level=level, end=end, end_low=low, end_high=high, reach_s=reach_s
    )


def _ended_at(lives: Sequence[Life], indicator: str, threshold: float) -> list[Life]:
    """A threshold ends a life early, and a failure short of it counts as `damaged`."""
    cut = ended_at_threshold(lives, indicator, threshold)
    if any(len(new.readings) <= 3 < len(old.readings) for new, old in zip(cut, lives, strict=True)):
        raise ModelError(
            f"a run starts with {indicator} above the threshold of {threshold:g}:"
            " raise the threshold, or leave that run out"
        )
    return [
        replaced(old, ending="damaged") if new is old and old.ending == "failed" else new
        for new, old in zip(cut, lives, strict=True)
    ]
