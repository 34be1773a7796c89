"""One update and forecast of `particle` and `fused`, against NASA's ProgPy on the same readings.

ProgPy gets `particle`'s fitted rate map, its smoothed levels and as many particles. Its predictor
steps each particle to the threshold at the measuring interval, so its cost grows with the horizon.
It is installed for this benchmark alone, into .venv-progpy. Times are CPU time.
"""

import copy
import json
import math
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

from spallcast.messages.events import Measurement
from spallcast.prognostics import FitSettings
from spallcast.prognostics.models.fused import Fused
from spallcast.prognostics.models.particle import PARTICLES, Particle
from spallcast.prognostics.remaining_life import REPORTED
from spallcast.simulator import SyntheticBearing
from spallcast.training.lives import Case

ROOT = Path(__file__).parent.parent
VENV, PEER = ROOT / ".venv-progpy", "progpy==1.9.0"
TARGET = 2000
INDICATOR, INTERVAL_S = "x.rms_g", 10.0
LIFE_S = 24_000.0  # as PRONOSTIA's Bearing1_3, whose forecasts the paper shows
STEPS_LEFT = 300  # the paper's two forecasts look about 1,100 and 600 intervals ahead
TIMED = 100  # readings, up to the one at which the peer forecasts


def peer_python():
    """The peer's interpreter, after installing the peer if need be."""
    python = str(VENV / "bin" / "python")
    probe = [python, "-c", "import progpy"]
    if Path(python).exists() and not subprocess.run(probe, capture_output=True).returncode:
        return python
    if uv := shutil.which("uv") or shutil.which("uv", path=ROOT / ".tools" / "bin"):
        subprocess.run(
            [uv, "venv", "-q", "--allow-existing", "-p", sys.executable, VENV], check=True
        )
        subprocess.run([uv, "pip", "install", "-q", "-p", python, PEER], check=True)
    else:
        subprocess.run([sys.executable, "-m", "venv", VENV], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", PEER], check=True)
    return python


def synthetic_life(seed):
    bearing = SyntheticBearing.draw("outer_race", seed, life_s=LIFE_S, interval_s=INTERVAL_S)
    return Case(str(seed), [Measurement(s.stamp, s.indicators) for s in bearing.summaries()]).life


def after(model, readings):
    state = model.start()
    for reading in readings:
        state = model.update(state, reading)
    return state


def step_cost(model, state, readings):
    """Seconds for one update and its quantiles, as the best mean of five passes; and the last."""
    costs_s = []
    for _ in range(5):
        current, started = copy.deepcopy(state), time.process_time()
        for reading in readings:
            current = model.update(current, reading)
            quantiles_s = model.forecast(current).reported_s()
        costs_s.append((time.process_time() - started) / len(readings))
    return min(costs_s), quantiles_s


def cost_at(model, readings, count):
    """The cost of a step at reading `count`, in the same life measured that much more often."""
    ages_s = [readings[-1].age_s * (row + 1) / count for row in range(count)]
    dense = [
        replace(readings[row * len(readings) // count], age_s=age_s)
        for row, age_s in enumerate(ages_s)
    ]
    return step_cost(model, after(model, dense[:-50]), dense[-50:])[0]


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
    command = [peer_python(), str(Path(__file__).with_name("progpy_side.py"))]
    done = subprocess.run(
        command, input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(done.stdout)


def main():
    """Prints, and returns each step's cost, ProgPy's first, and `fused`'s early and late."""
    life, *training = map(synthetic_life, range(6))
    readings = life.readings[:-STEPS_LEFT]
    particle = Particle.fit(training, FitSettings((INDICATOR,)))
    # A given threshold, since the peer's model has a fixed one.
    particle = Particle.fit(training, FitSettings((INDICATOR,), particle.threshold.level))
    models = {
        "particle": particle,
        "fused, fitted": Fused.fit(training, FitSettings()),
        "fused, generic": Fused.generic(),
    }
    peer = run_peer(particle, readings)
    peer_s = peer["update_s"] + peer["forecast_s"]
    print(
        f"One update and five quantiles, {STEPS_LEFT} intervals of {INTERVAL_S:.0f} s from failure"
    )
    print(f"{'':16}{'us':>12}{'faster':>9}   quantiles, s (target: {TARGET:,} times faster)")
    rows = {f"ProgPy {peer['version']}": (peer_s, peer["quantiles_s"])}
    for name, model in models.items():
        rows[name] = step_cost(model, after(model, readings[:-TIMED]), readings[-TIMED:])
    for name, (cost_s, quantiles_s) in rows.items():
        quantiles = " ".join(f"{quantile_s:6.0f}" for quantile_s in quantiles_s)
        print(f"{name:16}{cost_s * 1e6:12,.0f}{peer_s / cost_s:9,.0f}   {quantiles}")
    print(
        f"ProgPy's update alone takes {peer['update_s'] * 1e6:,.0f} us: the rest is its predictor."
    )
    horizons = rows["particle"][1][2] / peer["quantiles_s"][2]
    ratio = (peer["update_s"] + horizons * peer["forecast_s"]) / rows["particle"][0]
    print(f"Scaled to the same median horizon, particle is {ratio:,.0f} times faster.")
    growth = {
        name: tuple(cost_at(models[name], readings, count) for count in (1000, 100_000))
        for name in ("fused, fitted", "fused, generic")
    }
    for name, (early_s, late_s) in growth.items():
        print(f"{name}: {early_s * 1e6:.0f} us at reading 1,000, {late_s * 1e6:.0f} us at 100,000")
    return {name: cost_s for name, (cost_s, _) in rows.items()}, growth


if __name__ == "__main__":
    main()
