"""A trend as a small drawing that needs no script, for the printed plan."""

from collections.abc import Iterator
from datetime import tzinfo
from xml.etree.ElementTree import Element

import numpy as np

from ..connectors.archive.blocks import LEVEL, NORMAL_HIGH, NORMAL_LOW
from ..connectors.wording import local
from .markup import tag
from .trend import Curve

_WIDTH, _HEIGHT, _TOP, _BOTTOM = 250, 96, 14, 82


def sketch(curve: Curve, zone: tzinfo) -> Element | None:
    """The level over its normal range, then the projected fan up to the end level."""
    level, fan = curve.values[LEVEL], curve.fan
    if np.isfinite(level).sum() < 2:
        return None
    first_s, last_s = curve.time_s[0], max(curve.time_s[-1], fan.time_s[-1] if fan else 0)
    drawn = curve.values[[LEVEL, NORMAL_LOW, NORMAL_HIGH]]
    low = min(np.nanmin(drawn), 0)
    high = max(np.nanmax(drawn), fan.projection.end if fan else 0, low + 1e-30)

    def points(time_s: np.ndarray, values: np.ndarray) -> str:
        present = np.isfinite(values)
        x = _WIDTH * (time_s[present] - first_s) / max(last_s - first_s, 1e-9)
        y = _BOTTOM - (_BOTTOM - _TOP - 2) * (values[present].astype(float) - low) / (high - low)
        return " ".join(f"{one:.1f},{other:.1f}" for one, other in zip(x, y, strict=True))

    def band(kind: str, time_s: np.ndarray, one: np.ndarray, other: np.ndarray) -> Element:
        return tag(
            f"polygon.{kind}", points=f"{points(time_s, one)} {points(time_s[::-1], other[::-1])}"
        )

    def parts() -> Iterator[Element]:
        yield tag("line.axis", x1=0, x2=_WIDTH, y1=_BOTTOM, y2=_BOTTOM)
        yield band("normal", curve.time_s, drawn[1], drawn[2])
        yield tag("polyline.level", points=points(curve.time_s, level))
        yield tag("text", f"{curve.name}, now {level[np.isfinite(level)][-1]:.3g}", x=0, y=9)
        for time_s, x, anchor in ((first_s, 0, "start"), (last_s, _WIDTH, "end")):
            when = local(max(float(time_s), 0), zone)
            yield tag("text", f"{when.day} {when:%b %Y}", x=x, y=_HEIGHT - 3, text_anchor=anchor)
        if fan:
            end = fan.projection.end
            yield band("fan", fan.time_s, fan.levels[0], fan.levels[4])
            yield band("fan", fan.time_s, fan.levels[1], fan.levels[3])
            yield tag("polyline.ahead", points=points(fan.time_s, fan.levels[2]))
            yield tag("polyline.end", points=points(np.array([first_s, last_s]), np.full(2, end)))
            yield tag("text", f"end of life {end:.3g}", x=_WIDTH, y=9, text_anchor="end")

    return tag("svg", parts(), viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=curve.name)
