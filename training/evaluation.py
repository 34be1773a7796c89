"""Fitting on each fold, and following its scored bearings as the live flow would."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from msgspec.structs import astuple

from ..messages.errors import SpallcastError
from ..messages.outputs import Alert, Status
from ..messages.projection import Projection
from ..messages.times import parse_time
from ..monitor import Bearing, Profile, step
from ..prognostics import FitSettings, Life, Model, ModelError, RemainingLife
from ..prognostics.interface import Vector
from ..prognostics.model_file import model_id
from ..prognostics.models.weibull import Weibull
from ..prognostics.registry import method
from ..prognostics.remaining_life import REPORTED
from ..vibration import EXTRAS
from .folds import Fold
from .lives import Case, bare_names
from .scores import Forecasts, Scores, overall, score
from .workers import spread

_PROJECTED_AT = (0.25, 0.5, 0.75)  # of the wear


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
        else Evaluation(name, tuple(sorted(forecasts[name], key=lambda life: life.bearing)))
        for name in methods
    ]


def extras_of(chosen: type[Model], settings: FitSettings) -> frozenset[str]:
    """The indicators beyond the standard ones that a fit may draw on."""
    return (chosen.extras | bare_names(settings.indicators)) & frozenset(EXTRAS)


def age_only(training: Sequence[Case]) -> Weibull:
    """The reference for skill: what these lives say of a bearing whose age alone is known.

    Only a failure of known age shows a whole life. With none, the next best ends stand in.
    """
    lives = [case.life for case in training]
    choices = (
        [life.ending == "failed" and life.age_known for life in lives],
        [life.ending == "failed" for life in lives],
    )
    ended = next(filter(any, choices), [life.wore_out for life in lives])
    return Weibull.of_ends([life.end_s for life in lives], ended)


def follow(case: Case, model: Model, reference: Weibull) -> Forecasts:
    """Send a life through the monitor, and keep its status at each running measurement."""
    profile = Profile(case.settings, model, model_id(model))
    if case.archived:
        return _follow_archived(case.bearing, case.archived, profile, reference)
    bearing = Bearing(case.bearing)
    statuses: list[Status] = []
    alerts: list[tuple[float, Alert]] = []
    forecasts: list[RemainingLife | None] = []
    # The live flow computes only the extras that its model needs.
    for measurement in case.measured_with(bare_names(model.needs)):
        age_s = bearing.condition.age_s
        bearing, outputs = step(bearing, measurement, profile)
        forecaster = bearing.condition.forecaster
        if forecaster.error:  # the monitor survives this, but a score must not hide it
            raise ModelError(f"the model raised {forecaster.error}")
        if bearing.condition.age_s < age_s:  # all before this turned out to be a standstill
            statuses.clear()
            forecasts.clear()
        for output in outputs:
            if isinstance(output, Status) and output.quality != "stopped":
                statuses.append(output)
                forecasts.append(forecaster.life)
            elif isinstance(output, Alert):
                alerts.append((bearing.condition.age_s, output))
    ages_s = _scorable(case.bearing, [status.age_s for status in statuses])
    return Forecasts(
        case.bearing,
        ages_s,
        np.array([astuple(status.rul_s) for status in statuses], float),
        reference.remaining_s(ages_s, REPORTED),
        np.array([status.alert_code for status in statuses]),
        tuple(alerts),
        times_s=np.array([parse_time(status.time) for status in statuses]),
        lead_time_s=case.settings.lead_time_s,
        projections=_some_projections(ages_s, forecasts),
    )


def _follow_archived(bearing: str, life: Life, profile: Profile, reference: Weibull) -> Forecasts:
    """The archive keeps enough for a model, but not the evidence that an alert needs too."""
    model, lead_s = profile.model, profile.settings.lead_s
    state = model.start()
    forecasts: list[RemainingLife | None] = []
    for reading in life.readings:
        state = model.update(state, replace(reading, lead_time_s=lead_s))
        forecasts.append(model.forecast(state))
    ages = life.ages_s().tolist()
    if life.end_s > ages[-1]:  # its last measurements gave no reading, so that forecast stood
        ages.append(life.end_s)
        forecasts.append(forecasts[-1])
    ages_s = _scorable(bearing, ages)
    absent = (np.nan,) * len(REPORTED)
    return Forecasts(
        bearing,
        ages_s,
        np.array([each.reported_s() if each else absent for each in forecasts]),
        reference.remaining_s(ages_s, REPORTED),
        None,
        weights=np.gradient(ages_s) + 1e-9 * ages_s[-1],  # it keeps more of a life's end
        projections=_some_projections(ages_s, forecasts),
    )


def _scorable(bearing: str, ages_s: Sequence[float]) -> Vector:
    if len(ages_s) < 2 or ages_s[-1] <= ages_s[0]:
        raise SpallcastError(f"{bearing} has no running time to score: leave it out")
    return np.array(ages_s)


def _some_projections(
    ages_s: Vector, forecasts: Sequence[RemainingLife | None]
) -> tuple[tuple[float, Projection], ...]:
    """Those at fixed shares of the last stretch that has any: chosen by time, not by merit."""
    drawn: list[tuple[float, Projection]] = []
    for age_s, forecast in zip(ages_s.tolist(), forecasts, strict=True):
        if forecast and forecast.projection:
            drawn.append((age_s, forecast.projection))
        elif forecast is None or not forecast.limit_reached:
            drawn.clear()
    if not drawn:
        return ()
    drawn_s = np.array([age_s for age_s, _ in drawn])
    wanted_s = drawn_s[0] + np.array(_PROJECTED_AT) * (drawn_s[-1] - drawn_s[0])
    return tuple(drawn[row] for row in np.unique(np.searchsorted(drawn_s, wanted_s)))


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
    first, *others = (case.bearing for case in fold.scored)
    more = f" and {len(others)} more" if others else ""
    return f"with {first}{more} held out, {reason}"


def _silent(share_done: float) -> None:
    """Unlike a lambda, this can be sent to a worker."""
