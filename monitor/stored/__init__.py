"""A bearing as versioned plain data: the form of snapshots and exports.

Version 3 is the working structs, field by field. To change a field, add a version and an upgrade.
"""

import zlib
from typing import Any

import msgspec
from msgspec.structs import replace

from ...messages.errors import SpallcastError
from ...messages.versions import refuse_newer, version_of
from ...prognostics.plain import from_plain, to_plain
from ..bearing import Bearing
from .version_1 import from_version_1
from .version_2 import from_version_2

STATE_VERSION = 3


def dump(bearing: Bearing) -> dict[str, Any]:
    """Dicts, lists, numbers, strings and bytes. `load` also takes the bytes as JSON's base64."""
    forecaster = bearing.condition.forecaster
    try:
        forecaster = replace(forecaster, state=to_plain(forecaster.state))
    except TypeError:  # a model that keeps more than plain data is rebuilt from the history
        forecaster = replace(forecaster, state=None, model_id=None)
    plain = replace(bearing, condition=replace(bearing.condition, forecaster=forecaster))
    return {"version": STATE_VERSION, **_fields(plain)}


def load(stored: Any) -> Bearing:
    version = version_of(stored)
    refuse_newer("a bearing's state", version, STATE_VERSION)
    try:
        fields = (
            {key: value for key, value in stored.items() if key != "version"} if version else {}
        )
        if version == STATE_VERSION:
            bearing = msgspec.convert(fields, Bearing)
            _check_fields(fields, _fields(bearing))
        elif version in (1, 2):
            bearing = from_version_2(from_version_1(fields) if version == 1 else fields)
        else:
            raise ValueError("it has no known version")
        forecaster = bearing.condition.forecaster
        forecaster.state = from_plain(forecaster.state)
        _check(bearing)
    except (msgspec.DecodeError, zlib.error, ValueError, TypeError, LookupError) as error:
        raise SpallcastError(
            f"a bearing's state is damaged ({error}): restore it from a backup or an export"
        ) from error
    return bearing


def _fields(bearing: Bearing) -> dict[str, Any]:
    # A flow of the user's own may have brought numpy's numbers.
    return msgspec.to_builtins(bearing, builtin_types=(bytes,), enc_hook=lambda value: value.item())


def _check_fields(stored: dict[str, Any], read: dict[str, Any]) -> None:
    """A field that is missing must not pass for its default."""
    if stored.keys() != read.keys():
        raise ValueError(f"a field is missing or unknown: {min(stored.keys() ^ read.keys())}")
    for key, value in read.items():
        if isinstance(value, dict) and key not in ("state", "indicators"):
            _check_fields(stored[key], value)


def _check(bearing: Bearing) -> None:
    """What the types cannot say."""
    if len(bearing.alarms) != 3:
        raise ValueError("an alarm is missing")
    for source in bearing.condition.sources.values():
        if len(source.names) != len(source.normal.trusted):
            raise ValueError("a range does not fit its indicators")
        source.normal.check()
    bearing.condition.history.check()
    if sum(map(len, bearing.readings.rows)) != bearing.readings.size:
        raise ValueError("a reading of its record is cut short")
