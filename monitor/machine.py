"""Faults of the machine around the bearing: unbalance, misalignment and absolute limits."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..messages.outputs import LEVELS, Level
from ..prognostics.names import bare, channel, is_velocity
from .baseline import LEARNING
from .roles import roles
from .settings import MachineClass, Settings
from .source import Source, pick

# ISO 20816-3: velocity in mm/s at which zones C (not for long running) and D (damaging) begin.
_ZONES_MM_S: dict[MachineClass, tuple[float, float]] = {
    "large_rigid": (4.5, 7.1),
    "large_flexible": (7.1, 11.0),
    "medium_rigid": (2.8, 4.5),
    "medium_flexible": (4.5, 7.1),
}
_CLEARS_BELOW = 0.85  # of the level that raised a finding
_CLEARS_AFTER = (10, 100)  # measurements: a tenth of those so far, within these bounds
_SHAFT_RISE = math.log(2.2)
_SMOOTH_MM_S = math.log(1.4)  # ISO 20816-3's zone A for any class: no one would balance that
_SHAFT_HOLDS = 0.6  # of that rise, in logarithms, once it is found
_RISE_IN_NOISE = 5
_FLAT = 0.35  # the high frequencies' share of the shaft's rise, in logarithms, at the most
_CAUSES = {
    "shaft_1x_mm_s": "unbalance",
    "shaft_2x_mm_s": "misalignment",
    "velocity_rms_mm_s": "unbalance, misalignment or looseness",
}


class Finding(Struct):
    level: Level
    reason: str
    indicator: str
    severity: float  # the indicator's logarithm, so that a dismissed finding can return if worse
    standing: bool = False  # it was seen twice in a row
    clear: int = 0  # measurements in a row without it


class Machine(Struct):
    findings: dict[str, Finding] = {}  # by source and check

    def worst(self) -> Finding | None:
        if not self.findings:
            return None
        standing = (finding for finding in self.findings.values() if finding.standing)
        return max(standing, key=lambda finding: LEVELS.index(finding.level), default=None)

    def forget(self, source: str) -> None:
        for check in ("limit", "shaft"):
            self.findings.pop(f"{check} {source}", None)

    def shaft_at_fault(self) -> bool:
        return bool(self.findings) and any(
            key[0] == "s" and not finding.clear for key, finding in self.findings.items()
        )


def check_limits(
    machine: Machine, name: str, indicators: Mapping[str, float], settings: Settings, first: bool
) -> None:
    """Hold a measurement against the config's limits. The first one needs no confirming."""
    key = f"limit {name}"
    before = machine.findings.get(key)
    if not (settings.limits or settings.machine_class):
        machine.findings.pop(key, None)
        return
    if before is not None and before.indicator not in indicators:
        return
    found = []
    for indicator, value in indicators.items():
        for level, limit, what in _limits(indicator, settings):
            held = before is not None and before.standing and before.level == level
            if value > limit * (_CLEARS_BELOW if held else 1):
                side = "above" if value > limit else "still near"
                reason = f"{indicator} is {value:.3g}, {side} {limit:g}, {what}"
                finding = Finding(level, reason, indicator, math.log(value), first)
                found.append((LEVELS.index(level), value / limit, finding))
    worst = max(found, key=lambda item: item[:2])[2] if found else None
    _record(machine, key, worst, _CLEARS_AFTER[0])


def check_shaft(machine: Machine, name: str, source: Source, logs: np.ndarray) -> None:
    """Look for a rise at the shaft's own frequencies that the high frequencies do not share."""
    key, found = f"shaft {name}", None
    layout = _shaft_layout(source.names)
    if not layout.witnesses or source.count <= LEARNING:
        return
    rises = source.smoothed.tolist()
    if key not in machine.findings and max(rises) < _SHAFT_RISE:
        return
    noise = source.noise.tolist()
    needed = _SHAFT_RISE * (_SHAFT_HOLDS if key in machine.findings else 1)
    witness = max(pick(source.recent[-1].tolist(), layout.witnesses), default=0.0)
    for index, velocity in layout.suspects:
        rise = rises[index]
        # A line that was tiny can multiply without the machine shaking any more for it.
        felt = rises[velocity] > max(0.75 * needed, _RISE_IN_NOISE * noise[velocity])
        if source.names[velocity].endswith("mm_s") and key not in machine.findings:
            felt = felt and logs[velocity] > _SMOOTH_MM_S
        if rise > max(needed, _RISE_IN_NOISE * noise[index]) and felt and witness < _FLAT * rise:
            indicator = source.names[index]
            if found is None or (index != velocity and rise > found.severity):
                cause = _CAUSES.get(bare(indicator), _CAUSES["velocity_rms_mm_s"])
                reason = (
                    f"{indicator} is {math.exp(rise):.1f} times its healthy level while the "
                    f"bearing's own signs are flat: look for {cause}"
                )
                found = Finding("watch", reason, indicator, rise)
    _record(machine, key, found, min(max(source.count // 10, _CLEARS_AFTER[0]), _CLEARS_AFTER[1]))


def _limits(indicator: str, settings: Settings) -> list[tuple[Level, float, str]]:
    limits: list[tuple[Level, float, str]] = []
    limit = settings.limits.get(indicator) or settings.limits.get(bare(indicator))
    if limit is not None:
        limits.append(("plan", limit, "its configured limit"))
    if settings.machine_class and bare(indicator) == "velocity_rms_mm_s":
        zone_c, zone_d = _ZONES_MM_S[settings.machine_class]
        limits.append(("watch", zone_c, "where ISO 20816-3's zone C begins: not for long running"))
        limits.append(("plan", zone_d, "where ISO 20816-3's zone D begins: enough to do damage"))
    return limits


def _record(machine: Machine, key: str, found: Finding | None, clears_after: int) -> None:
    before = machine.findings.get(key)
    if found is not None:
        found.standing = found.standing or before is not None
        machine.findings[key] = found
    elif before is not None:
        before.clear += 1
        if not before.standing or before.clear >= clears_after:
            del machine.findings[key]


class _Layout(NamedTuple):
    suspects: tuple[tuple[int, int], ...]  # an indicator and its channel's velocity, lines first
    witnesses: tuple[int, ...]


@lru_cache(maxsize=1024)
def _shaft_layout(names: tuple[str, ...]) -> _Layout:
    lines = [index for index, name in enumerate(names) if bare(name).startswith("shaft_")]
    velocities: dict[str, int] = {}
    for index, name in enumerate(names):
        if is_velocity(name) and index not in lines:
            velocities.setdefault(channel(name), index)
    suspects = [(index, velocities.get(channel(names[index]), index)) for index in lines]
    suspects += [(index, index) for index in velocities.values()]
    # Acceleration weighs high frequencies, so it can stand in where there is no envelope.
    accelerations = tuple(index for index in roles(names).overall if not is_velocity(names[index]))
    return _Layout(tuple(suspects), roles(names).high_frequency or accelerations)
