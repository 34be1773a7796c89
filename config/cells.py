"""A spreadsheet's row as the keys and values that the config would hold."""

import re
from datetime import tzinfo
from typing import Any

from ..connectors.tables import Table
from ..connectors.tables.names import key_of, name_and_unit
from ..connectors.tables.numbers import read_number, split_unit, thousands_in
from ..messages.absent import is_absent
from ..messages.errors import SpallcastError
from ..messages.quoting import shown
from ..messages.times import format_time
from ..messages.units import convert, factor, measures, quantity_of
from ..messages.values import check_unit
from ..vibration import Geometry
from .typed_tree import struct_fields
from .yaml_tree import Node

GEOMETRY_KEYS = tuple(struct_fields(Geometry))
_ORDERS, _SIZES = ("bpfo", "bpfi", "bsf", "ftf"), ("element_mm", "pitch_mm")
_BY_INDICATOR = ("limits", "kinds", "end_of_life")
_TABLES = ("geometry", "labels", "tach", *_BY_INDICATOR)  # as `a: 1, b: 2`
_SWITCHES = ("sleeps_with_machine", "detect_replacement", "latch_replace")
_YES = ("1", "x", "y", "ja", "wahr", "oui", "vrai", "si", "sí")  # beside the config's own words
_NO = ("0", "n", "nein", "falsch", "non", "faux")
_EMPTY = ("", "-", "--", "\u2013", "\u2014", "?", "n/a", "nan", "null", "unknown", "tbd", "tbc")
_BETWEEN_PAIRS = re.compile(r"\s*[,;\n](?=[^,;\n:]*:)")
_STAGE = re.compile(r"(\d+) *[:/,] *(\d+)")
# A comma before a year or a time of day alone is within a date, as in "March 14, 2027".
_BETWEEN_DATES = re.compile(
    r"[;|\n]|,(?! ?(?:\d{4}(?![-/.\d])|\d\d?:))|(?<=\d) +(?=\d+[-/.]\d+[-/.]\d)"
)
_IMPLIED_UNITS = (None, "mm", "°", "deg", "%")  # that the keys' names already give
# A workbook holds 0.05 where it shows 5%, and its reader does not tell how a cell is shown.
_LEAST_PERCENT = 0.5


class Cells:
    """Reads the cells of one sheet under the columns that are keys."""

    def __init__(self, sheet: Table, keys: dict[int, str], zone: tzinfo) -> None:
        self._sheet, self._keys, self._zone = sheet, keys, zone
        self._installed = sheet.dates("installed")
        self._stops = sheet.dates("stops", _listed_dates)

    def table(self, line: int, cells: list[str]) -> dict[str, Node]:
        """Empty cells are left out. A key such as `limits.rms_g` goes under `limits`."""
        table: dict[str, Any] = {}
        for index, key in self._keys.items():
            cell = cells[index]
            if _is_empty(key, cell):
                continue
            outer, _, inner = (f"geometry.{key}" if key in GEOMETRY_KEYS else key).partition(".")
            try:
                value = self._value(key, cell, name_and_unit(self._sheet.headings[index])[1])
                if value is None:
                    continue
                if key == "stops":
                    value = [Node(line, stop) for stop in value]
                elif isinstance(value, list):
                    value = [Node(line, [Node(line, teeth) for teeth in pair]) for pair in value]
                elif isinstance(value, dict) or inner:
                    value = {inner: Node(line, value)} if inner else value
                    on_this_line = {name: Node(line, node.value) for name, node in value.items()}
                    value = table.get(outer, {}) | on_this_line
            except TypeError:  # an earlier column gave it one plain value
                raise SpallcastError(f"line {line}: `{outer}` is given twice: keep one") from None
            except SpallcastError as error:
                raise SpallcastError(f"line {line}, {key}: {error}") from None
            table[outer] = value
        if isinstance(geometry := table.get("geometry"), dict):
            if all(key in geometry for key in _ORDERS):  # a maker lists the sizes beside them
                table["geometry"] = {k: v for k, v in geometry.items() if k not in _SIZES}
            elif geometry.keys() <= {"contact_deg"}:
                del table["geometry"]
        return {key: Node(line, value) for key, value in table.items()}

    def _value(self, key: str, cell: str, unit: str | None) -> Any:
        if key == "designation":  # pandas writes 6205.0 where the column has a gap
            return re.sub(r"^(\d+)[.,]0$", r"\1", cell)
        if key == "gears":
            return _stages(cell)
        if key == "tach" and ":" not in cell:
            return {"channel": Node(0, cell)}
        if key in ("machine", "model", "tach.channel") or key.startswith("labels."):
            return cell
        if key == "stops":
            stops_s = (self._stops.instant_s(one, self._zone) for one in _listed_dates(cell))
            return [format_time(stop_s) for stop_s in stops_s if stop_s is not None]
        if key == "installed":
            if (time_s := self._installed.instant_s(cell, self._zone)) is None:
                self._sheet.say(f"`installed` is left out where it is {shown(cell)}: no real date")
            return time_s and format_time(time_s)
        if key in _TABLES and ":" in cell:
            return self._pairs(key, cell)
        if key in _SWITCHES:
            return "true" if cell.lower() in _YES else "false" if cell.lower() in _NO else cell
        if key == "machine_class" or key.startswith("kinds."):
            return re.sub(r"[\s,-]+", "_", cell.lower())
        parts = split_unit(re.sub(r"(?i) ?(1/min|min-1)$", "rpm", cell))
        return self._amount(key, *parts, unit) if parts else cell

    def _amount(self, key: str, digits: str, cell_unit: str | None, column_unit: str | None) -> str:
        """A number and its unit, as the config would write them."""
        unit, mark, typed = cell_unit or column_unit, self._sheet.mark, not self._sheet.delimiter
        if key == "rpm":
            if unit and (cell_unit or measures(unit)) and factor(unit, "speed") != 1:
                raise SpallcastError(f"give it in turns a minute, not in {unit}")
            return str(read_number(digits, mark if typed else None, "likely"))
        if key.startswith(("limits.", "end_of_life.")):
            quantity = quantity_of(key)
            number = read_number(digits, mark, thousands_in(unit, quantity))
            check_unit(key.partition(".")[2], unit)
            converts = quantity != "number" if measures(unit or "") else cell_unit
            return str(convert(number, unit, quantity) if unit and converts else number)
        number = read_number(digits, mark, "unlikely")
        if key == "lead_time":
            if unit is None:  # in the config it would be seconds, which nobody means here
                raise SpallcastError(f"{shown(digits)} has no unit: write it like 14d or 2w")
            return f"{number:.15g}{unit}"
        if key == "risk" and unit == "%":
            if cell_unit or not typed or number >= _LEAST_PERCENT:
                return str(number / 100)
            self._sheet.say(f"a `risk` of {digits} is taken as {100 * number:g}%")
        return f"{number:.15g}{cell_unit if cell_unit not in _IMPLIED_UNITS else ''}"

    def _pairs(self, key: str, cell: str) -> dict[str, Node]:
        pairs = [part.partition(":") for part in _BETWEEN_PAIRS.split(cell.strip("{} ,;"))]
        table = {}
        for name, _, value in ([text.strip(" '\"") for text in pair] for pair in pairs):
            if not (name and value):
                raise SpallcastError(
                    f"cannot read {shown(cell)}: write it like `rms_g: 4, x.peak_g: 20`"
                )
            name = _indicator(name) if key in _BY_INDICATOR else name
            table[name] = Node(0, self._value(f"{key}.{name}", value, None))
        return table


def keyed_columns(sheet: Table, known: set[str]) -> dict[int, str]:
    """The columns whose headings are among these keys, or name a key within one of them."""
    keys: dict[int, str] = {}
    for index, heading in enumerate(sheet.headings):
        outer, dot, inner = key_of(heading).partition(".")
        if outer not in known or (dot and (not inner or outer not in _TABLES)):
            continue
        if outer in _BY_INDICATOR:
            name = name_and_unit(heading)[0]
            inner = _indicator(name.partition(".")[2].strip(), shouted=name.isupper())
        key = inner if outer == "geometry" and inner in GEOMETRY_KEYS else outer + dot + inner
        if key in keys.values():
            raise SpallcastError(f"two columns are headed {shown(key)}: rename one")
        keys[index] = key
    return keys


def _stages(cell: str) -> list[tuple[str, str]]:
    if re.search(r"[^\s,;\[\]]", _STAGE.sub("", cell)) or not _STAGE.search(cell):
        raise SpallcastError(f"cannot read {shown(cell)}: write the teeth like `32:96, 48:80`")
    return _STAGE.findall(cell)


def _listed_dates(cell: str) -> list[str]:
    return list(filter(None, (one.strip(" '\"") for one in _BETWEEN_DATES.split(cell.strip("[]")))))


def _is_empty(key: str, cell: str) -> bool:
    if cell.lower() == "none":
        return not key.startswith("kinds.")
    return cell.lower() in _EMPTY or (cell.startswith(("#", "Err:")) and is_absent(cell))


def _indicator(name: str, shouted: bool = False) -> str:
    """`X.RMS_G` is a spreadsheet's spelling of ours, but `DE.rms_g` and `x.HFD` are a sensor's."""
    plain = re.sub(r"[\s-]+", "_", name.lower())
    ours = quantity_of(plain) != "number" or plain.endswith(("kurtosis", "crest"))
    respelt = not name.endswith(plain.rpartition(".")[2])
    return plain if shouted or (ours and respelt) else name
