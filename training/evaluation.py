"""Fitting on each fold, and following its scored bearings as the live flow would."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from msgspec.structs import astuple

from ..messages.errors import SpallcastError
from ..messages.outputs import Alert, Status
from ..monitor import Bearing, Profile, step
from ..prognostics import FitSettings, Model, ModelError
from ..prognostics.model_file import model_id
from ..prognostics.models.weibull import Weibull
from ..prognostics.registry import method
from ..prognostics.remaining_life import REPORTED
from ..vibration import EXTRAS
from .folds import Fold
from .lives import Case, bare_names
from .scores import Forecasts, Scores, overall, score
from .workers import spread


@dataclass(frozen=True)
class Evaluation:
    """One method's forecasts for every scored life, or why there are none."""

    method: str
    forecasts: tuple[Forecasts, ...] = ()
    error: str | None = None

    @cached_property
    def by_bearing(self) -> dict[str, Scores]:
        return {forecasts.bearing: score(forecasts) for forecasts in self.forecasts}

    @cached_property
    def scores(self) -> Scores:
        return overall(list(self.by_bearing.values()))


def evaluate(
    methods: Sequence[str],
    folds: Sequence[Fold],
    settings: FitSettings | None = None,
    *,
    jobs: int = 1,
    progress: Callable[[str], object] = lambda method: None,
) -> list[Evaluation]:
    """Score each method on the same folds. One that fails is reported, and the others go on."""
    tasks = [(name, index) for name in methods for index in range(len(folds))]
    forecasts: dict[str, list[Forecasts]] = {name: [] for name in methods}
    errors: dict[str, str] = {}
    settings = replace(settings or FitSettings(), progress=_silent)
    outcomes = spread(_run, (folds, settings), tasks, jobs)
    for (name, _), outcome in zip(tasks, outcomes, strict=True):
        if isinstance(outcome, str):
            errors.setdefault(name, outcome)
        else:
            forecasts[name] += outcome
        progress(name)
    return [
        Evaluation(name, error=errors[name])
        if name in errors
        else Evaluation(name, tuple(forecasts[name]))
        for name in methods
    ]


def extras_of(chosen: type[Model], settings: FitSettings) -> frozenset[str]:
    """The indicators beyond the standard ones that a fit may draw on."""
    return (chosen.extras | bare_names(settings.indicators)) & frozenset(EXTRAS)


def age_only(training: Sequence[Case]) -> Weibull:
    """The reference for skill: what these lives say of a bearing whose age alone is known."""
    return Weibull.of_ends(
        [case.life.end_s for case in training], [case.ending == "failed" for case in training]
    )


def follow(case: Case, model: Model, reference: Weibull) -> Forecasts:
    """Send a life through the monitor, and keep its status at each running measurement."""
    profile = Profile(case.settings, model, model_id(model))
    bearing = Bearing(case.bearing)
    statuses: list[Status] = []
    alerts: list[tuple[float, Alert]] = []
    # The live flow computes only the extras that its model needs.
    for measurement in case.measured_with(bare_names(model.needs)):
        age_s = bearing.condition.age_s
        bearing, outputs = step(bearing, measurement, profile)
        if bearing.forecaster.error:  # the monitor survives this, but a score must not hide it
            raise ModelError(f"the model raised {bearing.forecaster.error}")
        if bearing.condition.age_s < age_s:  # all before this turned out to be a standstill
            statuses.clear()
        for output in outputs:
            if isinstance(output, Status) and output.quality != "stopped":
                statuses.append(output)
            elif isinstance(output, Alert):
                alerts.append((bearing.condition.age_s, output))
    ages_s = np.array([status.age_s for status in statuses])
    if len(ages_s) < 2 or ages_s[-1] <= ages_s[0]:
        raise SpallcastError(f"{case.bearing} has no running time to score: leave it out")
    return Forecasts(
        case.bearing,
        ages_s,
        np.array([astuple(status.rul_s) for status in statuses], float),
        reference.remaining_s(ages_s, REPORTED),
        np.array([status.alert_code for status in statuses]),
        tuple(alerts),
    )


def _run(
    shared: tuple[Sequence[Fold], FitSettings], task: tuple[str, int]
) -> list[Forecasts] | str:
    """One method on one fold: its forecasts, or why there are none."""
    (folds, settings), (name, index) = shared, task
    fold = folds[index]
    try:
        chosen = method(name)
        training = [case.only(extras_of(chosen, settings)) for case in fold.training]
        model = chosen.fit([case.life for case in training], settings)
        reference = age_only(training)
        return [follow(case, model, reference) for case in fold.scored]
    except (ModelError, SpallcastError) as error:
        reason = str(error)
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
    return f"with {', '.join(case.bearing for case in fold.scored)} held out, {reason}"


def _silent(share_done: float) -> None:
    """Unlike a lambda, this can be sent to a worker."""
