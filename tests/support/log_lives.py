"""Lives made from arrays of log levels, for tests of the forecasting methods."""

import numpy as np

from spallcast.prognostics import Life, Reading

RMS = "x.rms_g"


def life_of(ages_s, logs, *, onset_s=None, ending="failed"):
    """`logs` is one array, for RMS, or a dict of arrays by indicator."""
    columns = logs if isinstance(logs, dict) else {RMS: logs}
    levels = np.exp(np.array(list(columns.values()), float)).T.tolist()
    readings = [
        Reading(
            age_s,
            dict(zip(columns, row, strict=True)),
            {},
            onset_s if onset_s is not None and age_s >= onset_s else None,
        )
        for age_s, row in zip(np.asarray(ages_s, float).tolist(), levels, strict=True)
    ]
    return Life(readings, readings[-1].age_s, ending)


def wearing_life(seed, onset_s=6000.0, duration_s=4000.0, *, interval_s=50.0, until_s=None):
    """Flat at 0.4 g until the onset, then exponential up to 4 g. `until_s` censors it."""
    ages_s = np.arange(interval_s, (until_s or onset_s + duration_s) + 1e-6, interval_s)
    logs = np.log(0.4) + np.log(10) * np.maximum(ages_s - onset_s, 0) / duration_s
    logs += np.random.default_rng(seed).normal(0, 0.05, len(ages_s))
    return life_of(ages_s, logs, onset_s=onset_s, ending="sound" if until_s else "failed")


def wearing_lives(count):
    """A population whose onsets and durations differ by about 30%."""
    factors = np.random.default_rng(0).lognormal(0, 0.3, (count, 2))
    return [wearing_life(seed, *(pair * (6000, 4000))) for seed, pair in enumerate(factors)]


def state_after(model, readings):
    state = model.start()
    for reading in readings:
        state = model.update(state, reading)
    return state
