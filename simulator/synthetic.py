"""Made-up bearings whose truth is known, as streams of frames or of summaries."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..connectors.recordings.run import UNDATED_START_S
from ..messages.events import Frame, Stamp, Summary
from ..vibration import Geometry
from .sensing import Sensor, summary_levels, waveform_g
from .wear import GEOMETRY, Build, Kind, Vector, draw_build

_USUAL_MEASUREMENTS = 300
_SUMMARIES_AT_ONCE = 1024


@dataclass(frozen=True)
class SyntheticBearing:
    """One bearing that runs steadily from new. Its last measurement is at `build.end_s`.

    >>> bearing = SyntheticBearing.draw("inner_race", seed=3, life_s=30 * 86400, interval_s=3600)
    >>> [summary.defect_mm for summary in bearing.summaries()][-1]
    5.0
    """

    build: Build
    interval_s: float

    @classmethod
    def draw(
        cls,
        kind: Kind,
        seed: int = 0,
        *,
        rpm: float = 1800.0,
        life_s: float | None = None,
        interval_s: float | None = None,
        geometry: Geometry = GEOMETRY,
    ) -> Self:
        """`life_s` is the median over seeds. Left out, it is 300 intervals, each of a minute."""
        if interval_s is None:
            interval_s = 60.0 if life_s is None else life_s / _USUAL_MEASUREMENTS
        if life_s is None:
            life_s = interval_s * _USUAL_MEASUREMENTS
        build = draw_build(kind, seed, rpm=rpm, life_s=life_s, geometry=geometry)
        end_s = max(1, round(build.end_s / interval_s)) * interval_s
        onset_s = build.onset_s / build.end_s * end_s
        return cls(replace(build, onset_s=onset_s, end_s=end_s), interval_s)

    @property
    def measurements(self) -> int:
        return round(self.build.end_s / self.interval_s) + 1

    def frames(
        self, sensor: Sensor | None = None, start_s: float = UNDATED_START_S
    ) -> Iterator[Frame]:
        for index in range(self.measurements):
            age_s = index * self.interval_s
            yield frame_at(self.build, age_s, time_s=start_s + age_s, sensor=sensor)

    def summaries(
        self, channels: tuple[str, ...] = ("x", "y"), start_s: float = UNDATED_START_S
    ) -> Iterator[Summary]:
        """Some microseconds each, since no waveform is made."""
        for first in range(0, self.measurements, _SUMMARIES_AT_ONCE):
            last = min(first + _SUMMARIES_AT_ONCE, self.measurements)
            ages_s = np.arange(first, last) * float(self.interval_s)
            rpm = np.full(len(ages_s), float(self.build.rpm))
            yield from summaries_at(self.build, ages_s, start_s + ages_s, rpm, channels)


def frame_at(
    build: Build,
    age_s: float,
    *,
    time_s: float = UNDATED_START_S,
    rpm: float | None = None,
    sensor: Sensor | None = None,
) -> Frame:
    """The waveform at any age and speed. The same arguments give the same samples."""
    sensor = sensor or Sensor()
    rpm = build.rpm if rpm is None else rpm
    return Frame(
        Stamp(round(time_s, 6)),
        sensor.sample_rate_hz,
        sensor.channels,
        waveform_g(build, age_s, rpm, sensor, _generator(build, age_s, rpm)),
        rpm=rpm,
        defect_mm=round(float(build.defect_mm(age_s)), 6),
    )


def summaries_at(
    build: Build, ages_s: Vector, times_s: Vector, rpm: Vector, channels: tuple[str, ...] = ("x",)
) -> list[Summary]:
    """A summary for each age, time and speed."""
    table = summary_levels(build, ages_s, rpm, channels, _generator(build, ages_s[0], rpm[0]))
    rows = np.array(list(table.values())).T.tolist()
    truth = np.array([times_s, rpm, build.defect_mm(ages_s)]).round(6).T.tolist()
    return [
        Summary(Stamp(time_s), dict(zip(table, row, strict=True)), rpm=speed, defect_mm=defect_mm)
        for row, (time_s, speed, defect_mm) in zip(rows, truth, strict=True)
    ]


def _generator(build: Build, age_s: float, rpm: float) -> np.random.Generator:
    moment = np.array([build.resonance_hz, age_s, rpm], float).view(np.uint64)
    return np.random.default_rng([build.seed, *moment.tolist()])
