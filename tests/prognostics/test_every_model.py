"""What the monitor, the model file and `fit` rely on in any registered model."""

import json
import math
import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from spallcast.prognostics import PROBABILITIES, FitSettings, Life, ModelError, model_file
from spallcast.prognostics.plain import from_plain, to_plain
from spallcast.prognostics.registry import method, methods
from spallcast.vibration import EXTRAS
from support.fitted import case, fitted, forecasts

LARGEST_STATE_BYTES = 64_000

pytestmark = pytest.mark.parametrize("name", methods())


@pytest.fixture
def readings():
    """Of a bearing that no model here was fitted on."""
    return list(case(9).life.readings)


def through_json(state):
    return from_plain(json.loads(json.dumps(to_plain(state), allow_nan=False)))


def assert_sane(given):
    """Forecasts are finite, ordered and not negative, and a failing bearing has one."""
    assert given[-1] is not None
    for forecast in filter(None, given):
        quantiles = forecast.quantiles_s
        assert len(quantiles) == len(PROBABILITIES)
        assert all(math.isfinite(value) and value >= 0 for value in quantiles)
        assert all(low <= high for low, high in pairwise(quantiles))


def cut(life, share, ending):
    kept = life.readings[: int(share * len(life.readings))]
    return Life(kept, kept[-1].age_s, ending, life.defect_mm[: len(kept)])


def test_says_what_it_learned_and_needs(name, readings):
    model = fitted(name)
    assert model.name == name
    assert model.describe() and all(line.strip() for line in model.describe())
    assert model.needs <= readings[0].raw.keys()
    assert model.extras <= frozenset(EXTRAS)


def test_less_is_left_at_the_end_than_at_the_first_forecast(name, readings):
    given = forecasts(fitted(name), readings)
    assert_sane(given)
    assert given[-1].quantile_s(0.5) < next(filter(None, given)).quantile_s(0.5)


def test_has_no_forecast_or_a_sane_one_before_any_reading(name):
    model = fitted(name)
    forecast = model.forecast(through_json(model.start()))
    assert forecast is None or forecast.quantiles_s[0] >= 0


def test_two_runs_suffice_and_give_wide_ranges(name, readings):
    given = forecasts(fitted(name, runs=2), readings)
    assert_sane(given)
    p05, *_, p95 = next(filter(None, given)).reported_s()
    assert p95 > 2 * p05


def test_learns_beside_censored_lives(name, readings):
    lives = [
        case(1).life,
        case(2).life,
        cut(case(3).life, 0.95, "damaged"),
        cut(case(4).life, 0.3, "sound"),
        cut(case(5).life, 0.02, "unknown"),
        case(6, "healthy", failed=False).life,
    ]
    model = method(name).fit(lives, FitSettings())
    assert_sane(forecasts(model, readings))
    as_failures = [replace(life, ending="failed") for life in lives[:4]] + lives[4:]
    assert method(name).fit(as_failures, FitSettings()).parameters() != model.parameters()


@pytest.mark.parametrize("lives", [0, 1])
def test_too_little_to_learn_from_is_refused_or_makes_do(name, lives, readings):
    try:
        model = method(name).fit([case(1).life][:lives], FitSettings())
    except ModelError as error:
        assert "fail" in str(error) or "run" in str(error)
    else:
        assert_sane(forecasts(model, readings))


def test_failures_that_never_degraded_are_refused_or_learned_from(name, readings):
    lives = [case(seed, "healthy").life for seed in (1, 2)]
    try:
        model = method(name).fit(lives, FitSettings())
    except ModelError as error:
        assert ":" in str(error), "a cause, and then a cure"
    else:
        assert_sane(forecasts(model_file.loads(model_file.dumps(model)).model, readings))


def test_fits_the_same_twice_and_reports_progress(name):
    shares = []
    again = method(name).fit([case(1).life, case(2).life], FitSettings(progress=shares.append))
    assert again.parameters() == fitted(name, runs=2).parameters()
    assert all(0 <= share <= 1 for share in shares)


def test_follows_the_indicator_that_it_is_told_to(name):
    settings = FitSettings(indicators=("y.rms_g",))
    model = method(name).fit([case(1).life, case(2).life], settings)
    assert model.needs <= {"y.rms_g"}


def test_takes_irregular_and_repeated_ages(name, readings):
    draw = random.Random(1)
    irregular = [each for each in readings for _ in range(draw.choice([0, 0, 1, 1, 3]))]
    last = readings[-1]
    later = [replace(last, age_s=last.age_s + gap_s) for gap_s in (0, 1e-6, 1, 1e8)]
    assert_sane(forecasts(fitted(name), irregular + later))


def test_fits_on_irregular_ages_and_absent_indicators(name, readings):
    draw = random.Random(2)

    def patchy(life):
        kept = [each for each in life.readings for _ in range(draw.choice([0, 1, 1, 2]))]
        blank = [replace(r, raw={}, relative={}) if draw.random() < 0.2 else r for r in kept]
        return Life(blank, life.end_s)

    model = method(name).fit([patchy(case(seed).life) for seed in (1, 2, 3)], FitSettings())
    assert_sane(forecasts(model, readings))


def test_an_absent_indicator_is_no_news(name, readings):
    model = fitted(name)
    others = {"z.temperature_c": 40.0}
    blank = [replace(reading, raw=others, relative={}) for reading in readings]
    forecasts(model, blank)
    mixed = [each for pair in zip(blank, readings, strict=True) for each in pair]
    given = forecasts(model, mixed)
    assert_sane(given)
    first_s = next(filter(None, given)).quantile_s(0.5)
    assert given[-1].quantile_s(0.5) < first_s


def test_survives_wild_levels_and_a_withdrawn_onset(name, readings):
    draw = random.Random(3)

    def wild(reading):
        gain = draw.choice([1, 1, 1, 1e-6, 1e6])
        return replace(
            reading,
            raw={
                key: draw.choice([gain * value] * 9 + [0.0]) for key, value in reading.raw.items()
            },
            relative={key: gain * value for key, value in reading.relative.items()},
            onset_s=draw.choice([None, 0.0, reading.age_s, reading.onset_s]),
        )

    with np.errstate(all="ignore"):
        assert_sane(forecasts(fitted(name), [*map(wild, readings[:-10]), *readings[-10:]]))


def test_state_stays_bounded(name, readings):
    model, state, sizes = fitted(name), fitted(name).start(), []
    degraded = [reading for reading in readings if reading.onset_s is not None]
    for count in range(1200):
        reading = degraded[count * len(degraded) // 1200]
        state = model.update(state, replace(reading, age_s=degraded[0].age_s + count))
        if count % 50 == 49:
            sizes.append(len(json.dumps(to_plain(state))))
    assert max(sizes) < LARGEST_STATE_BYTES
    assert max(sizes[12:]) <= 1.1 * max(sizes[:12]) + 50


def test_is_the_same_after_a_restart_at_every_reading(name, readings):
    model = fitted(name)
    assert forecasts(model, readings, between=through_json) == forecasts(model, readings)


def test_is_the_same_from_its_model_file(name, readings):
    model = fitted(name)
    loaded = model_file.loads(model_file.dumps(model))
    assert loaded.id == model_file.model_id(model) == model_file.model_id(loaded.model)
    assert forecasts(loaded.model, readings) == forecasts(model, readings)


def test_asking_for_a_forecast_changes_nothing(name, readings):
    """After a change of model, the monitor replays a history and asks only at its end."""
    model, state = fitted(name), fitted(name).start()
    for reading in readings:
        state = model.update(state, reading)
    assert model.forecast(state) == forecasts(model, readings)[-1]
