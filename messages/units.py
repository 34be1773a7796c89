"""Units, as sensors spell them."""

import math
import re
from functools import lru_cache
from typing import Literal, Self

import numpy as np

from .errors import SpallcastError
from .events import Samples
from .quoting import shown

Quantity = Literal[
    "acceleration", "velocity", "temperature", "rate", "interval", "speed", "number", "any"
]

UNLIKELY_RMS_G = 50  # a failing bearing reaches about 10

_G_M_S2 = 9.80665

# Each unit in ours: g, mm/s, degrees Celsius, Hz, s and rpm.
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
    "temperature": {"c": 1, "f": 5 / 9, "k": 1},
    "rate": {"hz": 1, "khz": 1000, "sps": 1, "ksps": 1000},
    "interval": {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "speed": {"rpm": 1, "1/min": 1, "hz": 60, "rps": 60, "rad/s": 30 / math.pi},
    "number": {},
}
_FREEZING = {"f": 32.0, "k": 273.15}
_SPELLINGS = str.maketrans(
    {"²": "2", "\u00b5": "u", "\u03bc": "u", "\u207b": "-", "\u2103": "c", "\u2109": "f"}
    | dict.fromkeys("^ \xa0\u202f*\u00b7\u00b0\u00ba")
)
_ALIASES = {
    "ms-2": "m/s2",
    "mps2": "m/s2",
    "g's": "g",
    "gs": "g",
    "gn": "g",
    "degc": "c",
    "celsius": "c",
    "degf": "f",
    "fahrenheit": "f",
    "s/s": "hz",
    "ks/s": "khz",
    "sa/s": "hz",
    "ksa/s": "khz",
    "u/min": "rpm",
    "r/min": "rpm",
}
_NUMBER_AND_UNIT = re.compile(r"(?:±|\+/?-)?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")
_LONGEST_TEXT = 64
_PLAUSIBLE_REST_G = 4  # gravity and a poor sensor's offset stay well below this
_LIKE_GRAVITY = 0.12


class Measured(float):
    """A number whose sender has named its unit."""

    unit: str

    def __new__(cls, value: float, unit: str) -> Self:
        self = super().__new__(cls, value)
        self.unit = unit
        return self

    def __str__(self) -> str:
        return float.__repr__(self).removesuffix(".0")


def factor(unit: str, quantity: Quantity) -> float:
    """What turns a value in `unit` into our unit of that quantity. For temperatures, `convert`."""
    if quantity == "any":  # only its changes matter, as with a load in A, kW or %
        return 1.0
    units = _UNITS[quantity]
    if (spelling := _spelling(unit[:_LONGEST_TEXT])) not in units:
        cure = "use " + ", ".join(units) if units else "it is a plain number"
        raise SpallcastError(f"{shown(unit)} is not a known unit of {quantity}: {cure}")
    return units[spelling]


def convert(value: float, unit: str, quantity: Quantity) -> float:
    """A value in our unit of that quantity."""
    if quantity == "temperature":
        value -= _FREEZING.get(_spelling(unit[:_LONGEST_TEXT]), 0.0)
    return value * factor(unit, quantity)


def measures(unit: str) -> Quantity | None:
    """What a unit is a unit of, if it is one of ours."""
    spelling = _spelling(unit[:_LONGEST_TEXT])
    return next((quantity for quantity, units in _UNITS.items() if spelling in units), None)


@lru_cache(maxsize=256)
def _spelling(unit: str) -> str:
    spelling = unit.lower().translate(_SPELLINGS).replace("/sec", "/s").replace("/s/s", "/s2")
    spelling = re.sub(r"(?<=.)[-_,]?(rms|pk|peak)$", "", spelling)
    return _ALIASES.get(spelling, spelling)


def parse_number(value: object, quantity: Quantity = "number", unit: str | None = None) -> float:
    """A finite number in our unit, from a number in `unit` or from text such as `25.6 kHz`."""
    number = math.nan
    if isinstance(value, str) and len(value) <= _LONGEST_TEXT:
        if found := _NUMBER_AND_UNIT.fullmatch(value.strip()):
            number, unit = float(found[1]), found[2] or unit
            if re.match(r"[\d.,]", found[2]):
                raise SpallcastError(
                    f"{shown(value)} is no number with a unit: for a decimal comma, set `decimal`"
                )
    elif isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        number = float(value)
    if unit:
        number = convert(number, unit, quantity)
    if not math.isfinite(number):
        raise SpallcastError(f"{shown(value)} is not a finite number")
    return number


def quantity_of(indicator: str) -> Quantity:
    """What an indicator measures, by the unit that ends its name."""
    if indicator.endswith("_g"):
        return "acceleration"
    if indicator.endswith("_c") and "temp" in indicator.lower():
        return "temperature"
    return "velocity" if indicator.endswith("_mm_s") else "number"


def against_gravity(samples_g: Samples, to_g: float = 1.0) -> tuple[str, str | None] | None:
    """Where a sensor that feels gravity does not rest at 1 g: the finding, and the unit that
    would explain it, if one would. `to_g` is the factor that was applied. (channel, sample)"""
    means_g = abs(samples_g.mean(axis=1, dtype=np.float64))
    rest_g = float(np.linalg.norm(means_g) if len(means_g) <= 3 else means_g.max())
    if 0.5 < rest_g < _PLAUSIBLE_REST_G:
        return None
    units = _UNITS["acceleration"]
    off = {unit: abs(rest_g / to_g * units[unit] - 1) for unit in units if unit != "cm/s2"}
    unit = min(off, key=lambda unit: off[unit] + 0.02 * (unit == "gal"))  # mg is the commoner
    explained = off[unit] < _LIKE_GRAVITY
    if rest_g < 1 and not explained:  # most industrial sensors do not feel gravity at all
        return None
    amount = f"{rest_g:,.0f}" if rest_g >= 100 else f"{rest_g:.3g}"
    return f"an axis rests at {amount} g, where gravity gives 1", unit if explained else None
