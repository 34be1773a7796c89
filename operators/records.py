"""What `track` gives the archive beside a bearing's statuses and alerts."""

import math

from msgspec.structs import replace

from ..messages.events import Event, Measurement
from ..messages.outputs import Alert, Output, Status
from ..messages.records import Point
from ..messages.times import DAY_S
from ..monitor import Bearing, standing
from ..vibration import spectra
from .profiles import BearingProfile

# Spectra cost as much as four frames' indicators, so the latest ones are renewed once a minute by
# arrival, or sooner after this many measurements and seconds. In a backlog, a waterfall still needs
# one for each day of the sensor's clock, or for this share of the age if that is longer.
_EVERY_S, _SOONER = 60.0, (20, 5.0)
_WATERFALL_S, _WATERFALL_SHARE = DAY_S, 1 / 64


class Records:
    """For one bearing. It is not stored, so the first frame after a restart renews the spectra."""

    def __init__(self) -> None:
        self._measurements, self._arrived_s, self._time_s = 0, -math.inf, -math.inf

    def beside(
        self, outputs: list[Output], bearing: Bearing, event: Event | None, profile: BearingProfile
    ) -> list[Output]:
        """The outputs of one event, with its records in their places."""
        records: list[Output] = []
        for output in outputs:
            if isinstance(output, Status):
                records.append(standing(bearing, profile.monitor))
            elif isinstance(output, Point) and not output.late and isinstance(event, Measurement):
                records += self._spectra(bearing, event, outputs, profile)
            records.append(output)
        return records

    def _spectra(
        self, bearing: Bearing, event: Measurement, outputs: list[Output], profile: BearingProfile
    ) -> list[Output]:
        state, frame, time_s = bearing.condition, event.frame, event.stamp.time_s
        if frame is None or state.quality not in ("good", "transient"):
            return []

        raised = [out.id for out in outputs if isinstance(out, Alert) and out.level != "none"]
        sound = state.onset_s is None and state.quality == "good" and state.has_a_range()
        healthy = sound and not bearing.healthy_spectra_kept
        arrived_s = event.stamp.arrived_s or time_s
        waited_s = abs(arrived_s - self._arrived_s)
        count, least_s = _SOONER
        sooner = abs(state.measurements - self._measurements) >= count and waited_s >= least_s
        moved = abs(time_s - self._time_s) >= max(_WATERFALL_S, _WATERFALL_SHARE * state.age_s)
        if not (raised or healthy or sooner or moved or waited_s >= _EVERY_S):
            return []
        self._measurements, self._arrived_s, self._time_s = state.measurements, arrived_s, time_s
        first = raised[0] if raised else "now"
        drawn = spectra(
            frame, profile.analysis, bearing=bearing.id, life=bearing.life, occasion=first
        )
        bearing.healthy_spectra_kept |= healthy
        plain = ("healthy", "now") if healthy else ("now",)
        return [
            *(replace(drawn, occasion=occasion) for occasion in raised),
            *(replace(drawn, occasion=occasion, waveform=None) for occasion in plain),
        ]
