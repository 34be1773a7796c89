"""A bearing's stored state stays within 32 KB: its history takes the room that the rest leaves."""

from .bearing import Bearing
from .history import MOST_BYTES

_STATE_BYTES = 32_000
_LEAST_BYTES = 2000
# What each part takes when pickled, as measured, and rounded up.
_FIXED_BYTES = 4500
_MODEL_BYTES = (2200, 6000)  # before and after the onset
_NAME_BYTES, _LATEST_BYTES, _EXCURSION_BYTES, _ROW_BYTES = 45, 100, 210, 4


def room_for_history(bearing: Bearing) -> int:
    """In bytes. What `undo` needs gives way if even the shortest history would not fit."""
    condition = bearing.condition
    room = _STATE_BYTES - _FIXED_BYTES - _MODEL_BYTES[condition.onset_s is not None]
    for source in condition.sources.values():
        rows = source.normal.rows
        room -= len(rows) * (len(rows[-1]) + _ROW_BYTES) if rows else 0
        room -= _NAME_BYTES * len(source.names) + _LATEST_BYTES * len(source.latest)
        room -= _EXCURSION_BYTES * (len(source.excursions) + len(source.impulsive))
    if bearing.undo is not None:
        if room - len(bearing.undo.before) < _LEAST_BYTES:
            bearing.undo = None
        else:
            room -= len(bearing.undo.before)
    return min(max(room, _LEAST_BYTES), MOST_BYTES)
