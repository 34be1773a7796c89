"""A bearing's stored state stays within 32 KB: its history takes the room that the rest leaves."""

from .bearing import Bearing
from .history import MOST_BYTES

_STATE_BYTES = 32_000
_LEAST_BYTES = 2000
# What each part takes when pickled, as measured, and rounded up.
_FIXED_BYTES = 4200
_MODEL_BYTES = (2200, 6000)  # before and after the onset
_NAME_BYTES, _LATEST_BYTES, _EXCURSION_BYTES, _ROW_BYTES = 40, 90, 200, 3


def room_for_history(bearing: Bearing) -> int:
    """In bytes. If even the shortest would not fit, the ranges give way, and then `undo` does."""
    condition = bearing.condition
    room = _STATE_BYTES - _FIXED_BYTES - _MODEL_BYTES[condition.onset_s is not None]
    for source in condition.sources.values():
        rows = source.normal.rows
        room -= len(rows) * (len(rows[-1]) + _ROW_BYTES) if rows else 0
        room -= _NAME_BYTES * len(source.names) + _LATEST_BYTES * len(source.latest)
        room -= _EXCURSION_BYTES * (len(source.excursions) + len(source.impulsive))
    held = len(bearing.undo.before) if bearing.undo else 0
    if held and room - held < _LEAST_BYTES:
        if condition.cramped:
            bearing.undo, held = None, 0
        else:
            condition.cramp()
            return room_for_history(bearing)
    condition.cramped = condition.cramped and bool(held)
    return min(max(room - held, _LEAST_BYTES), MOST_BYTES)
