"""spallcast and the plain rules on the same runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import msgspec

from ...config.file import Config
from ...connectors.recordings import Run
from ...flows.profiles import profiles
from ...messages.errors import SpallcastError
from ...messages.times import format_time
from ...monitor import Settings
from ..workers import spread
from .histories import Change, History, follow_run
from .rules import RULES, changes_under
from .scores import Outcome, PlantScores, outcome, overall, scored_until_s
from .truth import Truth

OURS = "spallcast"
_SCHEMA = 1

Alerts = Mapping[str, Sequence[Change]]  # by method; a rule that cannot judge the run is absent
Drawing = Callable[[History, Truth, Alerts, tzinfo], str]


@dataclass(frozen=True, eq=False)
class Tried:
    """One bearing, by every method that can judge it."""

    bearing: str
    truth: Truth
    repairs_s: Sequence[float]
    settings: Settings
    alerts: Alerts
    outcomes: Mapping[str, Outcome]
    figure: str | None

    @property
    def until_s(self) -> float:
        return scored_until_s(self.truth, self.repairs_s)


@dataclass(frozen=True)
class Task:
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
        return {name: overall([*runs.values()]) for name, runs in self.outcomes.items()}

    def as_json(self) -> bytes:
        methods = {
            name: {"scores": self.scores[name], "bearings": runs}
            for name, runs in self.outcomes.items()
        }
        return msgspec.json.format(msgspec.json.encode({"schema": _SCHEMA, "methods": methods}))


def try_runs(
    tasks: Sequence[Task],
    config: Config,
    *,
    draw: Drawing | None = None,
    jobs: int = 1,
    progress: Callable[[], object] = lambda: None,
) -> Trial:
    """Follow and score each run, with the config's settings and models."""
    profiles(config)  # a bad model file is named before the work starts
    longest_first = sorted(tasks, key=lambda task: -(task.size or 0))
    tried: dict[str, Tried] = {}
    for of_run in spread(_try, (config, draw), longest_first, jobs):
        tried |= {each.bearing: each for each in of_run}
        progress()
    return Trial([tried[bearing] for task in tasks for bearing in task.truths])


def _try(shared: tuple[Config, Drawing | None], task: Task) -> list[Tried]:
    config, draw = shared
    run = task.open()  # alone, it lacks the folders that tell its ids from those of other runs
    run = run.renamed(dict(zip(run.bearings, task.truths, strict=True)))
    tried = []
    for history in follow_run(run, config, profiles(config), task.truths, draw is not None):
        truth, times_s = task.truths[history.bearing], history.times_s
        _check_fault(history, truth)
        until_s = scored_until_s(truth, history.repairs_s)
        outlived = history.outlived(until_s)
        alerts = {OURS: history.changes}
        ours = outcome(history.changes, times_s, truth, len(outlived), sum(outlived), until_s)
        outcomes = {OURS: msgspec.structs.replace(ours, level=history.level)}
        for name, rule in RULES.items():
            if (changes := changes_under(rule, history)) is not None:
                alerts[name] = changes
                outcomes[name] = outcome(changes, times_s, truth, until_s=until_s)
        figure = draw(history, truth, alerts, config.inputs.zone) if draw else None
        repairs_s, settings = history.repairs_s, history.settings
        tried.append(Tried(history.bearing, truth, repairs_s, settings, alerts, outcomes, figure))
    return tried


def _check_fault(history: History, truth: Truth) -> None:
    """Some of the record must lie within the fault."""
    if truth.kind != "fault" or truth.fault_from_s is None:
        return
    first_s, last_s = history.times_s[[0, -1]]
    if truth.fault_from_s > last_s:
        cause = f"its `fault_from` is after its last measurement, of {format_time(last_s)}"
    elif truth.repaired_s is not None and truth.repaired_s <= first_s:
        cause = f"it was `repaired` before its first measurement, of {format_time(first_s)}"
    else:
        return
    raise SpallcastError(
        f"the run {history.bearing!r} holds no fault, since {cause}: correct that date, "
        "or make it `sound`"
    )
