"""A history as one figure: its main indicators in their normal range, over the alerts."""

from collections import Counter
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ...messages.quoting import printable
from ...messages.times import DAY_S
from ...prognostics.interface import Vector
from ...prognostics.names import bare
from ..drawing import ALERTS, INK, STYLE, logarithmic, svg
from .histories import Change, History, Table
from .trial import OURS, Alerts
from .truth import Truth

_LEVEL, _RANGE = "#1f6fb2", "#bfe0cf"
_MOST_NAMED = 2
_PANEL_IN, _STRIP_IN, _BELOW_IN, _ABOVE_IN = 1.5, 0.2, 0.45, 0.08
_CROWDED = 500  # measurements


def draw(history: History, truth: Truth, alerts: Alerts, zone: tzinfo) -> str:
    """As SVG."""
    shown, strips = _main_indicators(history), _strips(alerts)
    heights = [_PANEL_IN] * len(shown) + [_STRIP_IN * len(strips)]
    height = sum(heights) + _BELOW_IN + _ABOVE_IN
    margins = {"left": 0.085, "right": 0.99, "hspace": 0.08}
    margins |= {"top": 1 - _ABOVE_IN / height, "bottom": _BELOW_IN / height}
    first, last = history.times_s[[0, -1]] / DAY_S  # matplotlib's dates are days since 1970
    with rc_context(STYLE):  # pyright: ignore[reportArgumentType]
        figure = Figure(figsize=(10, height))
        *panels, foot = figure.subplots(
            len(heights), sharex=True, squeeze=False, height_ratios=heights, gridspec_kw=margins
        ).flat
        for axes, (source, name) in zip(panels, shown, strict=True):
            _draw_levels(axes, [table for table in history.tables if table.source == source], name)
            several = len({table.source for table in history.tables}) > 1
            axes.set_ylabel(printable(name) + (f"\n{printable(source)}" if several else ""))
            if truth.kind == "fault" and truth.fault_from_s is not None:
                axes.axvline(truth.fault_from_s / DAY_S, color=INK, ls="--", lw=1.2)
            for repaired_s in history.repairs_s:
                axes.axvline(repaired_s / DAY_S, color=INK, lw=1.2)
        _draw_strips(foot, strips, first, last)
        room = max(last - first, 1 / 24) / 100
        foot.set_xlim(first - room, last + room)
        dates = AutoDateLocator(tz=zone)
        foot.xaxis.set(major_locator=dates, major_formatter=ConciseDateFormatter(dates, tz=zone))
        return svg(figure)


def _main_indicators(history: History) -> list[tuple[str, str]]:
    """Sources and indicators: those that the alerts name most often, then the loudest RMS."""
    highs: dict[tuple[str, str], float] = {}
    for table in history.tables:
        for name, values in table.indicators.items():
            if (values > 0).any():
                highs[table.source, name] = float(np.quantile(values[values > 0], 0.9))
    by_size = sorted(highs, key=lambda key: (bare(key[1]) != "rms_g", -highs[key]))
    sources = {name: source for source, name in reversed(by_size)}
    reasons = [change.reason.split() for change in history.changes if change.level != "none"]
    named = Counter(word for words in reasons for word in words if word in sources)
    shown = [(sources[name], name) for name, _ in named.most_common(_MOST_NAMED)]
    return shown if any(bare(name) == "rms_g" for _, name in shown) else [*by_size[:1], *shown]


def _strips(alerts: Alerts) -> dict[str, list[Change]]:
    """A strip for each method, and one for each other kind of alert that came."""
    strips: dict[str, list[Change]] = {OURS: []}
    for change in alerts[OURS]:
        strips.setdefault(OURS if change.kind == "bearing" else change.kind, []).append(change)
    return strips | {name: list(changes) for name, changes in alerts.items() if name != OURS}


def _draw_levels(axes: Axes, lives: Sequence[Table], name: str) -> None:
    for table in lives:
        if name not in table.indicators:
            continue
        days, values = table.times_s / DAY_S, table.indicators[name]
        if name in table.normal:
            bottom, top = _positive(table.normal[name]).T
            known = np.isfinite(top)
            axes.fill_between(
                days[known], bottom[known], top[known], color=_RANGE, lw=0, rasterized=True
            )
        size = 1.5 if len(days) > _CROWDED else 4
        axes.plot(days, _positive(values), ".", color=_LEVEL, ms=size, mew=0.3, rasterized=True)
    logarithmic(axes)


def _draw_strips(axes: Axes, strips: dict[str, list[Change]], first: float, last: float) -> None:
    for place, changes in enumerate(strips.values()):
        edges = np.array([first, *(change.time_s / DAY_S for change in changes), last])
        colours = [ALERTS[level] for level in ("none", *(change.level for change in changes))]
        # An edge of its own colour keeps a short alert in sight.
        axes.broken_barh(
            list(zip(edges, np.diff(edges), strict=False)),
            (place - 0.35, 0.7),
            facecolors=colours,
            edgecolors=["none" if colour == ALERTS["none"] else colour for colour in colours],
        )
    axes.set_yticks(range(len(strips)), list(strips))
    axes.set_ylim(len(strips) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines.left.set_visible(False)
    axes.grid(False)


def _positive(values: Vector) -> Vector:
    return np.where(values > 0, values, np.nan)
