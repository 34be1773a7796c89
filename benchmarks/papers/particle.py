"""Fan, Hu and Hu's forecasts for PRONOSTIA's Bearing1_3. Needs SPALLCAST_DATA."""

import os
from pathlib import Path

import numpy as np

from spallcast.connectors.recordings import Hints, open_runs
from spallcast.prognostics import FitSettings, Life, Reading
from spallcast.prognostics.models.particle.model import Particle
from spallcast.vibration import Analysis, measure

BEARINGS, SCORED = ("Bearing1_1", "Bearing1_3", "Bearing1_4"), "Bearing1_3"
INDICATOR, INTERVAL_S = "x.velocity_rms_mm_s", 10.0
# The paper's "mm/s" are an integral of acceleration that was left in g.
START_MM_S, THRESHOLD_MM_S = 0.1 * 9.807, 1.1 * 9.807
AVERAGED = 30  # readings in the mean that marks the end: the paper gives no number
PAPER_ERROR_S = {500: 770, 1000: 550}


def velocities_mm_s(folder):
    (run,) = open_runs([folder], Hints())
    return np.array(
        [measure([frame], [Analysis()])[0].indicators[INDICATOR] for _, frame in run.events()]
    )


def papers_life(levels):
    """A life that degrades from its last reading under the start until the threshold.

    The paper does not say which crossing it starts at. The last one puts the plateau of Bearing1_4
    and the spikes of Bearing1_3 where its text has them. It takes hindsight, in both set-ups.
    """
    means = np.convolve(levels, np.ones(AVERAGED) / AVERAGED)[: len(levels)]
    first = int(np.flatnonzero(levels < START_MM_S)[-1])
    last = int(np.argmax(means >= THRESHOLD_MM_S)) or len(levels) - 1
    readings = [
        Reading(row * INTERVAL_S, {INDICATOR: level}, {}, 0.0 if row >= first else None)
        for row, level in enumerate(levels[: last + 1].tolist())
    ]
    return Life(readings, last * INTERVAL_S), first


def forecasts(training, life, first):
    """For each of the paper's counts of points: the true remaining life and five quantiles."""
    model = Particle.fit(training, FitSettings((INDICATOR,), THRESHOLD_MM_S))
    state, found = model.start(), {}
    for row, reading in enumerate(life.readings):
        state = model.update(state, reading)
        if row - first in PAPER_ERROR_S:
            found[row - first] = life.end_s - reading.age_s, model.forecast(state).reported_s()
    return found


def main():
    folder = Path(os.environ.get("SPALLCAST_DATA", "."), "pronostia")
    if not folder.is_dir():
        raise SystemExit("set SPALLCAST_DATA to the folder that holds pronostia/")
    lives = {name: papers_life(velocities_mm_s(folder / name)) for name in BEARINGS}
    life, first = lives[SCORED]
    print(
        f"{SCORED} starts at point {first} and has {len(life.readings) - first} points from there"
    )
    print("set-up                        points  truth s  median s  error s  90% width s  paper s")
    for title, names in (
        ("the paper's: learned from it", BEARINGS),
        ("held out", [name for name in BEARINGS if name != SCORED]),
    ):
        training = [lives[name][0] for name in names]
        for points, (truth_s, (low_s, _, median_s, _, high_s)) in forecasts(
            training, life, first
        ).items():
            paper = PAPER_ERROR_S[points] if SCORED in names else "-"
            print(
                f"{title:30}{points:6}{truth_s:9.0f}{median_s:10.0f}{median_s - truth_s:+9.0f}"
                f"{high_s - low_s:13.0f}{paper:>9}"
            )


if __name__ == "__main__":
    main()
