"""What each column is called and its unit, from the file and from what the user says of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...messages.errors import SpallcastError
from ...messages.quoting import shown
from ...messages.units import Quantity, factor, measures
from ..tables.names import name_and_unit
from .clocks import is_time_heading
from .run import Hints

_SUFFIX = re.compile(r"(.+?)[_ ](g|mg|gal|m?m[_/]?p?s2|mm[_/]s|in[_/]s|ips|[mun]?s)", re.IGNORECASE)
_SENSOR = re.compile(
    r"(?:bearing|device|sensor|entity|asset|machine|equipment|motor|node|point|position|location"
    r"|host|serial|mac|dev_?eui|topic|station)(?:_?(?:id|name|no|number|address))?|tags|name"
)


@dataclass(frozen=True)
class Heading:
    """`name` and `unit` are the user's where --columns gives them, and else the file's."""

    name: str
    unit: str | None
    written: str = ""  # in the file
    given: bool = False
    inherited: bool = False  # the user named the column, and the file its unit
    tach: str | None = None  # what the config calls it, if it holds a tachometer's pulses

    @property
    def word(self) -> str:
        return word(self.name)

    @property
    def text(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def word(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower()).strip("_")


def headings_of(written: Sequence[str], width: int, hints: Hints) -> list[Heading]:
    """Empty where neither the file nor the user names the columns."""
    tachs = {word(name): name for name in hints.tachs}
    return [replace(one, tach=tachs.get(one.word)) for one in _headings(written, width, hints)]


def _headings(written: Sequence[str], width: int, hints: Hints) -> list[Heading]:
    if hints.columns is None:
        return [Heading(*name_and_unit(text), text) for text in written]
    if len(hints.columns) != width:
        listed = f" ({', '.join(map(shown, written[:12]))})" if written else ""
        raise SpallcastError(
            f"--columns names {len(hints.columns)} columns, and the file has {width}{listed}: "
            "name each in order, with - for one to skip"
        )
    headings = []
    for given, text in zip(hints.columns, [*written, *[""] * width], strict=False):
        name, unit = name_and_unit(given)
        if unit is None and not re.fullmatch(r"t(ime)?_[a-z]+", name.lower()):
            suffix = split_suffix(text)[1]
            fits = (measures(suffix or "") == "interval") == is_time_heading(name)
            inherited = name_and_unit(text)[1] or (suffix if fits else None)
            headings.append(Heading(name, inherited, text, True, inherited is not None))
        else:
            headings.append(Heading(name, unit, text, True))
    return headings


def split_suffix(name: str) -> tuple[str, str | None]:
    """Part a name such as `x_m_s2`."""
    if not (found := _SUFFIX.fullmatch(name)):
        return name, None
    unit = re.sub(r"_?p?s2", "/s2", found[2].lower().replace("/", "_")).replace("_", "/")
    return found[1], unit


def names_a_sensor(heading: Heading) -> bool:
    return heading.unit is None and _SENSOR.fullmatch(heading.word) is not None


def unit_in_force(
    heading: Heading, quantity: Quantity, hints: Hints, remarks: list[str]
) -> str | None:
    """A column's own unit, or else --unit. One who names the columns may also overrule it."""
    option = hints.unit if hints.unit and measures(hints.unit) == quantity else None
    unit = heading.unit
    if unit and option and measures(unit) == quantity:
        if factor(unit, quantity) != factor(option, quantity):
            taken = option if heading.inherited else unit
            remarks.append(
                f"{shown(heading.written)} and --unit {option} differ: it is read as {taken}"
            )
            return taken
    elif unit and heading.inherited and (option or not measures(unit)):
        if not (option or hints.scale):
            remarks.append(f"the unit of {shown(heading.written)} is unknown, and none is applied")
        return option
    return unit or option


def scale_in_force(unit: str | None, quantity: Quantity, hints: Hints) -> float:
    """--scale, unless it only repeats the conversion that the unit brings."""
    if hints.scale is None:
        return 1.0
    repeats = unit and unit != hints.unit and abs(hints.scale / factor(unit, quantity) - 1) < 0.005
    return 1.0 if repeats else hints.scale
