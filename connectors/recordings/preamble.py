"""What a file says of its samples beside the samples themselves."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from ...messages.errors import SpallcastError
from ...messages.spacing import rate_from
from ...messages.units import factor, measures
from ..tables.numbers import read_number

VOLTS = re.compile(r"m?v(olts?)?", re.IGNORECASE)

_KEYS = {
    "rate": r"sampl(?:e|ing)[ _]?(?:rate|freq|frequency)|fs|odr|output data rate",
    "interval": r"sampl(?:e|ing)[ _]?(?:interval|period)|x?[ _]?increment|delta[ _]?[xt]|dt",
    "unit": r"(?:(?:vertical|y|accel|acceleration)[ _]?)?units?",
    "start": r"start(?:[ _]?time)?|t0",
}
_LINES = {
    kind: re.compile(
        rf"[#%\s]*(?:{key})(?:_(hz|khz|[mu]?s)|\s*[(\[]([^)\]]+)[)\]])?[\s:=,;]+(.+?)[\s,;]*",
        re.IGNORECASE,
    )
    for kind, key in _KEYS.items()
}
_AMOUNT = re.compile(r"([\d.]+(?:,(?!\d{3}\b)\d+)?(?:e[-+]?\d+)?)\s*([^\d\s]\S*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Stated:
    """None is what it leaves open."""

    rate_hz: float | None = None
    unit: str | None = None
    start: str | None = None  # a time, as text


def preamble(lines: Iterable[str], mark: str | None, *, dated: bool = False) -> Stated:
    """From lines such as `Sample rate: 25.6 kHz`. Only if `dated` is a start believed: in text,
    it is as often that of the export or of an oscilloscope's sweep."""
    rate_hz = unit = start = None
    for line in lines:
        for kind, pattern in _LINES.items():
            if not (found := pattern.fullmatch(line[:200])):
                continue
            value = found[3]
            if kind == "unit" and (measures(value) or VOLTS.fullmatch(value)):
                unit = value if measures(value) in (None, "acceleration", "velocity") else unit
            elif kind == "start" and dated:
                start = value
            elif kind in ("rate", "interval") and (amount := _AMOUNT.fullmatch(value)):
                with suppress(SpallcastError, ZeroDivisionError):
                    named = amount[2] or found[1] or found[2]
                    size = read_number(amount[1], mark) * (factor(named, kind) if named else 1)
                    rate_hz = (size if kind == "rate" else rate_from(size)) or rate_hz
    return Stated(rate_hz, unit, start)
