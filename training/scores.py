"""How good a run of forecasts was. Every figure is a mean within each life, then over lives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean, median

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ..messages.outputs import LEVELS, Alert
from ..messages.projection import Projection
from ..prognostics.interface import Vector
from ..prognostics.remaining_life import REPORTED

NOTICE = 3  # a `replace` is in time if this many measurements follow it
LATE_SHARE = 0.1
ALPHA = 0.2  # alpha-lambda accuracy: the median lies within this share of the truth
_MEDIAN = REPORTED.index(0.5)
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Forecasts:
    """What was said at each running measurement of a life that failed at the last of them."""

    bearing: str
    ages_s: Vector  # (measurement,)
    given_s: Vector  # (measurement, quantile): NaN where there was no forecast
    age_only_s: Vector  # (measurement, quantile)
    alert_codes: NDArray[np.int_] | None  # (measurement,). None: the alerts cannot be told
    alerts: tuple[tuple[float, Alert], ...] = ()  # each with the age at which it came
    times_s: Vector | None = None  # (measurement,) on the calendar, if that is not running time
    lead_time_s: float | None = None
    weights: Vector | None = None  # (measurement,) where each stands for several
    projections: tuple[tuple[float, Projection], ...] = ()  # a few, each with its age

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
        if self.alert_codes is None:
            return None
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
    width: float | None  # the median of p95 / p05
    with_alerts: int  # lives whose alerts were scored
    in_time: int
    life_used: float | None  # over the lives in time
    notice_s: float | None  # on the calendar, from the first `replace`: the median over those lives
    with_lead_time: int
    lead_time_met: int
    phm_2012: float
    alpha_lambda: float
    stood_in: float  # the share of measurements where age-only stood in
    calibration: tuple[float, ...]  # how often the truth lay at or below each quantile


def pinball(
    quantiles_s: Vector, remaining_s: Vector, interval_s: float, ended: Vector | float = 1.0
) -> Vector:
    """The loss on a log scale. (measurement, quantile), (measurement,) -> (measurement,)

    Where the column `ended` is 0, more than `remaining_s` was left, so no forecast was too long.
    """
    errors = np.log(remaining_s + interval_s)[:, None] - np.log(quantiles_s + interval_s)
    chances = np.array(REPORTED)
    return (errors * np.where(errors > 0, chances, (chances - 1) * ended)).mean(axis=1)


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
    weights = np.ones(len(ours)) if forecasts.weights is None else forecasts.weights

    def mean(values: Vector | NDArray[np.bool_], rows: NDArray[np.bool_] | slice = _ALL) -> float:
        """`values` are those of these rows."""
        return float(np.average(values, weights=weights[rows]))

    first = forecasts.first("replace")
    timely = in_time(first, len(remaining_s))
    times_s = forecasts.ages_s if forecasts.times_s is None else forecasts.times_s
    notice_s = float(times_s[-1] - times_s[first]) if timely else None
    lead_time_s = forecasts.lead_time_s
    return Scores(
        lives=1,
        loss=mean(ours),
        age_only_loss=mean(age_only),
        skill=1 - mean(ours) / mean(age_only),
        late_loss=mean(ours[late], late),
        age_only_late_loss=mean(age_only[late], late),
        late_skill=1 - mean(ours[late], late) / mean(age_only[late], late),
        coverage=mean((quantiles_s[:, 0] <= remaining_s) & (remaining_s <= quantiles_s[:, -1])),
        width=_width(forecasts.given_s, weights),
        with_alerts=int(forecasts.alert_codes is not None),
        in_time=int(timely),
        life_used=float(forecasts.ages_s[first] / forecasts.ages_s[-1]) if timely else None,
        notice_s=notice_s,
        with_lead_time=int(lead_time_s is not None),
        lead_time_met=int(lead_time_s is not None and (notice_s or 0) >= lead_time_s),
        phm_2012=mean(phm_2012(median_s, left_s), alive),
        alpha_lambda=mean(abs(median_s - left_s) <= ALPHA * left_s, alive),
        stood_in=mean(forecasts.stood_in),
        calibration=tuple(mean(remaining_s <= each_s) for each_s in quantiles_s.T),
    )


def _width(given_s: Vector, weights: Vector) -> float | None:
    ranged = given_s[:, 0] > 0  # neither absent nor "now"
    if not ranged.any():
        return None
    ratios = given_s[ranged, -1] / given_s[ranged, 0]
    order = np.argsort(ratios)
    passed = weights[ranged][order].cumsum()
    return float(ratios[order][np.searchsorted(passed, passed[-1] / 2)])


def overall(lives: Sequence[Scores]) -> Scores:
    """The scores of several lives, each of which weighs the same."""

    def mean(name: str) -> float:
        return math.fsum(getattr(life, name) for life in lives) / len(lives)

    def middle(name: str) -> float | None:
        known = [value for life in lives if (value := getattr(life, name)) is not None]
        return median(known) if known else None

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
        width=middle("width"),
        with_alerts=sum(life.with_alerts for life in lives),
        in_time=len(used),
        notice_s=middle("notice_s"),
        with_lead_time=sum(life.with_lead_time for life in lives),
        lead_time_met=sum(life.lead_time_met for life in lives),
        life_used=fmean(used) if used else None,
        phm_2012=mean("phm_2012"),
        alpha_lambda=mean("alpha_lambda"),
        stood_in=mean("stood_in"),
        calibration=tuple(np.mean([life.calibration for life in lives], axis=0).tolist()),
    )
