"""The fit of `wear`'s generic law, which every other fit starts from.

It learns from three kinds of trial: when each recorded bearing failed, when it first held a few
multiples of healthy, and the same of made-up smooth wear, which the rigs are too brutal to show.
"""

import math
from dataclasses import replace
from functools import cache

from spallcast.prognostics.models.wear.fit import Course, fit_law, passage_to, trial
from spallcast.prognostics.models.wear.gauge import Gauge
from spallcast.prognostics.models.wear.law import Law, Setting
from spallcast.prognostics.models.wear.learning import DOUBT
from spallcast.prognostics.models.wear.model import Parameters, Wear

from . import accuracy_curves as curves

# Nine ends in ten lie between 2 and 27 times healthy. This is set, not fitted: the rigs were
# stopped by rules of their own, and a plant's may be anywhere in that range.
END = Setting(end=2.0, end_spread=0.8, life_s=math.nan, pace=math.nan)
MULTIPLES = (3, 5, 8)
CURVES, CURVES_AS_LIVES = 30, 8  # together they weigh as so many recorded lives
# Smooth wear to a known limit has a fifth of the loss of the rigs, and is the case that a plant
# plans by. It would be drowned out at their weight.
SMOOTH_GAIN = 10


def fit_generic(lives):
    trials = [*_smooth_trials(), *(each for life in lives for each in _recorded_trials(life))]
    law = fit_law(trials, Law(), DOUBT)._asdict()
    return Wear(Parameters(law=law, end=END.end, end_spread=END.end_spread))


@cache
def _recorded_trials(life):
    wear, overall = Course.of(life, Gauge()), Course.of(life, Gauge(end="2x"))
    trials = trial(wear, END, life.end_s)
    for multiple in MULTIPLES:
        trials += passage_to(overall, math.log(multiple), END, 1 / len(MULTIPLES))
    # A forecast is read most when the level has just risen, and those moments are few.
    risen_s = [wear.held_s(math.log(multiple)) for multiple in (2, *MULTIPLES)]
    fresh = [
        s for at_s in filter(None, risen_s) for s in [s for s in wear.signs if s.age_s >= at_s][:3]
    ]
    return trials + trial(replace(wear, signs=fresh), END, life.end_s)


@cache
def _smooth_trials():
    trials, share = [], CURVES_AS_LIVES / CURVES
    for seed in range(CURVES):
        made = curves.drawn(seed, curves.SEEN_SHAPES, noise=0.03 + 0.12 * seed / CURVES)
        life = made.case.life
        course, known = Course.of(life, Gauge()), END._replace(end=math.log(made.end), end_spread=0)
        trials += trial(course, END, life.end_s, share=share)
        trials += trial(course, known, life.end_s, share=SMOOTH_GAIN * share)
    return trials
