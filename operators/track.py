"""The `track` operator: each bearing's monitor as keyed state."""

import logging
import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import bytewax.operators as op
from bytewax.dataflow import operator
from bytewax.operators import KeyedStream, StatefulBatchLogic

from ..messages.events import Event
from ..messages.outputs import Output, Rejected, Status
from ..messages.records import Point
from ..monitor import Bearing, dump, load, settle, status, step, timeout_s
from .profiles import Profiles, check_profiles, generic
from .records import Records
from .ticks import TickFilter

_log = logging.getLogger("spallcast")


@operator
def track(
    step_id: str,
    up: KeyedStream[Any],
    profiles: Profiles = generic,
    *,
    archive: bool = False,
    ticks: TickFilter | None = None,
) -> KeyedStream[Output]:
    """Follow each bearing, and give its statuses, alerts and replies, in order.

    Its state is recovered by Bytewax. With `archive`, the output also holds each life's history and
    the records and spectra that the page shows. `ticks` is internal.

    >>> import bytewax.operators as op
    >>> from bytewax.dataflow import Dataflow
    >>> from bytewax.testing import TestingSink, TestingSource, run_main
    >>> from spallcast.operators import Measurement, Stamp, track
    >>> steady = [("pump", Measurement(Stamp(60.0 * n), {"x.rms_g": 0.4})) for n in range(100)]
    >>> flow, out = Dataflow("example"), []
    >>> measurements = op.input("measurements", flow, TestingSource(steady))
    >>> op.output("out", track("track", measurements), TestingSink(out))
    >>> run_main(flow)
    >>> out[-1][1].state, out[-1][1].age_s
    ('learning', 5940.0)
    """
    check_profiles(profiles)
    ticks = ticks or TickFilter()
    with_ids = op.flat_map_batch("name", up, ticks.named)
    return op.stateful_batch(
        "bearing", with_ids, lambda kept: Tracker(kept, profiles, archive=archive, ticks=ticks)
    )


class Tracker(StatefulBatchLogic[tuple[str, Event | Rejected], Output, dict[str, Any]]):
    """With `archive` and `brief`, only the last measurement of a batch gives a status."""

    def __init__(
        self,
        kept: dict[str, Any] | None,
        profiles: Profiles,
        *,
        archive: bool = False,
        brief: bool = False,
        ticks: TickFilter | None = None,
    ) -> None:
        self._bearing = None if kept is None else load(kept)
        self._profiles, self._brief, self._ticks = profiles, brief, ticks
        self._records = Records() if archive else None
        if self._bearing is not None:
            self._tell_timeout(self._bearing.id, 0)

    def on_batch(self, values: list[tuple[str, Event | Rejected]]) -> tuple[Iterable[Output], bool]:
        outputs: list[Output] = []
        for bearing_id, event in values:
            if not isinstance(event, Event):
                outputs.append(event)
                continue
            try:
                outputs += self._step(self._bearing or Bearing(bearing_id), event)
            except Exception as error:  # recovery would feed the same event again for ever
                _log.exception("an event of bearing %r could not be taken in", bearing_id)
                outputs.append(Rejected(bearing_id, f"it could not be taken in: {error!r:.200}"))
        if self._brief and (bearing := self._bearing) and _ends_with_no_status(outputs):
            outputs += self._with_records([status(bearing, self._profiles(bearing.id).monitor)])
        if values:
            self._tell_timeout(values[0][0], len(values))
        return self._ended(outputs)

    def on_eof(self) -> tuple[Iterable[Output], bool]:
        """A backlog at the very end has no later event to wait for."""
        if (bearing := self._bearing) is None or not bearing.has_a_backlog:
            return [], self.RETAIN
        return self._ended(self._with_records(settle(bearing, self._profiles(bearing.id).monitor)))

    def snapshot(self) -> dict[str, Any]:
        return {} if self._bearing is None else dump(self._bearing)

    def _step(self, bearing: Bearing, event: Event) -> list[Output]:
        profile, records = self._profiles(bearing.id), self._records
        self._bearing, outputs = step(
            bearing, event, profile.monitor, with_point=bool(records), with_status=not self._brief
        )
        return records.beside(outputs, self._bearing, event, profile) if records else outputs

    def _with_records(self, outputs: list[Output]) -> list[Output]:
        if not (self._records and (bearing := self._bearing)):
            return outputs
        return self._records.beside(outputs, bearing, None, self._profiles(bearing.id))

    def _ended(self, outputs: list[Output]) -> tuple[list[Output], bool]:
        bearing = self._bearing
        if bearing is None or bearing.heard_until_s is None:
            self._bearing = None
            return outputs, self.DISCARD
        if self._records and outputs:
            outputs.append(bearing.record())
        return outputs, self.RETAIN

    def _tell_timeout(self, bearing_id: str, taken: int) -> None:
        if self._ticks is None:
            return
        bearing, until_s = self._bearing, -math.inf
        if bearing is not None:
            with suppress(Exception):  # a profile that fails has been reported with its event
                until_s = timeout_s(bearing, self._profiles(bearing_id).monitor.settings)
        self._ticks.took(bearing_id, taken, until_s)


def _ends_with_no_status(outputs: list[Output]) -> bool:
    news = (output for output in reversed(outputs) if isinstance(output, Point | Status))
    return isinstance(next(news, None), Point)
