"""A made-up bearing's build and fate: all that is true of it, and nothing that a sensor adds."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..messages.events import Fault
from ..vibration import Geometry

Vector = NDArray[np.floating[Any]]
Kind = Literal[Fault, "healthy", "unbalance", "misalignment"]
KINDS: tuple[Kind, ...] = get_args(Kind)

# A 6205 deep-groove ball bearing, as found in small motors and pumps.
GEOMETRY = Geometry(elements=9, element_mm=7.94, pitch_mm=39.04)

FIRST_SPALL_MM = 0.4
FAILED_MM = 5.0
_STAGES = 12  # a spall grows at an uneven pace, drawn afresh for each stage
_MACHINE_FAULT_GAIN = 5.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Build:
    """Levels are those of the healthy bearing at `rpm`. Ages are running time."""

    kind: Kind
    seed: int
    rpm: float
    geometry: Geometry
    onset_s: float
    end_s: float  # the failure, if `kind` is a bearing fault
    stages: Vector  # the share of the wear that is done at evenly spaced ages after the onset
    noise_g: float
    shaft_mm_s: Vector  # RMS at once, twice and three times shaft speed
    critical_rpm: float | None  # where the machine's frame resonates with the shaft
    resonance_hz: float  # what the impacts ring
    damping: float
    slip: float  # the share by which the elements lag their ideal speed
    failed_impact_g: float  # RMS of the ringing when the spall has its final size

    @property
    def fault(self) -> Fault | None:
        kind = self.kind
        return None if kind in ("healthy", "unbalance", "misalignment") else kind

    def defect_mm(self, age_s: ArrayLike) -> Vector:
        """The spall's length, or 0. By Paris's law it grows at a rate of its size to the 1.5."""
        if self.fault is None:
            return np.zeros(np.shape(age_s))
        first, last = FIRST_SPALL_MM**-0.5, FAILED_MM**-0.5
        size_mm = (first + (last - first) * self._wear(age_s)) ** -2.0
        return np.where(np.asarray(age_s) >= self.onset_s, size_mm, 0.0)

    def impact_g(self, age_s: ArrayLike, rpm: ArrayLike) -> Vector:
        return self.failed_impact_g * self.defect_mm(age_s) / FAILED_MM * self._speed_gain(rpm)

    def rolling_noise_g(self, age_s: ArrayLike, rpm: ArrayLike) -> Vector:
        """Debris roughens the whole track, so the noise doubles by the end."""
        return self.noise_g * (1 + (self.defect_mm(age_s) / FAILED_MM) ** 2) * self._speed_gain(rpm)

    def tones_mm_s(self, age_s: ArrayLike, rpm: ArrayLike) -> Vector:
        """RMS velocity at each multiple of shaft speed. (...) -> (..., 3)"""
        growth = {"unbalance": (1, 0, 0), "misalignment": (0.1, 2, 1)}.get(self.kind, (0, 0, 0))
        # A machine fault comes on quickly and then stays.
        present = np.minimum(5 * self._wear(age_s), 1)[..., None]
        gain = self._speed_gain(rpm)
        if self.critical_rpm:
            gain = gain * (1 + 2 / (1 + ((np.asarray(rpm) / self.critical_rpm - 1) / 0.04) ** 2))
        faulty = 1 + (_MACHINE_FAULT_GAIN - 1) * present * growth
        return self.shaft_mm_s * faulty * gain[..., None]

    def _wear(self, age_s: ArrayLike) -> Vector:
        ages_s = np.linspace(self.onset_s, self.end_s, len(self.stages))
        return np.asarray(np.interp(np.asarray(age_s, float), ages_s, self.stages))

    def _speed_gain(self, rpm: ArrayLike) -> Vector:
        return (np.asarray(rpm, float) / self.rpm) ** 1.3


def draw_build(
    kind: Kind,
    seed: int,
    *,
    rpm: float,
    life_s: float,
    geometry: Geometry = GEOMETRY,
    critical_rpm: float | None = None,
) -> Build:
    """One of a population whose median life is `life_s`."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    end_s = life_s * rng.lognormal(0, 0.25)
    paces = rng.gamma(8, size=_STAGES)
    noise_g = 0.3 * rng.lognormal(0, 0.15)
    return Build(
        kind=kind,
        seed=seed,
        rpm=rpm,
        geometry=geometry,
        onset_s=end_s * rng.uniform(0.45, 0.7),
        end_s=end_s,
        stages=np.concatenate([[0], paces.cumsum() / paces.sum()]),
        noise_g=noise_g,
        shaft_mm_s=np.array([1.2, 0.5, 0.2]) * rng.lognormal(0, 0.2, 3),
        critical_rpm=critical_rpm,
        resonance_hz=rng.uniform(2800, 4800),
        damping=rng.uniform(0.05, 0.08),
        slip=rng.uniform(0, 0.01),
        failed_impact_g=6 * noise_g * rng.lognormal(0, 0.12),
    )
