"""ProgPy's half of `models`: run by its own Python, with a job in and timings out as JSON."""

import json
import math
import sys
import time
from importlib.metadata import version
from typing import ClassVar

import numpy as np
from progpy import PrognosticsModel
from progpy.predictors import MonteCarlo
from progpy.state_estimators import ParticleFilter
from progpy.uncertain_data import MultivariateNormalDist


class RateTracking(PrognosticsModel):
    """`particle`'s state and rate map: a log level, and its pace as a standard score."""

    is_vectorized = True
    inputs: ClassVar = []
    states: ClassVar = ["level", "score"]
    outputs: ClassVar = ["level"]
    events: ClassVar = ["failure"]

    def __init__(self, job):
        self.rates, self.log_threshold = job["rates"], job["log_threshold"]
        super().__init__(process_noise=0, process_noise_dist="none", x0={"level": 0, "score": 0})

    def next_state(self, x, u, dt):
        rates, level, score = self.rates, x["level"], x["score"]
        # The filter moves all particles at once and the predictor one: each gets its fastest maths.
        many = isinstance(level, np.ndarray)
        maths = np if many else math
        position = ((level.mean() if many else level) - rates["lowest_log_level"]) / rates[
            "cell_width"
        ]
        cell = int(min(max(position, 0), len(rates["means"]) - 1))
        rise = dt * maths.exp(-rates["means"][cell] - rates["spreads"][cell] * score)
        kept = rates["persistence"] ** (rise / rates["cell_width"])
        draw = GENERATOR.standard_normal(len(level) if many else None)
        score = kept * score + maths.sqrt(1 - kept * kept) * draw
        return self.StateContainer(np.array([level + rise, score]))

    def output(self, x):
        return self.OutputContainer({"level": x["level"]})

    def event_state(self, x):
        return {"failure": self.log_threshold - x["level"]}

    def threshold_met(self, x):
        return {"failure": x["level"] >= self.log_threshold}


GENERATOR = np.random.default_rng(0)


def main():
    job = json.load(sys.stdin)
    model, (ages_s, levels) = RateTracking(job), zip(*job["readings"], strict=True)
    prior = MultivariateNormalDist(model.states, [levels[0], 0], np.diag([job["noise"] ** 2, 1]))
    tracker = ParticleFilter(
        model,
        prior,
        t0=ages_s[0],
        num_particles=job["particles"],
        measurement_noise={"level": job["noise"]},
    )
    started = time.process_time()
    for age_s, level in zip(ages_s[1:], levels[1:], strict=True):
        tracker.estimate(age_s, {}, {"level": level})
    filtered = time.process_time()
    prediction = MonteCarlo(model).predict(tracker.x, dt=job["step_s"], save_freq=1e9)
    quantiles_s = np.quantile(prediction.time_of_event.key("failure"), job["probabilities"])
    result = {
        "version": version("progpy"),
        "update_s": (filtered - started) / (len(ages_s) - 1),
        "forecast_s": time.process_time() - filtered,
        "quantiles_s": quantiles_s.tolist(),
    }
    json.dump(result, sys.stdout)


if __name__ == "__main__":
    main()
