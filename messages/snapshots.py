"""State as versioned plain data, since a snapshot must outlive the classes that wrote it."""

from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from .errors import SpallcastError
from .versions import refuse_newer, version_of

State = TypeVar("State", bound=Struct)
Snapshot = dict[str, Any]


def to_snapshot(state: Struct, version: int) -> Snapshot:
    """A copy made of builtins alone."""
    return {"version": version, **msgspec.to_builtins(state, builtin_types=(bytes,))}


def from_snapshot(snapshot: object, kind: type[State], version: int, step: str) -> State:
    """The state of this version, or of an earlier one: each so far has only added fields."""
    found = version_of(snapshot)
    refuse_newer(f"the state of `{step}`", found, version)
    try:
        if found not in range(1, version + 1):
            raise ValueError("it has no version")
        return msgspec.convert(snapshot, kind, builtin_types=(bytes,))
    except ValueError as error:
        raise SpallcastError(
            f"the state of `{step}` is damaged ({error}): restore `state_dir` from a backup"
        ) from None
