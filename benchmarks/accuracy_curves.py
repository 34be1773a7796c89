"""Smooth wear of weeks to months, made up so that its truth is known at every reading."""

import math
from typing import NamedTuple

import numpy as np

from spallcast.messages.events import Measurement, Stamp
from spallcast.prognostics.models.wear import Wear
from spallcast.simulator import SyntheticBearing
from spallcast.training.lives import Case

from .accuracy_scores import said, summary

DAY_S = 86_400.0
START_S = 1_767_225_600.0
HEALTHY_G = 0.4

# Times healthy, from the share of the wear that is done, the end's multiple and a curvature;
# and the range of that curvature.
SHAPES = {
    "power": (lambda done, end, bend: 1 + (end - 1) * done**bend, (1, 3)),
    "exponential": (lambda done, end, bend: end ** (done**bend), (0.7, 2)),
    "crack": (
        lambda done, end, bend: (1 - done * (1 - end ** (-0.5 / bend))) ** (-2 * bend),
        (1, 3),
    ),
}
SEEN_SHAPES = ("power", "exponential")  # the generic law never saw a crack grow by Paris's law
UNSEEN_SEEDS = 1000  # and it saw no seed from here on


class Made(NamedTuple):
    case: Case
    wear_from_s: float
    end: float  # times healthy

    def last(self, share):
        """The age from which this share of the wear is left."""
        return self.case.life.end_s - share * (self.case.life.end_s - self.wear_from_s)


def curve(seed, end, shape, healthy_days, wear_days, *, noise=0.08, count=600):
    """A life that fails at `end` times healthy."""
    rng = np.random.default_rng([seed, 1])
    ages_s = DAY_S * np.linspace(0, healthy_days + wear_days, count)
    done = ((ages_s / DAY_S - healthy_days) / wear_days).clip(0, 1)
    times, bends = SHAPES[shape]
    levels = HEALTHY_G * times(done, end, rng.uniform(*bends)) * rng.lognormal(0, noise, count)
    measurements = [
        Measurement(Stamp(START_S + age_s), {"x.rms_g": level})
        for age_s, level in zip(ages_s.tolist(), levels.tolist(), strict=True)
    ]
    return Made(Case(f"{shape} {seed}", measurements), healthy_days * DAY_S, end)


def drawn(seed, shapes=tuple(SHAPES), noise=0.08):
    """3 to 26 weeks of wear, to 3 to 16 times healthy, after up to 20 times as long."""
    rng = np.random.default_rng([seed, 2])
    end, wear_days, longer = np.exp(rng.uniform(np.log([3, 21, 0.75]), np.log([16, 180, 20])))
    shape, count = shapes[seed % len(shapes)], int(rng.choice([40, 80, 160]) * (1 + longer))
    return curve(seed, end, shape, longer * wear_days, wear_days, noise=noise, count=count)


def to_a_limit(seeds):
    """The second half of each one's wear, with `end_of_life` set to where it ends."""
    lives = []
    for seed in seeds:
        made = drawn(UNSEEN_SEEDS + seed)
        model, life = Wear.generic().ending_at(f"{made.end:.3f}x"), made.case.life
        lives.append(said(model, life).between(made.last(0.5), life.end_s))
    return summary(lives)


def plant_life(seed):
    """One of a plant whose spalls end a life in about a year."""
    bearing = SyntheticBearing.draw("outer_race", seed, life_s=365 * DAY_S, interval_s=DAY_S / 2)
    case = Case(str(seed), [Measurement.of(each) for each in bearing.summaries()])
    return Made(case, bearing.build.onset_s, math.nan)


def report_limit():
    print(f"{'all':12} {to_a_limit(range(90))}")
    for first, shape in enumerate(SHAPES):
        seeds = range((first - UNSEEN_SEEDS) % len(SHAPES), 90, len(SHAPES))
        print(f"{shape:12} {to_a_limit(seeds)}")
