"""Bearings' state as JSON, to move them between boxes or to keep as a backup."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from ..connectors.archive import ArchiveSettings
from ..connectors.mqtt.spool import spool_end
from ..flows.last_status import dump_status, load_status
from ..messages.errors import SpallcastError
from ..messages.events import Review
from ..messages.outputs import Output, Status
from ..messages.topics import check_filter, matches
from ..messages.versions import refuse_newer
from ..monitor import dump, load
from ..operators.profiles import Profiles, generic
from ..operators.track import Tracker
from .state_dir import SPOOL_STEP, STATUS_STEP, TRACK_STEP, StateDir

_log = logging.getLogger("spallcast")

EXPORT_VERSION = 1
_FORMAT = "spallcast-state"


class _Head(msgspec.Struct):
    format: str
    version: int


class _Moved(msgspec.Struct):
    state: dict[str, Any]
    status: Status | None = None


class _Export(_Head):
    bearings: dict[str, _Moved]


def export_bearings(state_dir: StateDir, filters: Sequence[str] = ()) -> tuple[bytes, int]:
    """The bearings of the last snapshot, and their count. The service may be running."""
    chosen = _chooser(filters)
    state_dir.require_store()
    states, statuses, offsets = {}, {}, dict.fromkeys(state_dir.store.shards(), 0)
    for step_id, key, state in state_dir.snapshots():
        if step_id == TRACK_STEP and chosen(key):
            states[key] = state
        elif step_id == STATUS_STEP and chosen(key):
            statuses[key] = load_status(state)
        elif step_id == SPOOL_STEP:
            offsets[key] = state["offset"]
    if filters and not states:
        raise SpallcastError(f"no bearing in {state_dir.path} matches {', '.join(filters)}")
    ends = {shard: spool_end(state_dir.shard(shard) / "spool") for shard in offsets}
    if spooled := sum(max(ends[shard] - offset, 0) for shard, offset in offsets.items()):
        _log.warning(
            "this is the last snapshot, and %d bytes were spooled after it. To export everything, "
            "let the service catch up and stop it while it is connected",
            spooled,
        )
    bearings = {key: _Moved(state, statuses.get(key)) for key, state in states.items()}
    return msgspec.json.encode(_Export(_FORMAT, EXPORT_VERSION, bearings)) + b"\n", len(bearings)


def import_bearings(
    state_dir: StateDir,
    text: bytes,
    filters: Sequence[str] = (),
    *,
    replace: bool = False,
    profiles: Profiles = generic,
    settings: ArchiveSettings | None = None,
) -> int:
    """Add all of the chosen bearings or none, and return their count. No service may be running."""
    chosen = _chooser(filters)
    moved = {key: one for key, one in _read(text).bearings.items() if chosen(key)}
    if filters and not moved:
        raise SpallcastError(f"no bearing in the export matches {', '.join(filters)}")
    states = {key: _state(key, one) for key, one in moved.items()}
    with state_dir.locked(None):
        state_dir.ensure_store()
        here = {key for step_id, key, _ in state_dir.snapshots() if step_id == TRACK_STEP}
        if (both := sorted(here & moved.keys())) and not replace:
            raise SpallcastError(
                f"{state_dir.path} already holds {len(both)} of these bearings, such as "
                f"{both[0]!r}: choose others with --bearing, or overwrite them with --replace"
            )
        with state_dir.changing(settings or ArchiveSettings()) as (archive, snapshots):
            for key, state in states.items():
                outputs = _reviewed(key, state, profiles)
                archive.write(outputs)
                status = next((out for out in outputs if isinstance(out, Status)), None)
                snapshots += [
                    (TRACK_STEP, key, state),
                    (STATUS_STEP, key, status and dump_status(status)),
                ]
    return len(moved)


def _chooser(filters: Sequence[str]) -> Callable[[str], bool]:
    for wanted in filters:
        check_filter(wanted)
    return lambda bearing: not filters or any(matches(wanted, bearing) for wanted in filters)


def _read(text: bytes) -> _Export:
    try:
        head = msgspec.json.decode(text, type=_Head)
        if head.format != _FORMAT:
            raise ValueError("its `format` is another")
        refuse_newer("this export", head.version, EXPORT_VERSION)
        return msgspec.json.decode(text, type=_Export)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise SpallcastError(
            f"this is not a whole export ({error}): write one with `spallcast state export`"
        ) from None


def _state(key: str, moved: _Moved) -> dict[str, Any]:
    try:
        bearing = load(moved.state)
        if bearing.id != key or (moved.status and moved.status.bearing != key):
            raise SpallcastError("it holds the state of another id, and an import cannot rename")
    except SpallcastError as error:
        raise SpallcastError(f"cannot import {key!r}: {error}") from None
    return dump(bearing)


def _reviewed(key: str, state: dict[str, Any], profiles: Profiles) -> list[Output]:
    """The status by this config and release, and what the archive needs to agree with it."""
    return list(Tracker(state, profiles, archive=True).on_batch([(key, Review())])[0])
