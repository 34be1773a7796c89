"""One update and forecast of `particle` and `wear`, against NASA's ProgPy on the same readings.

ProgPy gets `particle`'s fitted rate map, its smoothed levels and as many particles. Its predictor
steps each particle to the threshold at the measuring interval, so its cost grows with the horizon.
Times are CPU time.
"""

import copy
import json
import math
import subprocess
import time
from dataclasses import replace
from pathlib import Path

from spallcast.messages.events import Measurement
from spallcast.prognostics import FitSettings
from spallcast.prognostics.models.particle.model import PARTICLES, Particle
from spallcast.prognostics.models.wear import Wear
from spallcast.prognostics.remaining_life import REPORTED
from spallcast.simulator import SyntheticBearing
from spallcast.training.lives import Case

from ..peers import peer_python
from .rows import Row

PEER = "progpy==1.9.0"
TARGET = 2000
INDICATOR, INTERVAL_S = "x.rms_g", 10.0
LIFE_S = 24_000.0  # as PRONOSTIA's Bearing1_3, whose forecasts the paper shows
STEPS_LEFT = 300  # the paper's two forecasts look about 1,100 and 600 intervals ahead
NO_SLOWER = 1.05  # two timings of the same work differ by this much
PASSES = 15
TIMED = 100  # readings, up to the one at which the peer forecasts


def synthetic_life(seed):
    bearing = SyntheticBearing.draw("outer_race", seed, life_s=LIFE_S, interval_s=INTERVAL_S)
    return Case(str(seed), [Measurement(s.stamp, s.indicators) for s in bearing.summaries()]).life


def after(model, readings):
    state = model.start()
    for reading in readings:
        state = model.update(state, reading)
    return state


def step_cost(model, state, readings):
    """The mean seconds for one update and its quantiles, and the last quantiles."""
    state, started = copy.deepcopy(state), time.process_time()
    for reading in readings:
        state = model.update(state, reading)
        quantiles_s = model.forecast(state).reported_s()
    return (time.process_time() - started) / len(readings), quantiles_s


def best_steps(model, *lives):
    """`step_cost` at the end of each list of readings. They take turns, and the best counts."""
    starts = [(after(model, readings[:-TIMED]), readings[-TIMED:]) for readings in lives]
    turns = [[step_cost(model, *start) for start in starts] for _ in range(PASSES)]
    return [min(passes) for passes in zip(*turns, strict=True)]


def measured_often(readings, count):
    """The same life in `count` readings."""
    return [
        replace(
            readings[row * len(readings) // count], age_s=readings[-1].age_s * (row + 1) / count
        )
        for row in range(count)
    ]


def run_peer(model, readings):
    state, levels = model.start(), []
    for reading in readings:
        state = model.update(state, reading)
        levels = [*levels, (reading.age_s, state["cloud"]["observed"])] if state["cloud"] else []
    job = {
        "rates": model.parameters()["rates"],
        "log_threshold": math.log(model.threshold.level),
        "noise": model.noise,
        "particles": PARTICLES,
        "step_s": INTERVAL_S,
        "readings": levels,
        "probabilities": REPORTED,
    }
    command = [peer_python("progpy", PEER), "-P", str(Path(__file__).with_name("progpy_side.py"))]
    done = subprocess.run(
        command, input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(done.stdout)


def models(_size):
    life, *training = map(synthetic_life, range(6))
    readings = life.readings[:-STEPS_LEFT]
    particle = Particle.fit(training, FitSettings((INDICATOR,)))
    # A given threshold, since the peer's model has a fixed one.
    particle = Particle.fit(training, FitSettings((INDICATOR,), particle.threshold.level))
    peer = run_peer(particle, readings)
    peer_s = peer["update_s"] + peer["forecast_s"]
    yield Row(f"ProgPy {peer['version']}: one update and five quantiles", peer_s, "s")
    yield Row("  the update alone", peer["update_s"] * 1e6, "us")
    yield Row("  its median forecast", peer["quantiles_s"][2], "s")
    for name, model in (
        ("particle", particle),
        ("wear, fitted", Wear.fit(training, FitSettings())),
        ("wear, generic", Wear.generic()),
    ):
        [(cost_s, quantiles_s)] = best_steps(model, readings)
        yield Row(f"{name} against ProgPy", peer_s / cost_s, "times", at_least=TARGET)
        yield Row("  one update and five quantiles", cost_s * 1e6, "us")
        yield Row("  its median forecast", quantiles_s[2], "s")
        if model is particle:
            scaled_s = peer["forecast_s"] * quantiles_s[2] / peer["quantiles_s"][2]
            ratio = (peer["update_s"] + scaled_s) / cost_s
            yield Row("  against ProgPy scaled to that horizon", ratio, "times")
        else:
            lives = (measured_often(readings, count) for count in (1000, 100_000))
            (early_s, _), (late_s, _) = best_steps(model, *lives)
            what = "  cost at measurement 100,000 against 1,000"
            yield Row(what, late_s / early_s, "times", at_most=NO_SLOWER)
