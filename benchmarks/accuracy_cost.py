"""What one reading costs `wear`, in CPU time and in stored state."""

import json
import time

from spallcast.prognostics import FitSettings
from spallcast.prognostics.models.fused import Fused
from spallcast.prognostics.models.wear import Wear
from spallcast.prognostics.plain import to_plain

from .accuracy_curves import plant_life

PASSES = 7  # the best counts


def costs_us(model, readings):
    """For an update and a forecast, before the onset and after it; and the state's last size."""
    first = next(row for row, reading in enumerate(readings) if reading.onset_s is not None)
    passes = []
    for _ in range(PASSES):
        state, costs = model.start(), []
        for part in (readings[:first], readings[first:]):
            started = time.process_time()
            for reading in part:
                state = model.update(state, reading)
                model.forecast(state)
            costs.append(1e6 * (time.process_time() - started) / len(part))
        passes.append(costs)
    return *map(min, zip(*passes, strict=True)), len(json.dumps(to_plain(state)))


def report():
    *past, life = (plant_life(seed).case.life for seed in range(4))
    models = {
        "wear, generic": Wear.generic(),
        "wear, to a limit": Wear.generic().ending_at("8x"),
        "wear, fitted": Wear.fit(past, FitSettings()),
        "fused, generic": Fused.generic(),
    }
    for name, model in models.items():
        healthy, worn, size = costs_us(model, life.readings)
        print(
            f"{name:17} healthy {healthy:4.0f} us  after the onset {worn:4.0f} us  state {size} B"
        )
