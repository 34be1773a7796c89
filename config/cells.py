"""A spreadsheet's row as the keys and values that the config would hold."""

import re
from typing import Any

from ..connectors.recordings.text import is_number, name_and_unit
from ..messages.errors import SpallcastError
from ..messages.quoting import shown
from ..messages.units import factor, measures, parse_number, quantity_of
from ..vibration import Geometry
from .dates import day_comes_first, iso_date
from .sheets import Sheet, key_of
from .typed_tree import struct_fields
from .yaml_tree import Node, parse_tree

GEOMETRY_KEYS = tuple(struct_fields(Geometry))
_ORDERS, _SIZES = ("bpfo", "bpfi", "bsf", "ftf"), ("element_mm", "pitch_mm")
_TABLES = ("geometry", "labels", "limits", "kinds", "end_of_life")  # as `a: 1, b: 2`
_SWITCHES = ("sleeps_with_machine", "detect_replacement", "latch_replace")
_YES = ("1", "x", "y", "ja", "wahr", "oui", "vrai", "si", "sí")  # beside the config's own words
_NO = ("0", "n", "nein", "falsch", "non", "faux")
_EMPTY = ("", "-", "--", "\u2013", "\u2014", "?", "n/a", "#n/a", "null", "unknown", "tbd", "tbc")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,'\s\u2019])\d{3}(?:(?!\1)[.,]\d+)?")
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+) ?(mm|g|°|deg)")


class Cells:
    """Reads the cells of one sheet under the columns that are keys."""

    def __init__(self, sheet: Sheet, keys: dict[int, str]) -> None:
        self._sheet, self._keys = sheet, keys
        dates = (row[i] for _, row in sheet.rows for i, key in keys.items() if key == "installed")
        self._day_first = day_comes_first(dates)
        if self._day_first is None and sheet.delimiter == ";":  # no month-first country saves so
            self._day_first = True

    def table(self, line: int, cells: list[str]) -> dict[str, Node]:
        """Empty cells are left out. A key such as `limits.rms_g` goes under `limits`."""
        table: dict[str, Any] = {}
        for index, key in self._keys.items():
            cell = cells[index]
            if cell.lower() in _EMPTY or (cell.lower() == "none" and not key.startswith("kinds.")):
                continue
            outer, _, inner = (f"geometry.{key}" if key in GEOMETRY_KEYS else key).partition(".")
            try:
                value = self._value(key, cell, self._sheet.headings[index])
                if isinstance(value, dict) or inner:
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

    def _value(self, key: str, cell: str, heading: str) -> Any:
        if key in ("machine", "designation", "model") or key.startswith("labels."):
            return cell
        if key == "installed":
            return iso_date(cell, self._day_first)
        if key in _TABLES and ":" in cell:
            return _pairs(cell)
        if key in _SWITCHES:
            return "true" if cell.lower() in _YES else "false" if cell.lower() in _NO else cell
        if key == "machine_class" or key.startswith("kinds."):
            return re.sub(r"[\s,-]+", "_", cell.lower())
        if key == "rpm":
            cell = re.sub(r"(?i)\s*(rpm|1/min|[ru]/min|min-1)$", "", cell)
            if self._sheet.delimiter and (grouped := _THOUSANDS.fullmatch(cell)):
                cell = cell.replace(grouped[1], "")
        cell = re.sub(r"(?<=\d),(?=\d)", ".", cell)
        unit = name_and_unit(" ".join(heading.split()))[1]
        if key == "lead_time" and is_number(cell):
            if unit is None:  # in the config it would be seconds, which nobody means here
                raise SpallcastError(f"{shown(cell)} has no unit: write it like 14d or 2w")
            return f"{cell}{unit}"
        if key == "risk" and (unit == "%" or cell.endswith("%")):
            share = cell.removesuffix("%").strip()
            return str(float(share) / 100) if is_number(share) and share.isascii() else cell
        if unit and measures(unit):
            if key == "rpm" and factor(unit, "speed") != 1:
                raise SpallcastError(f"give it in turns a minute, not in {unit}")
            if key.startswith(("limits.", "end_of_life.")) and quantity_of(key) != "number":
                return str(parse_number(cell, quantity_of(key), unit))
        return found[1] if (found := _WITH_UNIT.fullmatch(cell)) else cell


def keyed_columns(sheet: Sheet, known: set[str]) -> dict[int, str]:
    """The columns whose headings are among these keys, or name a key within one of them."""
    keys: dict[int, str] = {}
    for index, heading in enumerate(sheet.headings):
        outer, dot, inner = key_of(heading).partition(".")
        if outer not in known or (dot and (not inner or outer not in _TABLES)):
            continue
        if outer in ("limits", "kinds", "end_of_life"):  # an indicator's name keeps its case
            inner = name_and_unit(heading)[0].partition(".")[2].strip()
        key = inner if outer == "geometry" and inner in GEOMETRY_KEYS else outer + dot + inner
        if key in keys.values():
            raise SpallcastError(f"two columns are headed {shown(key)}: rename one")
        keys[index] = key
    return keys


def _pairs(cell: str) -> dict[str, Node]:
    text = re.sub(r":\s*", ": ", re.sub(r"(?<=\d),(?=\d)", ".", cell.strip("{}")))
    try:
        pairs = parse_tree("{" + re.sub(r"[;\n]", ",", text) + "}").value
    except SpallcastError:
        pairs = None
    if not isinstance(pairs, dict):
        raise SpallcastError(f"cannot read {shown(cell)}: write it like `rms_g: 4, x.peak_g: 20`")
    return pairs
