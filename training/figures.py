"""The report's figures, as SVG. They share their margins, so that ages line up down the page."""

from collections.abc import Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ..messages.outputs import LEVELS
from ..messages.projection import Projection
from ..messages.quoting import printable
from ..messages.times import in_words, time_unit
from ..prognostics import Life
from ..prognostics.interface import Vector
from ..prognostics.names import bare
from ..prognostics.remaining_life import REPORTED
from .drawing import ALERTS, INK, STYLE, logarithmic, svg
from .evaluation import Evaluation
from .scores import LATE_SHARE, Forecasts

_FORECAST, _LATER, _END = "#1f6fb2", "#74808d", ALERTS["replace"]
_LINES = ("#1f6fb2", "#c9621a", "#2e8b6f", "#8657b0", "#b03a6e", "#7c6a1e")
_DASHES = ("-", "-.", ":")
_MEDIAN = REPORTED.index(0.5)
_POINTS = 300  # in a line: more than that only make the file larger
_SHOWN = ("rms_g", "kurtosis", "envelope_rms_g")  # unless the life has none of them
_HEADROOM = (2.0, 8.0)  # of the remaining-life axis over the truth: more where the median is high


def fan(forecasts: Forecasts) -> str:
    """Quantiles against the truth, over the whole life and its last tenth, with the alert level."""
    with rc_context(STYLE):  # pyright: ignore[reportArgumentType]
        figure, panels = _panels(forecasts.ages_s[-1], height=2.5)
        for axes, start_s in panels:
            _draw_fan(axes, forecasts, start_s)
        return svg(figure)


def indicators(life: Life) -> str:
    """The main indicators, as multiples of their healthy levels."""
    names = sorted({name for reading in life.readings for name in reading.relative})
    main = [name for shown in _SHOWN for name in names if bare(name) == shown]
    ages_s, (_, unit_s) = life.ages_s(), time_unit(life.end_s)
    with rc_context(STYLE):  # pyright: ignore[reportArgumentType]
        figure, panels = _panels(life.end_s, height=2.3, top=0.86)
        for name, colour in zip(main or names, _LINES, strict=False):
            ratios = life.relative(name)
            for axes, start_s in panels:
                rows = _peaks(ratios, np.flatnonzero((ages_s >= start_s) & (ratios > 0)))
                axes.plot(ages_s[rows] / unit_s, ratios[rows], colour, lw=1, label=printable(name))
        for axes, _ in panels:
            logarithmic(axes, at_least=(0.7, 2.5))
        whole = panels[0][0]
        whole.set_ylabel("times healthy")
        labels = [str(line.get_label()) for line in whole.lines]
        figure.legend(whole.lines, labels, loc="upper left", bbox_to_anchor=(0.05, 1.02), ncols=6)
        return svg(figure)


def projections(forecasts: Forecasts, life: Life) -> str:
    """At a few moments: the indicator so far, its fan up to the end level, and what came."""
    ages_s, end_s = life.ages_s(), forecasts.ages_s[-1]
    span_s = max(end_s - forecasts.projections[0][0], forecasts.interval_s)
    unit, unit_s = time_unit(span_s)
    with rc_context(STYLE):  # pyright: ignore[reportArgumentType]
        figure = Figure(figsize=(10, 2.4))
        margins = {"left": 0.06, "right": 0.99, "top": 0.89, "bottom": 0.19, "wspace": 0.2}
        panels = figure.subplots(1, len(forecasts.projections), squeeze=False, gridspec_kw=margins)
        for axes, (age_s, projection) in zip(panels.flat, forecasts.projections, strict=True):
            ahead_s, levels = ages_s - age_s, life.raw(projection.indicator)
            first_s, last_s = max(end_s - 1.6 * span_s, 0) - age_s, end_s + span_s - age_s
            for part, colour in ((ahead_s <= 0, INK), (ahead_s > 0, _LATER)):
                rows = _peaks(levels, np.flatnonzero(part & (ahead_s >= first_s) & (levels > 0)))
                axes.plot(ahead_s[rows] / unit_s, levels[rows], colour, lw=0.9)
            _draw_projection(axes, projection, unit_s)
            axes.axvline((end_s - age_s) / unit_s, color=INK, ls="--", lw=1.2)
            logarithmic(axes)
            axes.set(xlim=(first_s / unit_s, last_s / unit_s), xlabel=f"running {unit} from then")
            title = f"{printable(projection.indicator)}, seen at {in_words(age_s)}"
            axes.set_title(title, fontsize=9, loc="left")
        return svg(figure)


def calibration(evaluations: Sequence[Evaluation]) -> str:
    """How often the truth lay at or below each quantile, against how often it should have."""
    with rc_context(STYLE):  # pyright: ignore[reportArgumentType]
        figure = Figure(figsize=(5.6, 3.8))
        axes = figure.subplots(
            gridspec_kw={"left": 0.11, "right": 0.72, "top": 0.97, "bottom": 0.13}
        )
        axes.plot([0, 1], [0, 1], INK, ls="--", lw=1, label="ideal")
        for index, evaluation in enumerate(evaluations):
            round_, place = divmod(index, len(_LINES))
            axes.plot(
                REPORTED,
                evaluation.scores.calibration,
                _LINES[place],
                ls=_DASHES[round_ % len(_DASHES)],
                lw=1 if index else 2.4,
                marker="o",
                ms=3 if index else 5,
                zorder=2 if index else 3,
                label=printable(evaluation.method),
            )
        axes.set(xlim=(0, 1), ylim=(0, 1.02), xlabel="quantile")
        axes.set_ylabel("share of measurements that failed sooner")
        axes.set_xticks(REPORTED, [f"p{100 * probability:02.0f}" for probability in REPORTED])
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
        return svg(figure)


def _panels(
    end_s: float, height: float, top: float = 0.96
) -> tuple[Figure, list[tuple[Axes, float]]]:
    """Axes for a whole life and for its last tenth, each with the age at which it starts."""
    figure = Figure(figsize=(10, height))
    margins = {"left": 0.06, "right": 0.99, "top": top, "bottom": 0.45 / height, "wspace": 0.17}
    whole, late = figure.subplots(1, 2, width_ratios=(2, 1), gridspec_kw=margins)
    unit, unit_s = time_unit(end_s)
    panels = [(whole, 0.0), (late, (1 - LATE_SHARE) * end_s)]
    for axes, start_s in panels:
        axes.set_xlim(start_s / unit_s, end_s / unit_s)
        axes.xaxis.set_major_locator(MaxNLocator(5 if start_s else 8, steps=[1, 2, 5, 10]))
    whole.set_xlabel(f"running time, {unit}")
    late.set_xlabel(f"the last tenth, {unit}")
    return figure, panels


def _draw_fan(axes: Axes, forecasts: Forecasts, start_s: float) -> None:
    end_s = forecasts.ages_s[-1]
    (unit, unit_s), (_, age_unit_s) = time_unit(end_s - start_s), time_unit(end_s)
    first = max(int(np.searchsorted(forecasts.ages_s, start_s)) - 1, 0)
    rows = np.unique(np.linspace(first, len(forecasts.ages_s) - 1, _POINTS).round().astype(int))
    least_s, most_s = (room * (end_s - start_s) for room in _HEADROOM)
    usual_s = float(np.percentile(np.nan_to_num(forecasts.given_s[rows, _MEDIAN]), 75))
    top = min(max(1.5 * usual_s, least_s), most_s) / unit_s
    ages = forecasts.ages_s[rows] / age_unit_s
    p05, p25, p50, p75, p95 = np.minimum(forecasts.given_s[rows] / unit_s, 5 * top).T
    axes.fill_between(ages, p05, p95, color=_FORECAST, alpha=0.15, lw=0)
    axes.fill_between(ages, p25, p75, color=_FORECAST, alpha=0.28, lw=0)
    axes.plot(ages, p50, _FORECAST, lw=1.3)
    axes.plot(ages, forecasts.remaining_s[rows] / unit_s, INK, ls="--", lw=1.2)
    axes.set(ylim=(-0.1 * top, top), ylabel=f"life left, {unit}")
    axes.set_yticks([tick for tick in MaxNLocator(5).tick_values(0, top) if 0 <= tick <= top])
    if forecasts.alert_codes is None:
        return
    changes = np.flatnonzero(np.diff(forecasts.alert_codes, prepend=-1))
    edges = np.append(forecasts.ages_s[changes], end_s) / age_unit_s
    axes.broken_barh(
        list(zip(edges, np.diff(edges), strict=False)),
        (-0.085 * top, 0.055 * top),
        facecolors=[ALERTS[LEVELS[code]] for code in forecasts.alert_codes[changes]],
    )


def _draw_projection(axes: Axes, projection: Projection, unit_s: float) -> None:
    ribs = [np.array(projection.path(index)).T for index in range(len(REPORTED))]
    times, levels = [ahead_s / unit_s for ahead_s, _ in ribs], ribs[_MEDIAN][1]
    axes.axhspan(projection.end_low, projection.end_high, color=_END, alpha=0.08, lw=0)
    axes.axhline(projection.end, color=_END, lw=1)
    axes.fill_betweenx(levels, times[0], times[-1], color=_FORECAST, alpha=0.15, lw=0)
    axes.fill_betweenx(levels, times[1], times[-2], color=_FORECAST, alpha=0.28, lw=0)
    axes.plot(times[_MEDIAN], levels, _FORECAST, lw=1.3)


def _peaks(values: Vector, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """Few enough of the rows to draw, and no spike lost: the lowest and highest of each stretch."""
    if len(rows) <= _POINTS:
        return rows
    parts = np.array_split(rows, _POINTS // 2)
    return np.unique([part[[values[part].argmin(), values[part].argmax()]] for part in parts])
