import numpy as np
import pytest
from scipy.io import loadmat

from spallcast.simulator import GEOMETRY, Sensor, SyntheticBearing
from spallcast.simulator.synthetic import frame_at
from spallcast.vibration import Geometry
from support.waveforms import RATE_HZ, measured, ringing, sine

IMS = Geometry(elements=16, element_mm=0.331, pitch_mm=2.815, contact_deg=15.17)
GEOMETRIES = {
    "6205": GEOMETRY,
    "race orders near 3 and 5": Geometry(elements=8, element_mm=7.92, pitch_mm=34.55),
    "race orders near 7 and 9": IMS,
    "inner race near element": Geometry(elements=13, element_mm=3.5, pitch_mm=25.6),
}
every_geometry = pytest.mark.parametrize("geometry", GEOMETRIES.values(), ids=GEOMETRIES)
LENGTH = 25_600


def named(samples, rate_hz=RATE_HZ, rpm=1800, geometry=GEOMETRY):
    evidence = measured(samples, rate_hz, rpm=rpm, geometry=geometry).evidence
    faults = [fault for fault, strength in evidence.items() if strength > 0.5]
    assert len(faults) <= 1
    return faults[0] if faults else None


def _strikes_s(hz, rng, jitter=0.01):
    return (rng.normal(1, jitter, int(hz) + 3).cumsum() - rng.uniform()) / hz


def _cwru(data, name):
    contents = loadmat(data / "cwru" / f"{name}.mat")
    samples, rpm = (
        next(value for key, value in contents.items() if key.endswith(ending)).ravel()
        for ending in ("DE_time", "RPM")
    )
    return samples, 48_000 if name.startswith("Normal") else 12_000, float(rpm[0])


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("IR007_0", "inner_race"),
        ("IR021_2", "inner_race"),
        ("OR007@6_0", "outer_race"),
        ("OR021@6_2", "outer_race"),
        ("Normal_0", None),
    ],
)
def test_cwru_is_named_whole_by_the_second_and_at_a_wrong_speed(data, name, fault):
    samples, rate_hz, rpm = _cwru(data, name)
    assert {named(samples, rate_hz, rpm * error) for error in (0.975, 1, 1.025)} == {fault}
    seconds = samples[: len(samples) // rate_hz * rate_hz].reshape(-1, rate_hz)
    assert {named(second, rate_hz, rpm) for second in seconds} == {fault}


@pytest.mark.parametrize("name", ["B007_0", "B021_2"])
def test_no_cwru_ball_fault_is_called_anything_else(data, name):
    samples, rate_hz, rpm = _cwru(data, name)
    parts = [samples, *samples[: 10 * rate_hz].reshape(10, -1)]
    assert {named(part, rate_hz, rpm) for part in parts} <= {None, "element"}


@pytest.mark.parametrize("rate_hz", [20_000, 20_480])
def test_ims_bearing_1_shows_its_outer_race_days_before_the_end_and_not_when_new(data, rate_hz):
    def named_at(moment):
        path = min(path for path in (data / "ims" / "2nd_test").iterdir() if path.name >= moment)
        return [named(column, rate_hz, 2000, IMS) for column in np.loadtxt(path).T]

    assert named_at("2004.02.12") == named_at("2004.02.14") == [None] * 4
    assert named_at("2004.02.16.12") == ["outer_race", None, None, None]
    assert named_at("2004.02.18.06")[0] == "outer_race"


@every_geometry
@pytest.mark.parametrize("fault", ["outer_race", "inner_race", "element", "cage"])
def test_impacts_are_named_at_any_resonance_and_a_slightly_wrong_speed(geometry, fault):
    rng, orders = np.random.default_rng(0), geometry.orders()
    for resonance_hz, shaft_hz in ((1500, 29.3), (4000, 30.0), (10_000, 30.7)):
        times_s = _strikes_s(shaft_hz * orders[fault], rng)
        turning = {"inner_race": 1, "element": orders["cage"]}.get(fault, 0)
        load = np.cos(2 * np.pi * turning * shaft_hz * times_s).clip(0)  # half a turn is loaded
        samples = ringing(times_s, 2 * load, LENGTH, resonance_hz=resonance_hz)
        samples += rng.normal(0, 0.1, LENGTH) + 2 * sine(shaft_hz, LENGTH)
        assert named(samples, geometry=geometry) == fault


@pytest.mark.parametrize("fault", ["outer_race", "inner_race", "element"])
@pytest.mark.parametrize("rpm", [120, 900, 3000])
def test_a_young_synthetic_spall_is_named_from_one_frame_of_twenty_turns(fault, rpm):
    build = SyntheticBearing.draw(fault, seed=rpm, rpm=rpm).build
    sensor = Sensor(12_800, int(12_800 * 20 * 60 / rpm), ("x",))
    frame = frame_at(build, 0.8 * build.onset_s + 0.2 * build.end_s, sensor=sensor)
    assert named(frame.samples_g, 12_800, rpm) == fault


def test_the_fault_is_found_on_whichever_channel_carries_it():
    rng = np.random.default_rng(1)
    noise = rng.normal(0, 0.1, (2, LENGTH))
    struck = noise[1] + ringing(_strikes_s(107.5, rng), 0.5, LENGTH)
    assert named([np.zeros(LENGTH), 50 * noise[0], struck]) == "outer_race"


@every_geometry
def test_noise_knocks_and_looseness_name_nothing(geometry):
    rng = np.random.default_rng(2)
    for _ in range(40):
        length = int(rng.choice([7000, 12_800, LENGTH]))
        noise, count = rng.normal(0, 0.1, length), rng.integers(1, 200)
        knocks = ringing(rng.uniform(0, 1, count), rng.lognormal(0, 1, count), length)
        loose = ringing(_strikes_s(rng.uniform(29.3, 30.7), rng, 0.001), rng.uniform(1, 5), length)
        assert {named(noise + other, geometry=geometry) for other in (0, knocks, loose)} == {None}


@pytest.mark.parametrize("kind", ["healthy", "unbalance", "misalignment"])
def test_a_sound_synthetic_bearing_names_nothing(kind):
    for seed in range(100):
        build = SyntheticBearing.draw(kind, seed).build
        assert named(frame_at(build, build.end_s).samples_g) is None


def test_the_rounding_errors_of_a_pure_tone_name_nothing():
    assert named(sine(RATE_HZ / 238, LENGTH)) is None  # they repeat at the outer race's 107.5 Hz


def test_a_frame_that_cannot_tell_gives_no_evidence():
    noise = np.random.default_rng(3).normal(size=LENGTH)
    known = {"rpm": 1800, "geometry": GEOMETRY}
    assert measured(noise, **known).evidence is not None
    assert measured(noise, rpm=1800).evidence is None
    assert measured(noise, geometry=GEOMETRY).evidence is None
    assert measured(noise[:2560], **known).evidence is None  # three turns
    assert measured(noise, 800, **known).evidence is None
    assert measured(0 * noise, **known).evidence is None
