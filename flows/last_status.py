"""Each bearing's last status, given out again at a start for a broker that has lost it."""

from datetime import datetime
from typing import Any

import bytewax.operators as op
import msgspec
from bytewax.dataflow import operator
from bytewax.operators import KeyedStream, StatefulBatchLogic

from ..connectors.mqtt.polling import LONG_AGO
from ..messages.errors import SpallcastError
from ..messages.outputs import Forgotten, Output, Status
from ..messages.versions import refuse_newer, version_of

_VERSION = 1


def dump_status(status: Status) -> dict[str, Any]:
    return {"version": _VERSION, "status": msgspec.json.encode(status)}


def load_status(snapshot: Any) -> Status:
    refuse_newer("a last status", version_of(snapshot), _VERSION)
    match snapshot:
        case {"status": bytes(text)}:
            try:
                return msgspec.json.decode(text, type=Status)
            except (msgspec.DecodeError, UnicodeError):
                pass
    raise SpallcastError("a last status is damaged")


class _LastStatus(StatefulBatchLogic[Output, Output, dict[str, Any]]):
    """One bearing gives out all the `resumed` statuses, since each that speaks is stored again."""

    def __init__(self, snapshot: dict[str, Any] | None, resumed: list[Status]) -> None:
        self._status = None if snapshot is None else load_status(snapshot)
        self._resumed = resumed
        self._speaks = self._status is not None and not resumed
        if self._status is not None:
            resumed.append(self._status)

    def on_batch(self, values: list[Output]) -> tuple[list[Output], bool]:
        if self._status is not None or any(isinstance(value, Status) for value in values):
            values = [one for one in values if not isinstance(one, Forgotten) or one.history]
        for value in reversed(values):
            if isinstance(value, Status | Forgotten):
                self._status = value if isinstance(value, Status) else None
                break
        earlier = self.on_notify()[0] if self._resumed else []
        return earlier + values, self._status is None

    def notify_at(self) -> datetime | None:
        return LONG_AGO if self._speaks and self._resumed else None

    def on_notify(self) -> tuple[list[Output], bool]:
        statuses: list[Output] = [*self._resumed]
        self._resumed.clear()
        return statuses, self.RETAIN

    def snapshot(self) -> dict[str, Any]:
        assert self._status is not None
        return dump_status(self._status)


@operator
def last_status(step_id: str, up: KeyedStream[Output]) -> KeyedStream[Output]:
    """Pass everything on, and after a restart begin with each bearing's last status.

    A `Forgotten` that spares the history passes only if the bearing has no status.
    """
    resumed: list[Status] = []  # one worker's: the service has one in each process
    kept = op.stateful_batch("keep", up, lambda snapshot: _LastStatus(snapshot, resumed))
    return op.flat_map_batch("by_bearing", kept, _by_bearing)


def _by_bearing(batch: list[tuple[str, Output]]) -> list[tuple[str, Output]]:
    return [(out.bearing if isinstance(out, Status) else key, out) for key, out in batch]
