"""A table's cells as the values of one indicator, or of a speed, load or running signal."""

import logging
import math
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from ...messages.absent import is_absent, is_among
from ...messages.errors import SpallcastError
from ...messages.mappings.mapped import is_on
from ...messages.quoting import shown
from ...messages.units import Quantity, convert, factor, measures, quantity_of
from .headings import Heading, scale_in_force, unit_in_force
from .run import Hints
from .text import is_value, parse_cell, split_unit

_log = logging.getLogger(__name__)

_FACTS: dict[str, Quantity] = {"rpm": "speed", "load": "any", "running": "any", "defect_mm": "any"}
_WORDS = re.compile(r"[^\W\d_]+([ /_.-]+[^\W\d_]+)*\.?")
_MOST_REMARKS = 20


class Remarks:
    """Says each thing about a file once, however often it is read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._said: set[str] = set()

    def say(self, *remarks: str) -> None:
        for remark in remarks:
            if remark not in self._said and len(self._said) < _MOST_REMARKS:
                self._said.add(remark)
                _log.warning("%s: %s", self._path, remark)


def scaled_quantity(keys: Collection[str], hints: Hints, remarks: Remarks) -> Quantity:
    """Which indicators --unit and --scale are meant for."""
    present = set(map(quantity_of, keys))
    quantity: Quantity = "velocity" if "acceleration" not in present else "acceleration"
    if hints.unit:
        quantity = measures(hints.unit) or "acceleration"
        factor(hints.unit, quantity)
    if (hints.unit or hints.scale) and quantity not in present:
        remarks.say("--unit and --scale are not applied: no indicator's name ends in that unit")
    return quantity


class Cells:
    """Reads one column, or one tag's rows."""

    def __init__(
        self,
        key: str,
        heading: Heading,
        scaled: Quantity,
        mark: str,
        hints: Hints,
        remarks: Remarks,
    ) -> None:
        self._key, self._mark, self._remarks = key, mark, remarks
        self._quantity: Quantity = _FACTS.get(key) or quantity_of(key)
        self._hints = hints if self._quantity == scaled else replace(hints, unit=None, scale=None)
        self._plain_unit: str | None = None
        self._unit = None
        if self._quantity not in ("number", "any"):
            said: list[str] = []
            self._unit = unit_in_force(heading, self._quantity, self._hints, said)
            remarks.say(*said)
            if self._quantity == "temperature" and measures(self._unit or "") != "temperature":
                self._unit = None
        self._own_unit = heading.unit is not None
        self._scale = scale_in_force(self._unit, self._quantity, self._hints)
        # This also refuses a wrong unit at once.
        self._converts = any(self._convert(one, self._unit) * self._scale != one for one in (0, 1))
        self._quick = mark == "." and key not in _FACTS and not hints.no_data

    def read(self, cell: str, row_unit: str = "") -> float | None:
        """None where the cell has no value. `row_unit` is what a column of units says."""
        if self._quick and not row_unit and "_" not in cell:
            try:
                number = float(cell)
                if self._converts:
                    number = self._convert(number, self._unit) * self._scale
                if 0 <= number < math.inf:
                    return number
            except ValueError:
                pass
        value = self._read(cell, row_unit)
        if value is not None and not math.isfinite(value):
            raise SpallcastError(f"{shown(cell)} is too large a number")
        if value is not None and value < 0 and "rms" in self._key and self._quantity != "number":
            self._remarks.say(f"no RMS is negative, so such values of {self._key} are absent")
            return None
        return value

    def _read(self, cell: str, row_unit: str) -> float | None:
        if is_absent(cell) or is_among(cell.replace(self._mark, "."), self._hints.no_data):
            return None
        if self._key == "running":
            return self._flag(cell)
        if _WORDS.fullmatch(cell) or (
            self._key == "load" and not (split_unit(cell) or is_value(cell))
        ):
            self._remarks.say(f"{shown(cell)} stands among the values, and is taken as absent")
            return None
        digits, unit = split_unit(cell) or (cell, None)
        number = parse_cell(digits, self._mark, grouped=self._key in ("rpm", "load"))
        if unit is None and measures(row_unit) and not self._own_unit:
            unit = row_unit
        if unit is None:
            return self._convert(number, self._unit) * self._scale
        if self._quantity in ("number", "any"):
            self._check_same(unit, cell)
            return number
        return self._convert(number, unit) * scale_in_force(unit, self._quantity, self._hints)

    def takes(self, unit: str) -> bool:
        return measures(unit) == self._quantity

    def _convert(self, number: float, unit: str | None) -> float:
        try:
            return convert(number, unit, self._quantity) if unit else number
        except SpallcastError as error:
            other = {"velocity": "x.velocity_rms_mm_s", "acceleration": "x.rms_g"}
            if name := other.get(measures(unit or "") or ""):
                raise SpallcastError(
                    f"{self._key} cannot be in {shown(unit)}: name it like {name}"
                ) from None
            raise SpallcastError(f"{self._key}: {error}") from None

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
