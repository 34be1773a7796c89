"""From recorded runs and the archive to the lives that models learn from."""

import dataclasses
import logging
import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import islice
from typing import NamedTuple, cast

import numpy as np
from msgspec.structs import replace

from ..config.file import Config
from ..connectors.recordings import Run
from ..connectors.recordings.run import Events
from ..messages.errors import SpallcastError
from ..messages.events import Command, Frame, Measurement, Summary
from ..messages.history import LifeRecord
from ..messages.outputs import Rejected, Status
from ..monitor import Bearing, Profile, Settings, life_of, step, take_in
from ..prognostics import Life, Model, Reading
from ..prognostics.interface import Ending, Vector
from ..prognostics.names import bare
from ..prognostics.registry import generic_model
from ..vibration import Analysis, measure
from ..vibration.windows import Windows

_log = logging.getLogger(__name__)

_BATCH = 32  # frames analysed together: more are no faster, and long ones fill the memory


class _NoModel:
    """For the readings alone."""

    name, needs = "none", frozenset[str]()

    def start(self) -> None: ...
    def update(self, state: None, reading: Reading) -> None: ...
    def forecast(self, state: None) -> None: ...


class Running(NamedTuple):
    ages_s: Vector
    rows: list[int]  # among the case's measurements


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
    extras: frozenset[str] = frozenset()  # what was computed beyond the standard indicators
    began_new: bool = True  # False: it had run for an unknown time before its first measurement
    archived: Life | None = None  # in place of measurements, which the archive does not keep
    _narrowed: dict[frozenset[str], "Case"] = field(default_factory=dict, init=False, repr=False)

    def only(self, extras: frozenset[str]) -> "Case":
        """The case as if only these extras had been computed: no method sees another's."""
        kept = self.extras & extras
        if kept == self.extras:
            return self
        if kept not in self._narrowed:
            self._narrowed.clear()  # methods take their turns one after another
            self._narrowed[kept] = dataclasses.replace(
                self, measurements=self.measured_with(kept), extras=kept
            )
        return self._narrowed[kept]

    def measured_with(self, extras: frozenset[str]) -> Sequence[Measurement]:
        """The measurements with the standard indicators and these extras."""
        dropped = self.extras - extras
        return list(_without(dropped, self.measurements)) if dropped else self.measurements

    @property
    def life(self) -> Life:
        """What the monitor would have handed to a model, reading by reading."""
        return self.archived or self._conditioned[0]

    @property
    def running(self) -> Running:
        """The measurements that were taken while the machine ran, of any quality."""
        return self._conditioned[1]

    @cached_property
    def _conditioned(self) -> tuple[Life, Running]:
        bearing = Bearing(self.bearing)
        profile = Profile(replace(self.settings, end_of_life=None), cast(Model, _NoModel()), "none")
        readings: list[Reading] = []
        defects_mm: list[float] = []
        ages_s: dict[int, float] = {}
        for row, measurement in enumerate(self.measurements):
            outcome, outputs = take_in(bearing, measurement, profile)
            (reading, first_start), state = outcome or (None, False), bearing.condition
            if first_start:  # all before this turned out to be a standstill
                readings, defects_mm, ages_s = [], [], {}
            if outputs and isinstance(outputs[-1], Status) and state.quality != "stopped":
                ages_s[row] = state.age_s
            if reading is not None:
                readings.append(reading)
                size_mm = measurement.defect_mm
                defects_mm.append(math.nan if size_mm is None else size_mm)
        inspected = not all(map(math.isnan, defects_mm))
        life = Life(
            readings,
            bearing.condition.age_s,
            self.ending,
            defects_mm if inspected else None,
            age_known=self.began_new or bearing.condition.age_known,
            designation=self.settings.designation,
        )
        return life, Running(np.array(list(ages_s.values())), list(ages_s))


def read_cases(
    run: Run,
    config: Config,
    *,
    extras: frozenset[str] = frozenset(),
    failed: Iterable[str] = (),
    began_new: bool = True,
    progress: Callable[[int], object] = lambda events: None,
) -> list[Case]:
    """Every life in a run. The bearings in `failed` end in failure, and the others are censored.

    Where the run holds `replaced` commands, they end its lives and say what was found.
    """
    events: dict[str, list[Measurement | Command]] = {bearing: [] for bearing in run.bearings}
    analysed: set[str] = set()

    def analysis(bearing: str) -> Analysis:
        return Analysis(config.settings_of(bearing).analysis, extras)

    for bearing, event in measured(run, config, analysis, progress):
        if isinstance(event, Measurement) and event.frame is not None:
            event = replace(event, frame=None)
            analysed.add(bearing)
        events[bearing].append(event)
    failed = frozenset(failed)
    by_last_time: dict[float, str] = {}
    cases = []
    for bearing, of_bearing in events.items():
        settings = config.settings_of(bearing).monitor
        lives = _split(bearing, of_bearing, settings, "failed" if bearing in failed else "unknown")
        if not lives:
            raise SpallcastError(f"{bearing} holds no measurements: leave it out")
        group = by_last_time.setdefault(lives[-1][0][-1].stamp.time_s, bearing)
        computed = extras if bearing in analysed else frozenset()
        for number, (measurements, ending) in enumerate(lives, 1):
            name = bearing if len(lives) == 1 else f"{bearing} (life {number})"
            new = began_new or number > 1
            of_life = settings if number == 1 else replace(settings, installed_s=None)
            cases.append(Case(name, measurements, ending, of_life, group, computed, new))
    return cases


def archived_cases(records: Iterable[LifeRecord], config: Config) -> list[Case]:
    """The lives in the archive. Those that are still running count as censored."""
    cases = []
    for record in records:
        life, settings = life_of(record), config.settings_of(record.bearing).monitor
        life = dataclasses.replace(life, designation=settings.designation)
        if life.readings and life.end_s > 0:
            name = f"{record.bearing} (life {record.life})"
            cases.append(Case(name, (), life.ending, settings, record.bearing, archived=life))
    return cases


def usable(cases: Iterable[Case], extras: frozenset[str] = frozenset()) -> list[Case]:
    """The cases that a model can learn from, with a warning for each that looks wrong."""
    kept = []
    for case in cases:
        life = case.only(extras).life
        if not life.readings or life.end_s <= 0:
            _log.warning(
                "%s is left out: its %d measurements are too few to learn its healthy level, "
                "or the machine was not running",
                case.bearing,
                len(case.measurements),
            )
            continue
        never_worn = all(reading.onset_s is None for reading in life.readings)
        if case.ending == "failed" and never_worn and not case.archived:
            _log.warning(
                "%s counts as a failure, but it never degraded. If the recording ended before "
                "the bearing did, give it with --censored",
                case.bearing,
            )
        kept.append(case)
    return kept


def bare_names(indicators: Iterable[str]) -> frozenset[str]:
    """Indicators' names without their channels."""
    return frozenset(map(bare, indicators))


def _without(dropped: frozenset[str], measurements: Iterable[Measurement]) -> Iterator[Measurement]:
    @cache
    def kept(names: tuple[str, ...]) -> list[str]:
        return [name for name in names if bare(name) not in dropped]

    for measurement in measurements:
        values = measurement.indicators
        yield replace(measurement, indicators={name: values[name] for name in kept(tuple(values))})


def measured(
    run: Run,
    config: Config,
    analysis: Callable[[str], Analysis],
    progress: Callable[[int], object] = lambda events: None,
) -> Iterator[tuple[str, Measurement | Command]]:
    """A run's events as the monitor would get them."""
    analyses = {bearing: analysis(bearing) for bearing in run.bearings}
    events = _windowed(run, config)
    while batch := list(islice(events, _BATCH)):
        frames = [(bearing, event) for bearing, event in batch if isinstance(event, Frame)]
        analysed = iter(
            measure([frame for _, frame in frames], [analyses[bearing] for bearing, _ in frames])
        )
        for bearing, event in batch:
            if isinstance(event, Frame):
                yield bearing, next(analysed)
            elif isinstance(event, Summary):
                yield bearing, Measurement.of(event)
            else:
                yield bearing, event
        progress(len(batch))


def _windowed(run: Run, config: Config) -> Events:
    """A run's events, with its frames cut or joined as the live flow's `window` would."""
    windows = {bearing: Windows(config.inputs) for bearing in run.bearings}
    for bearing, event in run.events():
        outputs = windows[bearing].push(bearing, event) if isinstance(event, Frame) else [event]
        for output in outputs:
            if isinstance(output, Rejected):
                _log.warning("%s: %s", bearing, output.reason)
            else:
                yield bearing, output


def _split(
    name: str, events: Sequence[Measurement | Command], settings: Settings, ending: Ending
) -> list[tuple[list[Measurement], Ending]]:
    """Cut a bearing's measurements into lives, where the monitor itself would have."""
    measurements = [event for event in events if isinstance(event, Measurement)]
    closed: dict[float, Ending] = {}
    if len(measurements) < len(events):
        bearing, profile = Bearing(name), Profile(settings, generic_model(), "generic")
        for event in events:
            bearing, _ = step(bearing, event, profile)
        ends = bearing.journal.ends()
        closed = {bearing.clock.shown_s(end.line_s): end.found or "unknown" for end in ends}
    ends_s = sorted(closed)
    endings: list[Ending] = [*(closed[end_s] for end_s in ends_s), "unknown" if closed else ending]
    parts: list[list[Measurement]] = [[] for _ in endings]
    for measurement in measurements:
        # A measurement at the very instant of a replacement is the new bearing's first.
        parts[bisect_right(ends_s, measurement.stamp.time_s)].append(measurement)
    return [(part, ending) for part, ending in zip(parts, endings, strict=True) if part]
