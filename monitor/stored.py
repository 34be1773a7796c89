"""A bearing as versioned plain data: the form of snapshots and exports."""

import zlib
from typing import Any

import msgspec
from msgspec.structs import replace

from ..messages.errors import SpallcastError
from ..messages.versions import refuse_newer, version_of
from ..prognostics.plain import from_plain, to_plain
from . import form
from .bearing import Bearing
from .evidence import Excursion
from .forecaster import Forecaster
from .source import Source
from .tuning import FEW
from .upgrade import from_version_1

STATE_VERSION = 2
_PACKED_RANGES_BYTES, _PACKED_HISTORY_BYTES = 2500, 4500


def dump(bearing: Bearing) -> dict[str, Any]:
    """Dicts, lists, numbers, strings and bytes. `load` also takes the bytes as JSON's base64."""
    try:
        forecaster = replace(bearing.forecaster, state=to_plain(bearing.forecaster.state))
    except TypeError:  # a model that keeps more than plain data is rebuilt from the history
        forecaster = replace(bearing.forecaster, state=None, model_id=None)
    working = replace(bearing, forecaster=forecaster)
    try:
        stored = msgspec.convert(working, form.Bearing, from_attributes=True)
    except msgspec.ValidationError:  # a flow of the user's own may have brought numpy's numbers
        plain = msgspec.to_builtins(
            working, builtin_types=(bytes,), enc_hook=lambda own: own.item()
        )
        stored = msgspec.convert(plain, form.Bearing)
    return {"version": STATE_VERSION, **msgspec.to_builtins(stored, builtin_types=(bytes,))}


def load(stored: Any) -> Bearing:
    version = version_of(stored)
    refuse_newer("a bearing's state", version, STATE_VERSION)
    try:
        if version not in (1, STATE_VERSION):
            raise ValueError("it has no known version")
        fields = {key: value for key, value in stored.items() if key != "version"}
        if version == 1:
            bearing = from_version_1(fields)
        else:
            bearing = msgspec.convert(
                msgspec.convert(fields, form.Bearing), Bearing, from_attributes=True
            )
        bearing.forecaster.state = from_plain(bearing.forecaster.state)
        _check(bearing)
    except (msgspec.DecodeError, zlib.error, ValueError, TypeError, LookupError) as error:
        raise SpallcastError(
            f"a bearing's state is damaged ({error}): restore it from a backup or an export"
        ) from error
    return bearing


def pack(bearing: Bearing, *, with_history: bool) -> bytes:
    """What `undo` needs of a bearing, small enough to be kept inside its successor."""
    history = replace(bearing.history, rows=list(bearing.history.rows) if with_history else [])
    history.fit_into(_PACKED_HISTORY_BYTES)
    condition = replace(bearing.condition, recent=b"")
    room = _PACKED_RANGES_BYTES / max(
        sum(len(row) for own in condition.sources.values() for row in own.normal.rows), 1
    )
    condition.sources = {name: _lightened(own, room) for name, own in condition.sources.items()}
    kept = replace(
        bearing,
        condition=condition,
        history=history,
        forecaster=Forecaster(),
        indicators={},
        command_ids=[],
        undo=None,
    )
    return zlib.compress(msgspec.msgpack.encode(dump(kept)))


def _lightened(source: Source, share: float) -> Source:
    """With this share of its range's rows, and the worst of its evidence: the rest comes back."""

    def worst(kept: dict[str, Excursion]) -> dict[str, Excursion]:
        return dict(sorted(kept.items(), key=lambda item: (-item[1].stage, -item[1].above))[:FEW])

    normal, excursions = source.normal.thinned(share), worst(source.excursions)
    return replace(source, normal=normal, excursions=excursions, impulsive=worst(source.impulsive))


def unpack(packed: bytes) -> Bearing:
    return load(msgspec.msgpack.decode(zlib.decompress(packed)))


def _check(bearing: Bearing) -> None:
    """What the types cannot say."""
    if len(bearing.alarms) != 3:
        raise ValueError("an alarm is missing")
    for source in bearing.condition.sources.values():
        if not len(source.names) == len(source.joined) == len(source.normal.trusted):
            raise ValueError("a range does not fit its indicators")
        source.normal.check()
    bearing.history.check()
    if bearing.undo is not None:
        unpack(bearing.undo.before)
