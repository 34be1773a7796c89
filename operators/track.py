"""The `track` operator: each bearing's monitor as keyed state."""

import logging
from collections.abc import Iterable
from typing import Any

import bytewax.operators as op
from bytewax.dataflow import operator
from bytewax.operators import KeyedStream, StatefulBatchLogic
from msgspec.structs import replace

from ..messages.events import Event, Measurement
from ..messages.outputs import Alert, Output, Rejected
from ..monitor import Bearing, dump, load, step
from ..vibration import spectra
from .profiles import BearingProfile, Profiles, generic

_log = logging.getLogger("spallcast")
# Spectra cost as much as four frames' indicators, so the latest ones are renewed once a minute by
# arrival, or sooner after this many measurements and seconds.
_SPECTRA_EVERY_S, _SPECTRA_SOONER = 60.0, (20, 5.0)


@operator
def track(
    step_id: str, up: KeyedStream[Any], profiles: Profiles = generic, *, archive: bool = False
) -> KeyedStream[Output]:
    """Follow each bearing, and give its statuses, alerts and replies, in order.

    Its state is recovered by Bytewax. With `archive`, the output also holds each life's history and
    the spectra that the page shows.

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
    ('healthy', 5940.0)
    """
    # Bytewax does not tell a logic its key.
    with_ids = op.flat_map_batch("name", up, lambda items: [(item[0], item) for item in items])
    return op.stateful_batch("bearing", with_ids, lambda kept: _Tracker(kept, profiles, archive))


class _Tracker(StatefulBatchLogic[tuple[str, Event | Rejected], Output, dict[str, Any]]):
    def __init__(self, kept: dict[str, Any] | None, profiles: Profiles, archive: bool) -> None:
        self._bearing = None if kept is None else load(kept)
        self._profiles = profiles
        self._archive = archive
        self._spectra_at = (0, 0.0)  # measurements, arrival

    def on_batch(self, values: list[tuple[str, Event | Rejected]]) -> tuple[Iterable[Output], bool]:
        outputs: list[Output] = []
        for bearing_id, event in values:
            if isinstance(event, Rejected):
                outputs.append(event)
                continue
            try:
                outputs += self._step(self._bearing or Bearing(bearing_id), event)
            except Exception as error:  # recovery would feed the same event again for ever
                _log.exception("an event of bearing %r could not be taken in", bearing_id)
                outputs.append(Rejected(bearing_id, f"it could not be taken in: {error!r:.200}"))
        bearing = self._bearing
        if bearing is None or bearing.started_s is None:
            self._bearing = None
            return outputs, self.DISCARD
        if self._archive and outputs:
            outputs.append(bearing.record())
        return outputs, self.RETAIN

    def snapshot(self) -> dict[str, Any]:
        return {} if self._bearing is None else dump(self._bearing)

    def _step(self, bearing: Bearing, event: Event) -> list[Output]:
        profile = self._profiles(bearing.id)
        self._bearing, outputs = step(bearing, event, profile.monitor)
        if self._archive and outputs and isinstance(event, Measurement):
            return [*self._spectra(self._bearing, event, outputs, profile), *outputs]
        return outputs

    def _spectra(
        self, bearing: Bearing, event: Measurement, outputs: list[Output], profile: BearingProfile
    ) -> list[Output]:
        state = bearing.condition
        if event.frame is None or state.late or state.quality not in ("good", "transient"):
            return []
        occasions = [out.id for out in outputs if isinstance(out, Alert) and out.level != "none"]
        healthy = not state.learning and state.onset.age_s is None and state.quality == "good"
        if healthy and not bearing.healthy_spectra_kept:
            bearing.healthy_spectra_kept = True
            occasions.append("healthy")
        now_s = event.stamp.arrived_s or event.stamp.time_s
        waited_s = abs(now_s - self._spectra_at[1])
        count, least_s = _SPECTRA_SOONER
        sooner = abs(state.measurements - self._spectra_at[0]) >= count and waited_s >= least_s
        if not (occasions or sooner or waited_s >= _SPECTRA_EVERY_S):
            return []
        self._spectra_at = (state.measurements, now_s)
        now = spectra(
            event.frame, profile.analysis, bearing=bearing.id, life=bearing.life, occasion="now"
        )
        return [*(replace(now, occasion=occasion) for occasion in occasions), now]
