"""The gamma state-space paper's simulation: recovering parameters, and ranking indicators."""

import numpy as np

from spallcast.prognostics.models.gamma.em import Run, estimate
from spallcast.prognostics.models.gamma.process import Process, contribution_ratios

HOUR_S = 3600.0
INTERVAL_S = 60 * HOUR_S
# The paper's covariance is illegible in our copy. This one makes the filter about as exact as the
# paper's, whose squared error in damage is 0.0004.
NOISE = 0.01 * np.array([[1.0, 0.1, 0.1], [0.1, 1.0, 0.1], [0.1, 0.1, 1.0]])
TRUTH = Process(0.005 / HOUR_S, 0.05, np.array([0.2, 2.5, 3.0]), NOISE)
PAPER_RATIOS = (1.012, 1.655, 2.205)
REPEATS = 10


def simulate(generator, *, censored=False, process=TRUTH, interval_s=INTERVAL_S):
    """One run. A censored one is stopped at 60 to 90% of the mean life, if it lasts that long."""
    fine = 60  # steps to an interval, so that a failure falls between readings
    steps = round(5 * process.mean_life_s() / interval_s) * fine
    shape = process.rate_per_s * interval_s / fine
    damage = generator.gamma(shape, process.scale, steps).cumsum()
    life_s = (np.searchsorted(damage, 1.0) + 1) * interval_s / fine
    stop_s = generator.uniform(0.6, 0.9) * process.mean_life_s() if censored else np.inf
    end_s = min(life_s, stop_s)
    ages_s = np.arange(interval_s, end_s, interval_s)
    noise = generator.multivariate_normal(0 * process.loadings, process.noise, len(ages_s))
    seen = damage[fine - 1 :: fine][: len(ages_s), None] * process.loadings + noise
    return Run(ages_s, seen, float(end_s), bool(life_s <= stop_s))


def figures(process):
    return [
        process.rate_per_s * HOUR_S,
        process.scale,
        *process.loadings,
        np.diag(process.noise).mean(),
        *contribution_ratios(process, INTERVAL_S),
    ]


def main():
    generator = np.random.default_rng(0)
    estimates = np.array(
        [
            figures(estimate([simulate(generator, censored=number > 1) for number in range(4)]))
            for _ in range(REPEATS)
        ]
    )
    names = ["a, per hour", "xi", "c1", "c2", "c3", "noise variance"]
    names += [f"ratio of indicator {number}" for number in (1, 2, 3)]
    papers = [0.004903, "-", 0.2292, 2.568, 3.08, "-", *PAPER_RATIOS]
    print(f"EM on {REPEATS} sets of four runs, two of them stopped early unless they fail first")
    print(f"{'':22}{'truth':>9}{'mean':>9}{'spread':>9}{'paper':>10}")
    for name, truth, ours, paper in zip(names, figures(TRUTH), estimates.T, papers, strict=True):
        print(f"{name:22}{truth:9.4f}{ours.mean():9.4f}{ours.std(ddof=1):9.4f}{paper:>10}")
    last = int((estimates[:, -3:].argmin(axis=1) == 0).sum())
    print(f"The useless first indicator is ranked last in {last} of {REPEATS} sets.")


if __name__ == "__main__":
    main()
