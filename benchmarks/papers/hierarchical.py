"""Kitai et al.'s comparison, leaving one out of 33 synthetic bearings with known defect sizes."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from spallcast.prognostics import FitSettings
from spallcast.prognostics.models.hierarchical.mcmc import sample_curve
from spallcast.prognostics.models.hierarchical.model import Hierarchical
from spallcast.simulator import Sensor, SyntheticBearing
from spallcast.training.lives import Case
from spallcast.vibration import Analysis, measure

BEARINGS = 33
LIFE_S, INTERVAL_S = 200 * 1200.0, 1200.0  # about 85 readings of a defect, as in the paper
PAPER_R2 = {
    "hierarchical": (0.800, 0.912),
    "the same, blind to elapsed time": None,
    "forest alone": (0.739, 0.866),
    "one-level regression": (0.610, 0.886),
}


def synthetic_life(seed):
    """An inner-race fault. As in the paper, the moment when the defect appears is known."""
    bearing = SyntheticBearing.draw("inner_race", seed, life_s=LIFE_S, interval_s=INTERVAL_S)
    frames = list(bearing.frames(Sensor(samples=2560)))
    measurements = measure(frames, [Analysis(extras=Hierarchical.extras)] * len(frames))
    life = Case(str(seed), measurements).life
    onset_s = bearing.build.onset_s
    readings = [
        replace(reading, onset_s=onset_s if reading.age_s >= onset_s else None)
        for reading in life.readings
    ]
    return replace(life, readings=readings)


def one_level(lives):
    """The same regression with one factor for all bearings, as a function of size."""
    sizes = np.concatenate([life.defect_mm for life in lives])
    remaining_s = np.concatenate([life.end_s - life.ages_s() for life in lives])[sizes > 0]
    fit = sample_curve(
        sizes[sizes > 0], remaining_s, np.zeros(len(remaining_s), int), np.ones(1, bool)
    )
    return lambda size: fit.factors[0] * fit.unit_s * (fit.alpha + fit.beta / size)


def r2_scores(training, life):
    """R2 over the defect's whole growth, in the order of PAPER_R2."""
    model, pooled_s = Hierarchical.fit(training, FitSettings()), one_level(training)
    blind = structs.replace(model, curve=structs.replace(model.curve, stages=()))
    state, rows = model.start(), []
    for reading in life.readings:
        state = model.update(state, reading)
        if reading.onset_s is not None:
            rows.append(
                (
                    life.end_s - reading.age_s,
                    model.forecast(state).quantile_s(0.5),
                    blind.forecast(state).quantile_s(0.5),
                    model.references(state["ratios"])[1],
                    pooled_s(state["defect"]["size"]),
                )
            )
    truth_s, *estimates_s = np.array(rows).T
    return 1 - np.mean((np.array(estimates_s) - truth_s) ** 2, axis=1) / truth_s.var()


def main():
    lives = [synthetic_life(seed) for seed in range(BEARINGS)]
    scores = np.array(
        [r2_scores([other for other in lives if other is not life], life) for life in lives]
    )
    print(f"{'R2 over ' + str(BEARINGS) + ' bearings':34}{'mean':>7}{'median':>8}   paper's")
    for (name, paper), ours in zip(PAPER_R2.items(), scores.T, strict=True):
        theirs = f"{paper[0]:.3f}, {paper[1]:.3f}" if paper else "-"
        print(f"{name:34}{ours.mean():7.3f}{np.median(ours):8.3f}   {theirs}")


if __name__ == "__main__":
    main()
