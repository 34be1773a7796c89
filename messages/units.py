"""Units, as sensors spell them."""

import math
import re
from functools import lru_cache
from typing import Literal

from .errors import SpallcastError
from .quoting import shown

Quantity = Literal["acceleration", "velocity", "rate", "interval", "speed", "number", "any"]

_G_M_S2 = 9.80665

# Each unit in ours: g, mm/s, Hz, s and rpm.
_UNITS: dict[Quantity, dict[str, float]] = {
    "acceleration": {
        "g": 1,
        "mg": 1e-3,
        "ug": 1e-6,
        "m/s2": 1 / _G_M_S2,
        "cm/s2": 0.01 / _G_M_S2,
        "gal": 0.01 / _G_M_S2,
        "mm/s2": 0.001 / _G_M_S2,
        "in/s2": 0.0254 / _G_M_S2,
        "ft/s2": 0.3048 / _G_M_S2,
    },
    "velocity": {"mm/s": 1, "um/s": 1e-3, "cm/s": 10, "m/s": 1000, "in/s": 25.4, "ips": 25.4},
    "rate": {"hz": 1, "khz": 1000, "sps": 1, "ksps": 1000},
    "interval": {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "speed": {"rpm": 1, "1/min": 1, "hz": 60, "rps": 60, "rad/s": 30 / math.pi},
    "number": {},
}
_SPELLINGS = str.maketrans({"²": "2", "\u00b5": "u", "\u03bc": "u", "^": None, " ": None})
_NUMBER_AND_UNIT = re.compile(r"(?:±|\+/?-)?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")
_LONGEST_TEXT = 64


def factor(unit: str, quantity: Quantity) -> float:
    """What turns a value in `unit` into our unit of that quantity."""
    return _factor(unit[:_LONGEST_TEXT], quantity)


@lru_cache(maxsize=256)
def _factor(unit: str, quantity: Quantity) -> float:
    if quantity == "any":  # only its changes matter, as with a load in A, kW or %
        return 1.0
    units = _UNITS[quantity]
    spelling = unit.lower().translate(_SPELLINGS).replace("/s/s", "/s2")
    if spelling not in units:
        cure = "use " + ", ".join(units) if units else "it is a plain number"
        raise SpallcastError(f"{shown(unit)} is not a known unit of {quantity}: {cure}")
    return units[spelling]


def parse_number(value: object, quantity: Quantity = "number", unit: str | None = None) -> float:
    """A finite number in our unit, from a number in `unit` or from text such as `25.6 kHz`."""
    number = math.nan
    if isinstance(value, str) and len(value) <= _LONGEST_TEXT:
        if found := _NUMBER_AND_UNIT.fullmatch(value.strip()):
            number, unit = float(found[1]), found[2] or unit
    elif isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        number = float(value)
    if unit:
        number *= factor(unit, quantity)
    if not math.isfinite(number):
        raise SpallcastError(f"{shown(value)} is not a finite number")
    return number


def quantity_of(indicator: str) -> Quantity:
    """What an indicator measures, by the unit that ends its name."""
    if indicator.endswith("_g"):
        return "acceleration"
    return "velocity" if indicator.endswith("_mm_s") else "number"
