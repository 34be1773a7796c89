"""How good a run of forecasts was. Every figure is a mean within each life, then over lives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ..messages.outputs import LEVELS, Alert
from ..prognostics.interface import Vector
from ..prognostics.remaining_life import REPORTED

NOTICE = 3  # a `replace` is in time if this many measurements follow it
LATE_SHARE = 0.1
ALPHA = 0.2  # alpha-lambda accuracy: the median lies within this share of the truth
_MEDIAN = REPORTED.index(0.5)


@dataclass(frozen=True, eq=False)
class Forecasts:
    """What was said at each running measurement of a life that failed at the last of them."""

    bearing: str
    ages_s: Vector  # (measurement,)
    given_s: Vector  # (measurement, quantile): NaN where there was no forecast
    age_only_s: Vector  # (measurement, quantile)
    alert_codes: NDArray[np.int_]  # (measurement,)
    alerts: tuple[tuple[float, Alert], ...] = ()  # each with the age at which it came

    @property
    def remaining_s(self) -> Vector:
        return self.ages_s[-1] - self.ages_s

    @property
    def stood_in(self) -> NDArray[np.bool_]:
        return np.isnan(self.given_s[:, 0])

    @cached_property
    def quantiles_s(self) -> Vector:
        """The forecasts that are scored: age-only stands in where there was none."""
        return np.where(self.stood_in[:, None], self.age_only_s, self.given_s)

    @property
    def interval_s(self) -> float:
        steps_s = np.diff(self.ages_s)
        return float(np.median(steps_s[steps_s > 0]))

    def first(self, level: str) -> int | None:
        """The first measurement at this alert level or a higher one."""
        reached = np.flatnonzero(self.alert_codes >= LEVELS.index(level))
        return int(reached[0]) if len(reached) else None


class Scores(Struct, frozen=True, kw_only=True):
    """The scores of one life or of several."""

    lives: int
    loss: float
    age_only_loss: float
    skill: float
    late_loss: float
    age_only_late_loss: float
    late_skill: float
    coverage: float
    in_time: int
    life_used: float | None  # over the lives in time
    phm_2012: float
    alpha_lambda: float
    stood_in: float  # the share of measurements where age-only stood in
    calibration: tuple[float, ...]  # how often the truth lay at or below each quantile


def pinball(quantiles_s: Vector, remaining_s: Vector, interval_s: float) -> Vector:
    """The loss on a log scale. (measurement, quantile), (measurement,) -> (measurement,)"""
    errors = np.log(remaining_s + interval_s)[:, None] - np.log(quantiles_s + interval_s)
    return (errors * (np.array(REPORTED) - (errors < 0))).mean(axis=1)


def phm_2012(median_s: Vector, remaining_s: Vector) -> Vector:
    """The challenge's score: it halves with each 5% too long, and with each 20% too short."""
    percent = 100 * (remaining_s - median_s) / remaining_s
    return 0.5 ** np.where(percent <= 0, -percent / 5, percent / 20)


def in_time(first: int | None, measurements: int) -> bool:
    """Whether a replacement asked for at this measurement would have come before the failure."""
    return first is not None and first < measurements - NOTICE


def score(forecasts: Forecasts) -> Scores:
    """The scores of one life."""
    remaining_s, quantiles_s = forecasts.remaining_s, forecasts.quantiles_s
    ours = pinball(quantiles_s, remaining_s, forecasts.interval_s)
    age_only = pinball(forecasts.age_only_s, remaining_s, forecasts.interval_s)
    late = remaining_s <= LATE_SHARE * forecasts.ages_s[-1]
    alive = remaining_s > 0  # an error in percent has no meaning at the failure itself
    median_s, left_s = quantiles_s[alive, _MEDIAN], remaining_s[alive]
    covered = (quantiles_s[:, 0] <= remaining_s) & (remaining_s <= quantiles_s[:, -1])
    first = forecasts.first("replace")
    timely = in_time(first, len(remaining_s))
    return Scores(
        lives=1,
        loss=float(ours.mean()),
        age_only_loss=float(age_only.mean()),
        skill=float(1 - ours.mean() / age_only.mean()),
        late_loss=float(ours[late].mean()),
        age_only_late_loss=float(age_only[late].mean()),
        late_skill=float(1 - ours[late].mean() / age_only[late].mean()),
        coverage=float(covered.mean()),
        in_time=int(timely),
        life_used=float(forecasts.ages_s[first] / forecasts.ages_s[-1]) if timely else None,
        phm_2012=float(phm_2012(median_s, left_s).mean()),
        alpha_lambda=float((abs(median_s - left_s) <= ALPHA * left_s).mean()),
        stood_in=float(forecasts.stood_in.mean()),
        calibration=tuple((remaining_s[:, None] <= quantiles_s).mean(axis=0).tolist()),
    )


def overall(lives: Sequence[Scores]) -> Scores:
    """The scores of several lives, each of which weighs the same."""

    def mean(name: str) -> float:
        return math.fsum(getattr(life, name) for life in lives) / len(lives)

    used = [life.life_used for life in lives if life.life_used is not None]
    return Scores(
        lives=len(lives),
        loss=mean("loss"),
        age_only_loss=mean("age_only_loss"),
        skill=1 - mean("loss") / mean("age_only_loss"),
        late_loss=mean("late_loss"),
        age_only_late_loss=mean("age_only_late_loss"),
        late_skill=1 - mean("late_loss") / mean("age_only_late_loss"),
        coverage=mean("coverage"),
        in_time=len(used),
        life_used=fmean(used) if used else None,
        phm_2012=mean("phm_2012"),
        alpha_lambda=mean("alpha_lambda"),
        stood_in=mean("stood_in"),
        calibration=tuple(np.mean([life.calibration for life in lives], axis=0).tolist()),
    )
