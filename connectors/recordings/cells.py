"""A table's cells as the values of one indicator, or of a speed, load or running signal."""

import math
import re
from collections.abc import Collection
from dataclasses import replace

from ...messages.absent import is_absent, is_among
from ...messages.errors import SpallcastError
from ...messages.mappings.mapped import is_on
from ...messages.quoting import shown
from ...messages.units import Quantity, convert, factor, measures, quantity_of
from ...messages.values import check_unit, impossible
from ..tables import Table
from ..tables.numbers import read_number, split_unit, thousands_in
from ..tables.table import is_value
from .headings import Heading, scale_in_force, unit_in_force
from .run import Hints

_FACTS: dict[str, Quantity] = {"rpm": "speed", "load": "any", "running": "any", "defect_mm": "any"}
_WORDS = re.compile(r"[^\W\d_]+([ /_.-]+[^\W\d_]+)*\.?")


def scaled_quantity(keys: Collection[str], hints: Hints, table: Table) -> Quantity:
    """Which indicators --unit and --scale are meant for."""
    present = set(map(quantity_of, keys))
    quantity: Quantity = "velocity" if "acceleration" not in present else "acceleration"
    if hints.unit:
        quantity = measures(hints.unit) or "acceleration"
        factor(hints.unit, quantity)
    if (hints.unit or hints.scale) and quantity not in present:
        table.say("--unit and --scale are not applied: no indicator's name ends in that unit")
    return quantity


class Cells:
    """Reads one column, or one tag's rows."""

    def __init__(
        self, key: str, heading: Heading, scaled: Quantity, table: Table, hints: Hints
    ) -> None:
        self._key, self._table = key, table
        self._quantity: Quantity = _FACTS.get(key) or quantity_of(key)
        self._hints = hints if self._quantity == scaled else replace(hints, unit=None, scale=None)
        self._plain_unit: str | None = None
        self._unit = None
        if self._quantity not in ("number", "any"):
            said: list[str] = []
            self._unit = unit_in_force(heading, self._quantity, self._hints, said)
            table.say(*said)
            if self._quantity == "temperature" and measures(self._unit or "") != "temperature":
                self._unit = None
        self._heading_has_unit = heading.unit is not None
        # This also refuses a wrong unit at once.
        as_written = all(self._convert(one, self._unit) == one for one in (0, 1))
        plain = table.mark or thousands_in(self._unit, self._quantity) in ("unlikely", "unknown")
        self._quick = plain and as_written and key != "running" and not hints.no_data
        self._commas = table.mark == ","

    def read(self, cell: str, row_unit: str = "") -> float | None:
        """None where the cell has no value. `row_unit` is what a column of units says."""
        if self._quick and not row_unit and "_" not in cell:
            try:
                number = float(cell.replace(".", "?").replace(",", ".") if self._commas else cell)
                if 0 <= number < math.inf:
                    return number
            except ValueError:
                pass
        value = self._read(cell, row_unit)
        if value is not None and not math.isfinite(value):
            raise SpallcastError(f"{shown(cell)} is too large a number")
        if value is not None and (cause := impossible(self._key, value)):
            self._table.say(f"{cause}, so such values of {self._key} are absent")
            return None
        return value

    def _read(self, cell: str, row_unit: str) -> float | None:
        mark, no_data = self._table.mark, self._hints.no_data
        if is_absent(cell) or (no_data and is_among(cell.replace(mark or ".", "."), no_data)):
            return None
        if self._key == "running":
            return self._flag(cell)
        parts = split_unit(cell)
        if not parts and (_WORDS.fullmatch(cell) or (self._key == "load" and not is_value(cell))):
            self._table.say(f"{shown(cell)} stands among the values, and is taken as absent")
            return None
        digits, unit = parts or (cell, None)
        if unit is None and row_unit and measures(row_unit) and not self._heading_has_unit:
            unit = row_unit
        thousands = thousands_in(unit or self._unit, self._quantity)
        number = read_number(digits, mark, "likely" if mark and self._key == "load" else thousands)
        if unit and self._quantity in ("number", "any"):
            self._check_same(unit, cell)
            return number
        return self._convert(number, unit or self._unit)

    def takes(self, unit: str) -> bool:
        return measures(unit) == self._quantity

    def _convert(self, number: float, unit: str | None) -> float:
        check_unit(self._key, unit)
        try:
            number = convert(number, unit, self._quantity) if unit else number
        except SpallcastError as error:
            other = {"velocity": "x.velocity_rms_mm_s", "acceleration": "x.rms_g"}
            if name := other.get(measures(unit or "") or ""):
                raise SpallcastError(
                    f"{self._key} cannot be in {shown(unit)}: name it like {name}"
                ) from None
            raise SpallcastError(f"{self._key}: {error}") from None
        return number * scale_in_force(unit, self._quantity, self._hints)

    def _check_same(self, unit: str, cell: str) -> None:
        """Grafana shortens 1200 to `1.2 K`, and we know no units of this indicator."""
        self._plain_unit = self._plain_unit or unit
        if unit != self._plain_unit or unit in ("K", "k", "Mil", "M"):
            raise SpallcastError(
                f"{shown(cell)} is in another unit than the rest of {self._key}: "
                "export it as plain numbers"
            )

    def _flag(self, cell: str) -> bool:
        try:
            return is_on(cell.replace(",", "."))
        except SpallcastError:
            raise SpallcastError(f"`running` is {shown(cell)}: write true or false") from None
