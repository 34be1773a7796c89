"""Diagnosis with no geometry, or with only the number of elements."""

import numpy as np
import pytest
from scipy.io import loadmat

from spallcast.simulator import GEOMETRY
from spallcast.vibration import Geometry
from support.machines import LENGTH, gearbox, hum, motor, spall, vane_pump
from support.waveforms import RATE_HZ, measured, ringing, sine


def named(samples, rate_hz=RATE_HZ, **settings):
    combs = measured(samples, rate_hz, **settings).combs
    plain = [(comb.fault, comb.order) for comb in combs if comb.strength > 0.5 and not comb.suspect]
    return plain[0] if plain else None


def near(order):
    return pytest.approx(order, rel=0.015)


@pytest.mark.parametrize(
    ("name", "race", "order"),
    [
        ("IR007_0", "inner_race", 5.415),
        ("IR021_2", "inner_race", 5.415),
        ("OR007@6_0", "outer_race", 3.585),
        ("OR021@6_2", "outer_race", 3.585),
        ("Normal_0", None, None),
        ("B007_0", None, None),
        ("B021_2", None, None),
    ],
)
def test_cwru_from_the_synchronous_speed_whole_and_by_the_second(data, name, race, order):
    contents = loadmat(data / "cwru" / f"{name}.mat")
    samples = next(value for key, value in contents.items() if key.endswith("DE_time")).ravel()
    rate_hz = 48_000 if name.startswith("Normal") else 12_000
    for part in (samples, *samples[: 5 * rate_hz].reshape(5, -1)):
        assert named(part, rate_hz, rpm=1800) == (race and ("unlocated", near(order)))
        counted = named(part, rate_hz, rpm=1800, geometry=Geometry(elements=9))
        assert counted == (race and (race, near(order)))


@pytest.mark.parametrize(("elements", "ratio"), [(7, 0.25), (8, 0.23), (13, 0.137), (21, 0.12)])
def test_the_number_of_elements_names_a_race_and_never_takes_an_element_for_one(elements, ratio):
    orders = Geometry(elements=elements, element_mm=ratio, pitch_mm=1).orders()
    rng = np.random.default_rng(elements)
    for fault, turning in {"outer_race": 0, "inner_race": 1, "element": orders["cage"]}.items():
        shaft_hz = rng.uniform(28.5, 30.5)
        samples = motor(shaft_hz, rng) + spall(orders[fault] * shaft_hz, rng, 2, turning * shaft_hz)
        found = named(samples, rpm=1800, geometry=Geometry(elements=elements))
        assert found == ("unlocated" if fault == "element" else fault, near(orders[fault]))


@pytest.mark.parametrize("geometry", [None, GEOMETRY], ids=["no geometry", "geometry"])
@pytest.mark.parametrize("machine", [gearbox, vane_pump, hum])
def test_a_machines_own_lines_name_nothing_and_hide_few_spalls(machine, geometry):
    rng, found = np.random.default_rng(7), 0
    for _ in range(30):
        rpm = rng.choice([1000, 1500, 1800, 3000, 3600])
        shaft_hz = rpm / 60 * rng.uniform(0.95, 1)
        samples = machine(shaft_hz, rng)
        assert named(samples, rpm=rpm, geometry=geometry) is None
        samples += spall(3.585 * shaft_hz, rng, 3, resonance_hz=8000)
        found += (named(samples, rpm=rpm, geometry=geometry) or (None, 0))[1] == near(3.585)
    assert found >= 26  # one that falls on a line of the mains is taken for hum


def test_noise_knocks_and_looseness_name_nothing_even_with_no_line_to_refine_the_speed_by():
    rng = np.random.default_rng(2)
    for _ in range(40):
        length, count = int(rng.choice([7000, 12_800, LENGTH])), rng.integers(1, 200)
        noise = rng.normal(0, 0.1, length)
        knocks = ringing(rng.uniform(0, 1, count), rng.lognormal(0, 1, count), length)
        turns_s = (np.arange(33) - rng.uniform()) / rng.uniform(29.3, 30.7)
        loose = ringing(turns_s, rng.uniform(1, 5), length)
        assert {named(noise + other, rpm=1800) for other in (0, knocks, loose)} == {None}


def test_a_motor_that_slips_by_five_percent_keeps_its_orders_and_its_shaft_level():
    rng, shaft_hz = np.random.default_rng(3), 47.5
    samples = 0.3 * sine(shaft_hz, LENGTH) + 0.5 * sine(50, LENGTH) + rng.normal(0, 0.1, LENGTH)
    samples += spall(3.585 * shaft_hz, rng)
    assert named(samples, rpm=3000) == ("unlocated", pytest.approx(3.585, rel=0.005))
    assert named(samples, rpm=3000, geometry=GEOMETRY) == ("outer_race", near(3.585))
    samples = 0.3 * sine(shaft_hz, LENGTH) + rng.normal(0, 0.01, LENGTH)
    level = measured(samples, rpm=3000).indicators["x.shaft_1x_mm_s"]
    assert level == pytest.approx(0.3 * 9806.65 / (2 * np.pi * shaft_hz) / 2**0.5, rel=0.03)


def test_a_frame_that_cannot_tell_has_no_combs():
    noise = np.random.default_rng(3).normal(size=LENGTH)
    assert measured(noise, rpm=1800).combs == ()
    assert measured(noise).combs is None
    assert measured(noise[:2560], rpm=1800).combs is None
    assert measured(noise, 800, rpm=1800).combs is None
