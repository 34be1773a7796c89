"""Scores of the forecasts that a model gave after the onset. Each life weighs the same."""

from typing import NamedTuple

import numpy as np

from spallcast.prognostics.remaining_life import REPORTED
from spallcast.training.scores import pinball


class Said(NamedTuple):
    """A life's forecasts."""

    ages_s: np.ndarray
    quantiles_s: np.ndarray  # (forecast, quantile)
    end_s: float
    interval_s: float

    def between(self, from_s, end_s):
        """Those from one age up to another, which is then the end."""
        kept = (from_s <= self.ages_s) & (self.ages_s < end_s)
        return Said(self.ages_s[kept], self.quantiles_s[kept], end_s, self.interval_s)

    @property
    def left_s(self):
        return self.end_s - self.ages_s

    @property
    def outlived(self):
        return self.left_s > self.quantiles_s[:, -1]


def said(model, life):
    state, ages_s, given_s = model.start(), [], []
    for reading in life.readings:
        state = model.update(state, reading)
        if reading.onset_s is not None and (forecast := model.forecast(state)):
            ages_s.append(reading.age_s)
            given_s.append(forecast.reported_s())
    interval_s = float(np.median(np.diff(life.ages_s())))
    return Said(np.array(ages_s), np.reshape(given_s, (-1, len(REPORTED))), life.end_s, interval_s)


class Summary(NamedTuple):
    lives: int
    forecasts: int
    loss: float
    coverage: float
    width: float  # the median p95 / p05
    error: float  # the median of the median's error, as a share of the truth
    within_twofold: float
    below: tuple[float, ...]  # how often the truth lay below each quantile

    def __str__(self):
        return (
            f"{self.lives:3} lives {self.forecasts:5} forecasts  loss {self.loss:.3f}"
            f"  coverage {self.coverage:.2f}  p95/p05 {self.width:5.1f}  error {self.error:.2f}"
            f"  within twofold {self.within_twofold:.2f}  below {np.round(self.below, 2)}"
        )


def summary(lives):
    lives = [life for life in lives if len(life.ages_s)]
    weights = np.concatenate([np.full(len(life.ages_s), 1 / len(life.ages_s)) for life in lives])
    given_s = np.concatenate([life.quantiles_s for life in lives])
    left_s = np.concatenate([life.left_s for life in lives])
    losses = [pinball(life.quantiles_s, life.left_s, life.interval_s).mean() for life in lives]
    ratios = (given_s[:, 2] + 1e-9) / (left_s + 1e-9)

    def mean(values):
        return np.average(values, axis=0, weights=weights).tolist()

    def median(values):
        order = np.argsort(values)
        return float(values[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)])

    return Summary(
        len(lives),
        len(left_s),
        float(np.mean(losses)),
        mean((given_s[:, 0] <= left_s) & (left_s <= given_s[:, -1])),
        median((given_s[:, -1] + 1e-9) / (given_s[:, 0] + 1e-9)),
        median(abs(ratios - 1)),
        mean((ratios >= 0.5) & (ratios <= 2)),
        tuple(mean(left_s[:, None] < given_s)),
    )
