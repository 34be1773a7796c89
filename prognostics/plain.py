"""A model's state as JSON, and back to the very same numbers."""

import math
from base64 import b64decode, b64encode
from typing import Any

import numpy as np

_ARRAY, _FLOAT = "$array", "$float"


def to_plain(value: Any) -> Any:
    """Spell out the arrays and non-finite numbers that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, np.ndarray):
        data = b64encode(value.tobytes()).decode()
        return {_ARRAY: data, "dtype": value.dtype.str, "shape": list(value.shape)}
    if isinstance(value, np.generic):
        return to_plain(value.item())
    if isinstance(value, float) and not math.isfinite(value):
        return {_FLOAT: repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"a state must be plain data, but it holds a {type(value).__name__}")


def from_plain(value: Any) -> Any:
    """The inverse of `to_plain`. Tuples come back as lists."""
    if isinstance(value, list):
        return [from_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if _ARRAY in value:
        flat = np.frombuffer(b64decode(value[_ARRAY]), value["dtype"])
        return flat.reshape(value["shape"]).copy()
    if _FLOAT in value:
        return float(value[_FLOAT])
    return {key: from_plain(item) for key, item in value.items()}
