"""Smooth wear of weeks to months, made up so that its truth is known at every reading."""

import math

import numpy as np

from spallcast.messages.events import Measurement, Stamp
from spallcast.training.lives import Case

DAY_S = 86_400.0
START_S = 1_767_225_600.0
HEALTHY_G = 0.4

# Times healthy, from the share of the wear that is done, the end's multiple and a curvature.
SHAPES = {
    "power": lambda done, end, bend: 1 + (end - 1) * done**bend,
    "exponential": lambda done, end, bend: end ** (done**bend),
    # Paris's law. No fit sees this one.
    "crack": lambda done, end, bend: (1 - done * (1 - end ** (-0.5 / bend))) ** (-2 * bend),
}
BENDS = {"power": (1, 3), "exponential": (0.7, 2), "crack": (1, 3)}


def curve(seed, end, shape="power", *, noise=0.08, healthy_days=None, wear_days=None, count=600):
    """A life that fails at `end` times healthy, and the age at which its wear truly began."""
    rng = np.random.default_rng([seed, 12])
    wear_s = DAY_S * (wear_days or math.exp(rng.uniform(math.log(21), math.log(180))))
    healthy_s = DAY_S * healthy_days if healthy_days else wear_s * math.exp(rng.uniform(-0.3, 1.6))
    ages_s = np.linspace(0, healthy_s + wear_s, count)
    done = ((ages_s - healthy_s) / wear_s).clip(0, 1)
    times = SHAPES[shape](done, end, rng.uniform(*BENDS[shape]))
    levels = HEALTHY_G * times * rng.lognormal(0, noise, count)
    measurements = [
        Measurement(Stamp(START_S + age_s), {"x.rms_g": level})
        for age_s, level in zip(ages_s.tolist(), levels.tolist(), strict=True)
    ]
    return Case(f"{shape} {seed}", measurements), healthy_s
