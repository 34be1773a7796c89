"""Which columns of a waveform are acceleration, and what takes each to g."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...messages.errors import SpallcastError
from ...messages.limits import check_name
from ...messages.quoting import shown
from ...messages.units import factor, measures
from .clocks import is_time_heading
from .headings import Heading, scale_in_force, split_suffix, unit_in_force, word
from .preamble import VOLTS
from .run import SKIPPED, Hints

Column = NDArray[np.float64] | NDArray[np.float32]
Role = Literal["time", "counter", "rpm", "tach", "channel", "skipped"]

_COUNTER = re.compile(r"n|i|no|nr|id|index|sample|seq|sequence|count|counter|sample_(no|index)")
_NOT_A_CHANNEL = re.compile(r"|date|unnamed.*|temp.*|tach.*|speed|load|comments?")
_OTHER_QUANTITY = re.compile(
    r"(?:^|_)(?:gyr\w*|angle|angular|magnetic|magnetometer|velocity|displacement)\d*(?:$|_)"
)
_LIKELY_OTHER = re.compile(
    r"(?:^|_)(?:[gmwbq]_?[xyzw]|ang|rot|rotation|rate|omega|mag\w*|quat\w*|roll|pitch|yaw|batt\w*"
    r"|vbat\w*|rssi|hum\w*|press\w*|current|voltage|torque|force|mic|microphone|trigger|status"
    r"|flags?|label|class|temp\w*|vel|disp|odr|range|gain)\d*(?:$|_)"
)
_RESULTANT = re.compile(r"(?:^|_)(?:abs|absolute|total|resultant|magnitude|norm|tgf)(?:$|_)")
_ELAPSED = re.compile(r"(?:elapsed_)?(?:secs?|seconds|ms|millis|us|micros)")
_OTHER_UNIT = re.compile(
    r"(deg|\u00b0)(/s|/sec)?|m?dps|rad|[mun\u00b5\u03bc]t|gauss|%\w*|[hk]?pa|m?bar|psi|m?a|k?n|n\W?m"
    r"|lbf|[mu\u00b5\u03bc]?m|mils?|db\w*|k?w",
    re.IGNORECASE,
)
_COUNTS = re.compile(r"counts?|lsb|raw|adc", re.IGNORECASE)
_AXIS = re.compile(
    r"(?:(?:a|acc|accel|acceleration|axis|vib|vibration)_?)?([xyz])(?:_(?:axis|acc))?"
)
_LIKE_AN_AXIS = re.compile(r".*(acc|vib).*|a?_?[xyz]_?\d+")
_LEAPING = 0.6  # a sine that is centred in its range, and fills it, gives 0.67


class NoChannelError(SpallcastError):
    """A file, or a part of one, holds no acceleration."""


def role(heading: Heading) -> Role:
    """What a column holds, by its heading alone."""
    name, unit = heading.word, (heading.unit or "").lower()
    if heading.name == SKIPPED:
        return "skipped"
    if heading.tach:
        return "tach"
    elapsed = measures(unit) == "interval" or _ELAPSED.fullmatch(name)
    if is_time_heading(heading.text) or (elapsed and not heading.given):
        return "time"
    if name in ("rpm", "speed_rpm") or (unit == "rpm" and not heading.inherited):
        return "rpm"
    if _COUNTER.fullmatch(name) or (unit == "sequence" and not heading.given):
        return "counter"
    return "skipped" if _NOT_A_CHANNEL.fullmatch(name) else "channel"


def default_headings(count: int) -> list[Heading]:
    """For channels that have none."""
    names = "xyz"[:count] if count <= 3 else [f"ch{n}" for n in range(1, count + 1)]
    return [Heading(name, None) for name in names]


def named(heading: Heading) -> Heading:
    """A channel's heading, with the name that it has in a frame: `Accel_X_mg` is `x` in mg."""
    name, unit = heading.name, heading.unit
    if not heading.given:
        bearing, slash, channel = name.partition("/")
        if not (slash and name[:1].isdigit()):
            bearing, slash, channel = "", "", name
        channel = word(channel)
        bare, suffix = split_suffix(channel.replace("\u00b2", "2"))
        if unit is None and suffix and measures(suffix) != "interval":
            channel, unit = bare.removesuffix("_in"), suffix
        axis = _AXIS.fullmatch(channel)
        name = bearing + slash + (axis[1] if axis else channel)
    return replace(heading, name=name, unit=unit)


def accelerations(headings: Sequence[Heading], remarks: list[str]) -> list[int]:
    """Which of these `named` channels are acceleration.

    A unit settles it. A name alone does so only beside a likelier channel, since `gx` is a
    gyroscope next to `ax`, and by itself may be a force in g.
    """
    triaxial = {"x", "y", "z"} <= {heading.name for heading in headings}

    def doubt(heading: Heading) -> int:
        """0: acceleration. 1: probably something else. 2: certainly something else."""
        unit = heading.unit or ""
        if measures(unit) not in (None, "acceleration") or _OTHER_UNIT.fullmatch(unit):
            return 2
        if heading.given or _AXIS.fullmatch(heading.name):
            return 0
        if len(headings) > 3 and _RESULTANT.search(heading.name):
            return 1
        if measures(unit):
            return int(bool(re.match(r"mag|m_?[xyz]$", heading.name)))  # gauss is G too
        if "acc" not in heading.name and _OTHER_QUANTITY.search(heading.name):
            return 2
        if "acc" not in heading.name and _LIKELY_OTHER.search(heading.name):
            return 1
        beside_g = any(measures(one.unit or "") == "acceleration" for one in headings)
        spare = triaxial and not _LIKE_AN_AXIS.fullmatch(heading.name)
        return int(spare or (beside_g and bool(VOLTS.fullmatch(unit))))

    doubts = [doubt(heading) for heading in headings]
    for heading, level in zip(headings, doubts, strict=True):
        if level == 2 and (heading.given or min(doubts) == 2):
            raise NoChannelError(
                f"{shown(heading.written or heading.text)} is another quantity, and only "
                "acceleration can be analysed"
            )
    kept = [index for index, level in enumerate(doubts) if level == min(doubts)]
    if others := [shown(one.written) for index, one in enumerate(headings) if index not in kept]:
        remarks.append(f"left out as not acceleration: {', '.join(others)}")
    if min(doubts) == 1:
        remarks.append(f"{shown(headings[kept[0]].written)} is taken as acceleration")
    for index in kept:
        check_name(headings[index].name.rpartition("/")[2], "a channel")
    return kept


def to_g(heading: Heading, stated: str | None, hints: Hints, remarks: list[str]) -> float:
    """What multiplies a channel's numbers. `stated` is a unit that the file gives for all."""
    if heading.unit is None and hints.unit is None:
        heading = replace(heading, unit=stated, written=heading.written or heading.name)
    unit = heading.unit
    if unit and (VOLTS.fullmatch(unit) or _COUNTS.fullmatch(unit)):
        if hints.scale is None and not (heading.inherited and hints.unit):
            raise SpallcastError(
                f"{shown(heading.written)}: {shown(unit)} is not a known unit of acceleration. "
                "Give the g that one of them stands for with --scale: at 100 mV/g, a volt is 10"
            )
        heading = replace(heading, unit=None)
    if hints.unit:
        factor(hints.unit, "acceleration")
    unit = unit_in_force(heading, "acceleration", hints, remarks)
    return factor(unit or "g", "acceleration") * scale_in_force(unit, "acceleration", hints)


def signed(column: Column) -> Column:
    """Counts as they were meant, where signed ones were saved as unsigned: -1 as 65535.

    Each crossing of zero then leaps the whole range, as no vibration does.
    """
    top = column.max()
    if column.min() < 0 or top < 128 or (column != np.rint(column)).any():
        return column
    span = next((2.0**bits for bits in (8, 12, 14, 16, 20, 24, 32) if top < 2**bits), np.inf)
    meant = np.where(column >= span / 2, column - span, column)
    return meant if meant.std() < _LEAPING * column.std() else column


def only_rises(column: Column) -> bool:
    """As a clock or a counter does, and no vibration."""
    steps = np.diff(column)
    if column[-1] <= column[0] or np.count_nonzero(steps) <= 2:
        return False
    return bool((steps >= 0).all())


def wraps(column: Column) -> bool:
    """Whether it counts up by one and starts again, as a packet's counter does."""
    steps = np.diff(column)
    return column.min() in (0, 1) and np.mean(steps == 1) > 0.85 and steps.min() < -6
