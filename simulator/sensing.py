"""What an accelerometer on a made-up bearing gives.

Each impact rings one resonance, over rolling noise and the shaft's harmonics (McFadden and Smith's
model). Impacts come at the defect frequency, with a little random slip. A fault that turns through
the load zone strikes hard and soft in turn: at shaft speed on the inner race, at cage speed on an
element.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..messages.events import Samples
from .wear import Build, Vector

_G_MM_S2 = 9806.65
_ORDERS = np.arange(1, 4)
_CHANNEL_GAINS = {"x": 1.0, "y": 0.7, "z": 0.4}
_LOAD_SCATTER = 0.03  # from one measurement to the next, on all levels alike
_IMPACT_SCATTER = 0.2  # from one impact to the next
_JITTER = 0.01  # of each gap between impacts
_LOAD_ZONE_DEPTH = 0.8
_NOISE_FROM_HZ = 100.0  # rolling noise fades below this, so shaft tones rule the velocity
_RESONANT_NOISE = 0.3  # the share of the rolling noise's power that comes through the resonance


@dataclass(frozen=True)
class Sensor:
    """Channels are any of x, y and z."""

    sample_rate_hz: float = 25_600.0
    samples: int = 12_800
    channels: tuple[str, ...] = ("x", "y")


def waveform_g(
    build: Build, age_s: float, rpm: float, sensor: Sensor, rng: np.random.Generator
) -> Samples:
    """(channel, sample)"""
    response, noise_shape = _paths(build.resonance_hz, build.damping, sensor)
    shape = (len(sensor.channels), 2 * len(response))
    spectrum = rng.standard_normal(shape, np.float32).view(np.complex64) * noise_shape
    spectrum *= float(build.rolling_noise_g(age_s, rpm))
    if impact_g := float(build.impact_g(age_s, rpm)):
        spectrum += impact_g * response * np.fft.rfft(_impacts(build, rpm / 60, sensor, rng))
    samples_g = np.fft.irfft(spectrum, sensor.samples).astype(np.float32)

    seconds = np.arange(sensor.samples) / sensor.sample_rate_hz
    angle = (2 * np.pi * (rpm / 60 * seconds % 1)).astype(np.float32)
    for order, tone_g in zip(_ORDERS.tolist(), _tones_g(build, age_s, rpm).tolist(), strict=True):
        if order * rpm / 60 < sensor.sample_rate_hz / 2:
            phases = rng.uniform(0, 2 * np.pi, (len(samples_g), 1)).astype(np.float32)
            samples_g += 2**0.5 * tone_g * np.sin(order * angle + phases)
    gains = np.array([[_CHANNEL_GAINS[channel]] for channel in sensor.channels])
    return samples_g * (gains * rng.lognormal(0, _LOAD_SCATTER)).astype(np.float32)


def summary_levels(
    build: Build, ages_s: Vector, rpm: Vector, channels: tuple[str, ...], rng: np.random.Generator
) -> dict[str, Vector]:
    """The indicators that such waveforms would have, from closed forms and without making any."""
    noise_g, impact_g = build.rolling_noise_g(ages_s, rpm), build.impact_g(ages_s, rpm)
    power = noise_g**2 + impact_g**2 + (_tones_g(build, ages_s, rpm) ** 2).sum(axis=-1)
    # Ringing that decays with time constant t once in each period T has kurtosis 1.5 T / t.
    decays = 2 * np.pi * build.damping * build.resonance_hz / _strike_hz(build, rpm / 60)
    unevenness = 1.17 * (1.8 if build.fault in ("inner_race", "element") else 1)
    ringing_kurtosis = np.maximum(1.5 * decays * unevenness, 3)
    levels = {
        "rms_g": np.sqrt(power),
        "peak_g": np.sqrt(4**2 * power + 3 * ringing_kurtosis * impact_g**2),
        "kurtosis": 3 + (ringing_kurtosis - 3) * (impact_g**2 / power) ** 2,
        "velocity_rms_mm_s": np.sqrt(
            (build.tones_mm_s(ages_s, rpm) ** 2).sum(axis=-1)
            + (1.35 * noise_g) ** 2
            + (0.7 * impact_g) ** 2
        ),
        "envelope_rms_g": np.hypot(0.56 * noise_g, 1.2 * impact_g),
    }
    scatter = {"peak_g": 0.07, "kurtosis": 0.03, "velocity_rms_mm_s": 0.05}
    load = rng.lognormal(0, _LOAD_SCATTER, len(ages_s))
    table: dict[str, Vector] = {}
    for channel in channels:
        for name, level in levels.items():
            gain = 1 if name == "kurtosis" else _CHANNEL_GAINS[channel] * load
            noise = rng.lognormal(0, scatter.get(name, 0.015), len(ages_s))
            table[f"{channel}.{name}"] = level * gain * noise
        table[f"{channel}.crest"] = table[f"{channel}.peak_g"] / table[f"{channel}.rms_g"]
    return table


def _tones_g(build: Build, age_s: float | Vector, rpm: float | Vector) -> Vector:
    radians_s = 2 * np.pi * np.asarray(rpm)[..., None] / 60 * _ORDERS
    return build.tones_mm_s(age_s, rpm) * radians_s / _G_MM_S2


def _strike_hz(build: Build, shaft_hz: float | Vector) -> Vector:
    """Slip slows the cage, so the inner race overtakes the elements more often."""
    orders = build.geometry.orders()
    order = orders[build.fault or "outer_race"]
    lag = -orders["outer_race"] if build.fault == "inner_race" else order
    return np.asarray(shaft_hz) * (order - build.slip * lag)


def _impacts(build: Build, shaft_hz: float, sensor: Sensor, rng: np.random.Generator) -> Samples:
    """One spike for each impact, with a mean square of 1 in the long run."""
    strike_hz = float(_strike_hz(build, shaft_hz))
    count = int(1.1 * strike_hz * sensor.samples / sensor.sample_rate_hz) + 2
    times_s = (rng.normal(1, _JITTER, count).cumsum() - rng.uniform()) / strike_hz
    forces = rng.lognormal(-(_IMPACT_SCATTER**2), _IMPACT_SCATTER, count)
    cage_hz = shaft_hz * build.geometry.orders()["cage"] * (1 - build.slip)
    if turning_hz := {"inner_race": shaft_hz, "element": cage_hz}.get(build.kind):
        load = 1 + _LOAD_ZONE_DEPTH * np.cos(2 * np.pi * (turning_hz * times_s + rng.uniform()))
        forces *= load / np.sqrt(1 + _LOAD_ZONE_DEPTH**2 / 2)
    places = np.rint(times_s * sensor.sample_rate_hz).astype(np.intp)
    inside = (places >= 0) & (places < sensor.samples)
    spikes = np.bincount(places[inside], forces[inside], sensor.samples)
    return (spikes * np.sqrt(sensor.sample_rate_hz / strike_hz)).astype(np.float32)


@lru_cache(maxsize=128)
def _paths(
    resonance_hz: float, damping: float, sensor: Sensor
) -> tuple[NDArray[np.complex64], Samples]:
    """The response to spikes, and the spectrum of the rolling noise.

    At the default rate each gives unit power. A slower sensor gets only what lies in its band.
    """

    def response_at(hz: Vector) -> NDArray[np.complex128]:
        r = hz / resonance_hz
        # The constant lets a large spall show in the plain spectrum too.
        return (2j * damping * r + 0.03) / (1 - r**2 + 2j * damping * r)

    full_hz = Sensor().sample_rate_hz
    power = np.mean(np.abs(response_at(np.linspace(0, full_hz / 2, 1000))) ** 2)
    hz = np.fft.rfftfreq(sensor.samples, 1 / sensor.sample_rate_hz)
    response = response_at(hz)
    response /= np.sqrt(power * full_hz / sensor.sample_rate_hz)
    white = sensor.sample_rate_hz / full_hz
    density = (1 - _RESONANT_NOISE) * white + _RESONANT_NOISE * np.abs(response) ** 2
    density *= hz**2 / (hz**2 + _NOISE_FROM_HZ**2)
    return response.astype(np.complex64), np.sqrt(density * sensor.samples / 2).astype(np.float32)
