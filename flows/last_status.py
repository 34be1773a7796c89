"""Each bearing's last status, given out again at a start for a broker that has lost it."""

from datetime import datetime
from typing import Any

import bytewax.operators as op
import msgspec
from bytewax.dataflow import operator
from bytewax.operators import KeyedStream, StatefulBatchLogic

from ..connectors.mqtt.pace import LONG_AGO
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
    def __init__(self, snapshot: dict[str, Any] | None) -> None:
        self._status = None if snapshot is None else load_status(snapshot)
        self._resumed = self._status is not None

    def on_batch(self, values: list[Output]) -> tuple[list[Output], bool]:
        for value in reversed(values):
            if isinstance(value, Status | Forgotten):
                self._status = value if isinstance(value, Status) else None
                self._resumed = False
                break
        return values, self._status is None

    def notify_at(self) -> datetime | None:
        return LONG_AGO if self._resumed else None

    def on_notify(self) -> tuple[list[Output], bool]:
        resumed, self._resumed = self._resumed, False
        return [self._status] if resumed and self._status else [], self.RETAIN

    def snapshot(self) -> dict[str, Any]:
        assert self._status is not None
        return dump_status(self._status)


@operator
def last_status(step_id: str, up: KeyedStream[Output]) -> KeyedStream[Output]:
    """Pass everything on, and after a restart begin with each bearing's last status."""
    return op.stateful_batch("keep", up, _LastStatus)
