"""From recorded runs and the archive to the lives that models learn from."""

import logging
import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from msgspec.structs import replace

from ..connectors.recordings import Run
from ..messages.errors import SpallcastError
from ..messages.events import Command, Frame, Measurement, Summary
from ..messages.history import LifeRecord
from ..monitor import Bearing, Condition, Profile, Settings, condition, life_of, step
from ..operators.profiles import Profiles
from ..prognostics import Life, Reading
from ..prognostics.interface import Ending
from ..vibration import Analysis, measure

_log = logging.getLogger(__name__)

_BATCH = 32  # frames analysed together: more are no faster, and long ones fill the memory


@dataclass(frozen=True, eq=False)
class Case:
    """One life of a named bearing, with its indicators computed once for every fold and method."""

    bearing: str
    measurements: Sequence[Measurement]
    ending: Ending = "failed"
    settings: Settings = Settings()  # noqa: RUF009  (it is frozen)
    # Cases of one group are never on both sides of a fold: one bearing's successive lives, or
    # bearings that were recorded together and feel each other through the shaft.
    group: str | None = None

    @cached_property
    def life(self) -> Life:
        """What the monitor would have handed to a model, reading by reading."""
        state = Condition()
        readings: list[Reading] = []
        defects_mm: list[float] = []
        for measurement in self.measurements:
            age_s = state.age_s
            state, reading = condition(state, measurement, self.settings)
            if state.age_s < age_s:  # all before this turned out to be a standstill
                readings, defects_mm = [], []
            if reading is not None:
                readings.append(reading)
                size_mm = measurement.defect_mm
                defects_mm.append(math.nan if size_mm is None else size_mm)
        inspected = not all(map(math.isnan, defects_mm))
        return Life(readings, state.age_s, self.ending, defects_mm if inspected else None)


def read_cases(
    run: Run,
    profiles: Profiles,
    *,
    extras: frozenset[str] = frozenset(),
    failed: Iterable[str] = (),
    progress: Callable[[int], object] = lambda events: None,
) -> list[Case]:
    """Every life in a run. The bearings in `failed` end in failure, and the others are censored.

    Where the run holds `replaced` commands, they end its lives and say what was found.
    """
    events: dict[str, list[Measurement | Command]] = {bearing: [] for bearing in run.bearings}
    for bearing, event in _measured(run, profiles, extras, progress):
        events[bearing].append(event)
    failed = frozenset(failed)
    by_last_time: dict[float, str] = {}
    cases = []
    for bearing, own in events.items():
        profile = profiles(bearing).monitor
        lives = _split(bearing, own, profile, "failed" if bearing in failed else "unknown")
        if not lives:
            raise SpallcastError(f"{bearing} holds no measurements: leave it out")
        group = by_last_time.setdefault(lives[-1][0][-1].stamp.time_s, bearing)
        for number, (measurements, ending) in enumerate(lives, 1):
            name = bearing if len(lives) == 1 else f"{bearing} (life {number})"
            cases.append(Case(name, measurements, ending, profile.settings, group))
    return cases


def archived_lives(records: Iterable[LifeRecord]) -> dict[str, Life]:
    """The lives in the archive, by name. Those that are still running count as censored."""
    lives = {f"{record.bearing} (life {record.life})": life_of(record) for record in records}
    return {name: life for name, life in lives.items() if life.readings and life.end_s > 0}


def usable(cases: Iterable[Case]) -> list[Case]:
    """The cases that a model can learn from, with a warning for each that looks wrong."""
    kept = []
    for case in cases:
        life = case.life
        if not life.readings or life.end_s <= 0:
            _log.warning(
                "%s is left out: its %d measurements are too few to learn its healthy level, "
                "or the machine was not running",
                case.bearing,
                len(case.measurements),
            )
            continue
        if case.ending == "failed" and all(reading.onset_s is None for reading in life.readings):
            _log.warning(
                "%s counts as a failure, but it never degraded. If the recording ended before "
                "the bearing did, give it with --censored",
                case.bearing,
            )
        kept.append(case)
    return kept


def _measured(
    run: Run, profiles: Profiles, extras: frozenset[str], progress: Callable[[int], object]
) -> Iterator[tuple[str, Measurement | Command]]:
    analyses = {
        bearing: Analysis(profiles(bearing).analysis.settings, extras) for bearing in run.bearings
    }
    events = run.events()
    while batch := list(islice(events, _BATCH)):
        frames = [(bearing, event) for bearing, event in batch if isinstance(event, Frame)]
        analysed = iter(
            measure([frame for _, frame in frames], [analyses[bearing] for bearing, _ in frames])
        )
        for bearing, event in batch:
            if isinstance(event, Frame):
                yield bearing, replace(next(analysed), frame=None)
            elif isinstance(event, Summary):
                yield bearing, _of_summary(event)
            else:
                yield bearing, event
        progress(len(batch))


def _of_summary(summary: Summary) -> Measurement:
    return Measurement(
        summary.stamp,
        summary.indicators,
        summary.rpm,
        summary.running,
        summary.source,
        defect_mm=summary.defect_mm,
    )


def _split(
    name: str, events: Sequence[Measurement | Command], profile: Profile, ending: Ending
) -> list[tuple[list[Measurement], Ending]]:
    """Cut a bearing's measurements into lives, where the monitor itself would have."""
    measurements = [event for event in events if isinstance(event, Measurement)]
    closed: dict[float, Ending] = {}
    if len(measurements) < len(events):
        bearing = Bearing(name)
        for event in events:
            bearing, outputs = step(bearing, event, profile)
            for output in outputs:
                if isinstance(output, LifeRecord) and output.ended_s is not None:
                    closed[output.ended_s] = output.found or "unknown"
    ends_s = sorted(closed)
    endings: list[Ending] = [*(closed[end_s] for end_s in ends_s), "unknown" if closed else ending]
    parts: list[list[Measurement]] = [[] for _ in endings]
    for measurement in measurements:
        # A measurement at the very instant of a replacement is the old bearing's last.
        parts[bisect_left(ends_s, measurement.stamp.time_s)].append(measurement)
    return [(part, ending) for part, ending in zip(parts, endings, strict=True) if part]
