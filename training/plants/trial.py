"""spallcast and the plain rules on the same runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import msgspec

from ...config.file import Config
from ...connectors.recordings import Run
from ...flows.profiles import profiles
from ...monitor import Settings
from ..workers import spread
from .histories import Change, History, follow_run
from .rules import RULES, changes_under
from .scores import Outcome, PlantScores, outcome, overall
from .truth import Truth

OURS = "spallcast"
_SCHEMA = 1

Alerts = Mapping[str, Sequence[Change]]  # by method; a rule that cannot judge the run is absent
Drawing = Callable[[History, Truth, Alerts], str]


@dataclass(frozen=True, eq=False)
class Tried:
    """One bearing, by every method that can judge it."""

    bearing: str
    truth: Truth
    settings: Settings
    alerts: Alerts
    outcomes: Mapping[str, Outcome]
    figure: str | None


@dataclass(frozen=True)
class Errand:
    """A run for a worker. It opens the run itself, so that the reading too is shared out."""

    open: Callable[[], Run]
    truths: Mapping[str, Truth]  # by the ids that its bearings go by, in the run's own order
    size: int | None = None


@dataclass(frozen=True)
class Trial:
    bearings: Sequence[Tried]

    @cached_property
    def outcomes(self) -> dict[str, dict[str, Outcome]]:
        """By method and bearing."""
        return {
            name: {
                each.bearing: each.outcomes[name] for each in self.bearings if name in each.alerts
            }
            for name in (OURS, *RULES)
        }

    @cached_property
    def scores(self) -> dict[str, PlantScores]:
        return {name: overall(list(own.values())) for name, own in self.outcomes.items()}

    def as_json(self) -> bytes:
        methods = {
            name: {"scores": self.scores[name], "bearings": own}
            for name, own in self.outcomes.items()
        }
        return msgspec.json.format(msgspec.json.encode({"schema": _SCHEMA, "methods": methods}))


def try_runs(
    errands: Sequence[Errand],
    config: Config,
    *,
    draw: Drawing | None = None,
    jobs: int = 1,
    progress: Callable[[], object] = lambda: None,
) -> Trial:
    """Follow and score each run, with the config's settings and models."""
    profiles(config)  # a bad model file is named before the work starts
    longest_first = sorted(errands, key=lambda errand: -(errand.size or 0))
    tried: dict[str, Tried] = {}
    for own in spread(_try, (config, draw), longest_first, jobs):
        tried |= {each.bearing: each for each in own}
        progress()
    return Trial([tried[bearing] for errand in errands for bearing in errand.truths])


def _try(shared: tuple[Config, Drawing | None], errand: Errand) -> list[Tried]:
    config, draw = shared
    run = _renamed(errand.open(), tuple(errand.truths))
    tried = []
    for history in follow_run(run, config, profiles(config), ranges=draw is not None):
        truth, times_s = errand.truths[history.bearing], history.times_s
        alerts = {OURS: history.changes}
        outcomes = {
            OURS: outcome(history.changes, times_s, truth, history.forecasts, history.outlived)
        }
        for name, rule in RULES.items():
            if (changes := changes_under(rule, history)) is not None:
                alerts[name], outcomes[name] = changes, outcome(changes, times_s, truth)
        figure = draw(history, truth, alerts) if draw else None
        tried.append(Tried(history.bearing, truth, history.settings, alerts, outcomes, figure))
    return tried


def _renamed(run: Run, bearings: tuple[str, ...]) -> Run:
    """Opened alone, a run lacks the folders that tell its ids from those of other runs."""
    ids = dict(zip(run.bearings, bearings, strict=True))
    return replace(
        run, bearings=bearings, events=lambda: ((ids[own], event) for own, event in run.events())
    )
