"""A bearing as versioned plain data: the form of snapshots and exports."""

from base64 import b64decode
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from ..messages.errors import SpallcastError
from ..messages.versions import refuse_newer, version_of
from ..prognostics.plain import from_plain, to_plain
from .bearing import STATE_VERSION, Bearing


def dump(bearing: Bearing) -> dict[str, Any]:
    """Dicts, lists, numbers, strings and bytes. `load` also takes the bytes as JSON's base64."""
    try:
        forecaster = replace(bearing.forecaster, state=to_plain(bearing.forecaster.state))
    except TypeError:  # a model that keeps more than plain data is rebuilt from the history
        forecaster = replace(bearing.forecaster, state=None, model_id=None)
    return msgspec.to_builtins(
        replace(bearing, forecaster=forecaster), builtin_types=(bytes,), enc_hook=_vector_to_bytes
    )


def load(stored: Any) -> Bearing:
    version = version_of(stored)
    refuse_newer("a bearing's state", version, STATE_VERSION)
    try:
        if version != STATE_VERSION:
            raise ValueError("it has no known version")
        bearing = msgspec.convert(stored, Bearing, dec_hook=_vector_from_bytes)
        bearing.forecaster.state = from_plain(bearing.forecaster.state)
        _check(bearing)
    except (msgspec.ValidationError, ValueError, TypeError, KeyError) as error:
        raise SpallcastError(
            f"a bearing's state is damaged ({error}): restore it from a backup or an export"
        ) from error
    return bearing


def _check(bearing: Bearing) -> None:
    """What the types cannot say."""
    if len(bearing.alarms) != 3:
        raise ValueError("an alarm is missing")
    for source in bearing.condition.sources.values():
        levels = [regime.baseline.level for regime in source.regimes]
        vectors = [*source.recent, source.smoothed, source.noise, *levels]
        if any(len(vector) != len(source.names) for vector in vectors):
            raise ValueError("a baseline does not fit its indicators")
        if source.regimes and max(source.current, source.home) >= len(source.regimes):
            raise ValueError("a baseline is missing")
    list(bearing.history.readings())


def _vector_to_bytes(value: Any) -> bytes:
    if not isinstance(value, np.ndarray) or value.dtype != np.float32 or value.ndim != 1:
        raise TypeError(f"the monitor keeps only float32 vectors, not {value!r}")
    return value.astype("<f4", copy=False).tobytes()


def _vector_from_bytes(kind: type, value: Any) -> np.ndarray:
    data = b64decode(value, validate=True) if isinstance(value, str) else value
    return np.frombuffer(data, "<f4").astype(np.float32)
