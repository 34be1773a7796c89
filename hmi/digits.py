"""Numbers with no more digits than are stored or drawn."""

import numpy as np


def rounded(values: np.ndarray, digits: int) -> np.ndarray:
    """To significant digits, as the doubles that print shortest. What is not finite is NaN."""
    values = np.asarray(values, np.float64)
    with np.errstate(all="ignore"):
        places = np.nan_to_num(digits - 1 - np.floor(np.log10(np.abs(values))), posinf=0)
        scale = 10.0 ** np.abs(places)
        near = np.where(
            places < 0, np.round(values / scale) * scale, np.round(values * scale) / scale
        )
    return np.where(np.isfinite(near), near, np.nan)


def short(values: np.ndarray, digits: int = 4) -> list:
    return rounded(values, digits).tolist()
