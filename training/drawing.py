"""How the reports' figures look."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

INK = "#1c2733"
ALERTS = {"none": "#dfe5ea", "watch": "#f2cf5b", "plan": "#ec8b2f", "replace": "#c62f2f"}
STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "spallcast",  # the same results give the same file
    "text.parse_math": False,  # an indicator's name may hold a dollar sign
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9aa5b1",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6eaee",
    "legend.frameon": False,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}


def logarithmic(axes: Axes, at_least: tuple[float, float] | None = None) -> None:
    """A logarithmic scale with plain numbers, over what is drawn and `at_least` this span."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    middle = (low * high) ** 0.5
    at_least = at_least or (middle / 1.6, middle * 1.6)  # so that a tick falls within it
    axes.set_ylim(min(low, at_least[0]), max(high, at_least[1]))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def svg(figure: Figure) -> str:
    """The figure as text. Call it inside `rc_context(STYLE)`."""
    text = io.StringIO()
    figure.savefig(text, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return text.getvalue()
