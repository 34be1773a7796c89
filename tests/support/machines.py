"""Waveforms of sound machines that have lines of their own, and of a spall to add to them."""

import numpy as np

from .waveforms import RATE_HZ, ringing, sine

LENGTH = 25_600


def motor(shaft_hz, rng, length=LENGTH):
    shaft = sum(g * _tone(k * shaft_hz, rng, length) for k, g in ((1, 0.08), (2, 0.04)))
    return shaft + rng.normal(0, 0.1, length)


def gearbox(shaft_hz, rng):
    """Two stages. Each mesh has harmonics, and swells with the turns of both of its wheels."""
    samples, turning_hz = motor(shaft_hz, rng), shaft_hz
    for _ in range(2):
        teeth, mate = rng.integers(13, 40), rng.integers(11, 90)
        mesh_hz, next_hz = teeth * turning_hz, turning_hz * teeth / mate
        swell = 1 + sum(
            rng.uniform(0, 0.5) / k * _tone(k * hz, rng)
            for hz in (turning_hz, next_hz)
            for k in (1, 2, 3)
        )
        mesh = sum(_tone(k * mesh_hz, rng) / k for k in range(1, 7) if k * mesh_hz < RATE_HZ / 2)
        samples, turning_hz = samples + rng.uniform(0.3, 2) * swell * mesh, next_hz
    return samples


def vane_pump(shaft_hz, rng):
    """Each vane gives a pulse of pressure, and a burst of flow noise."""
    pass_hz = rng.integers(2, 13) * shaft_hz
    pulses = sum(_tone(k * pass_hz, rng) / k for k in (1, 2, 3))
    bursts = (1 + _tone(pass_hz, rng)) ** rng.integers(1, 4) * rng.normal(0, 0.1, LENGTH)
    return motor(shaft_hz, rng) + rng.uniform(0.05, 0.5) * pulses + bursts


def hum(shaft_hz, rng, mains_hz=None):
    """Harmonics of the mains, and a spike at each of its half waves."""
    mains_hz = (mains_hz or rng.choice([50, 60])) + rng.uniform(-0.05, 0.05)
    tones = sum(_tone(k * mains_hz, rng) / k**0.5 for k in range(1, 40))
    spikes = ringing((np.arange(130) + rng.uniform()) / (2 * mains_hz), 1.0, LENGTH)
    return motor(shaft_hz, rng) + rng.uniform(0, 0.3) * tones + rng.uniform(0, 2) * spikes


def spall(hz, rng, force=1.0, turning_hz=0.0, resonance_hz=3500.0):
    """Impacts with a little slip. One that turns through the load zone strikes for half a turn."""
    times_s = (rng.normal(1, 0.01, int(hz) + 3).cumsum() - rng.uniform()) / hz
    load = np.cos(2 * np.pi * turning_hz * times_s).clip(0)
    return ringing(times_s, force * load, LENGTH, resonance_hz=resonance_hz)


def _tone(hz, rng, length=LENGTH):
    return sine(hz, length, phase=rng.uniform(0, 2 * np.pi))
