"""A bearing's time line, from a sensor's clock that may jump, lag or be set back."""

from typing import NamedTuple

from msgspec import Struct

from ..messages.events import Stamp
from .tuning import FEW, SEVERAL

_DAY_S = 86_400.0
_INTERVALS_KEPT = 9
_OUTAGES_KEPT = 4
_SOURCES_KEPT = 16
_LEAST_PATIENCE_S = 2.0

# A jump ahead waits for the next measurement when it is this many usual intervals, and also longer
# than all the time seen so far, within the bounds below. Shorter ones are ordinary silences.
_DOUBTFUL_INTERVALS = 20
_DOUBTFUL_S = (_DAY_S / 4, 30 * _DAY_S)
_CLOCK_CHANGE_S = 360 * _DAY_S  # a confirmed jump of a year is a clock being set, not a silence
# With no pace of arrival to go by, the size of a step back decides. Clocks are put right by up to
# about two hours, or lose a day or their date. A step between those is a backlog.
_CLOCK_ERROR_S = _DAY_S / 10


class Timing(NamedTuple):
    elapsed_s: float = 0.0  # since the measurement before
    late: bool = False  # older than what is known, so it says nothing of the bearing now


class Stray(Struct):
    """Measurements in a row that agree with each other, but not with the time line."""

    first_s: float
    last_s: float
    first_arrived_s: float | None
    count: int = 1


class Clock(Struct):
    time_s: float | None = None
    arrived_s: float | None = None
    seen_s: float = 0.0
    intervals_s: list[float] = []
    interval_s: float | None = None  # the usual one
    longest_wait_s: float = 0.0  # between arrivals, lately: gateways send in batches
    in_real_time: bool = False  # the latest interval took about as long to arrive
    outages_s: list[tuple[float, float]] = []  # a backlog is what falls into one of these
    latest_s: dict[str, float] = {}  # by source, since a waveform takes longer than a summary
    stray: Stray | None = None
    set_back: tuple[float, float] | None = None  # from, to
    by_arrival: bool = False  # the latest measurement had no time of its own

    def now_s(self, arrived_s: float | None) -> float | None:
        """What the sensor's clock reads at this time of arrival."""
        if self.time_s is None:
            return arrived_s
        if arrived_s is None or self.arrived_s is None:
            return self.time_s
        return self.time_s + max(arrived_s - self.arrived_s, 0.0)

    def patience_s(self, given_s: float | None) -> float | None:
        """The longest silence that is still normal, by the given interval or the usual one."""
        interval_s = given_s or self.interval_s
        return None if interval_s is None else max(SEVERAL * interval_s, _LEAST_PATIENCE_S)

    def follow_step(self, stepped_s: float) -> None:
        """The box's clock was moved by this much. The time line moves too, if it is the box's."""
        own_s, stray = stepped_s if self.by_arrival else 0.0, self.stray
        if self.arrived_s is not None:
            self.arrived_s += stepped_s
        if self.time_s is not None:
            self.time_s += own_s
        if stray is not None:
            stray.first_s, stray.last_s = stray.first_s + own_s, stray.last_s + own_s
            if stray.first_arrived_s is not None:
                stray.first_arrived_s += stepped_s
        if self.set_back is not None:
            self.set_back = self.set_back[0] + own_s, self.set_back[1] + own_s
        self.latest_s = {source: at_s + own_s for source, at_s in self.latest_s.items()}
        self.outages_s = [(start_s + own_s, end_s + own_s) for start_s, end_s in self.outages_s]

    def covers(self, time_s: float) -> bool:
        """Whether this instant lies in a stretch that has been heard already."""
        behind = self.time_s is not None and time_s < self.time_s
        return behind and self.stray is None and not self._in_outage(time_s)

    def advance(self, stamp: Stamp, source: str) -> Timing:
        """Place a measurement on the time line."""
        waited_s, self.by_arrival = self._note_arrival(stamp.arrived_s), not stamp.timed
        if self.time_s is None:
            return self._move_to(stamp.time_s, source, 0.0)
        if stamp.time_s >= self.time_s:
            return self._ahead(self.time_s, stamp, source, waited_s)
        return self._behind(self.time_s, stamp, source)

    def _ahead(self, time_s: float, stamp: Stamp, source: str, waited_s: float) -> Timing:
        gap_s, usual_s = stamp.time_s - time_s, self.interval_s or 0.0
        if self.set_back is not None and gap_s > SEVERAL * usual_s:
            from_s, to_s = self.set_back
            if from_s <= stamp.time_s <= from_s + (time_s - to_s) + SEVERAL * usual_s:
                self.set_back = None  # the old time line is back, so the jump is not time passing
                self._note_outage(to_s, stamp.time_s)  # more of the same will be a backlog
                return self._move_to(stamp.time_s, source, usual_s)
        self.in_real_time = waited_s > gap_s / 2
        least_s, most_s = _DOUBTFUL_S
        doubtful_s = min(max(self.seen_s, least_s), most_s) if usual_s else most_s
        if gap_s > max(doubtful_s, _DOUBTFUL_INTERVALS * usual_s) and not self.in_real_time:
            stray = self._extend_stray(stamp, within_s=2 * gap_s / 3)
            if stray.count == 1:
                return Timing()
            if gap_s > _CLOCK_CHANGE_S:
                return self._move_to(stamp.time_s, source, stray.last_s - stray.first_s + usual_s)
            gap_s = stray.first_s - time_s
        if gap_s > 0:
            self._note_interval(time_s, gap_s)
        return self._move_to(stamp.time_s, source, stamp.time_s - time_s)

    def _behind(self, time_s: float, stamp: Stamp, source: str) -> Timing:
        usual_s = self.interval_s or 0.0
        late = stamp.time_s < self.latest_s.get(source, stamp.time_s)
        if not late:
            self.latest_s[source] = stamp.time_s
        if self._in_outage(stamp.time_s) or time_s - stamp.time_s <= usual_s:
            return Timing(late=late)
        stray = self._extend_stray(stamp, within_s=_DOUBTFUL_S[1])
        if stray.count < FEW or self._is_backlog(stray, time_s + usual_s):
            return Timing(late=late)
        self.set_back, self.outages_s, self.latest_s = (time_s, stray.first_s), [], {}
        return self._move_to(stamp.time_s, source, stray.last_s - stray.first_s + usual_s)

    def _is_backlog(self, stray: Stray, due_s: float) -> bool:
        """Whether these are old measurements, and not those due now from a clock set back."""
        span_s, back_s = stray.last_s - stray.first_s, due_s - stray.first_s
        # A backlog pours in faster than its times advance; a clock that was set back keeps pace.
        if self.arrived_s is not None and stray.first_arrived_s is not None:
            keeps_pace = self.arrived_s - stray.first_arrived_s >= span_s / 4
            if keeps_pace or self.in_real_time:
                return not keeps_pace
        return _CLOCK_ERROR_S < back_s < _DAY_S - _CLOCK_ERROR_S

    def _extend_stray(self, stamp: Stamp, within_s: float) -> Stray:
        stray = self.stray
        if stray is not None and 0 <= stamp.time_s - stray.last_s < within_s:
            stray.count += stamp.time_s > stray.last_s
            stray.last_s = stamp.time_s
            return stray
        self.stray = Stray(stamp.time_s, stamp.time_s, stamp.arrived_s)
        return self.stray

    def _move_to(self, time_s: float, source: str, elapsed_s: float) -> Timing:
        if len(self.latest_s) > _SOURCES_KEPT:
            self.latest_s = {}
        self.time_s = self.latest_s[source] = time_s
        self.seen_s += elapsed_s
        self.stray = None
        return Timing(elapsed_s)

    def _in_outage(self, time_s: float) -> bool:
        return any(start_s < time_s < end_s for start_s, end_s in self.outages_s)

    def _note_outage(self, start_s: float, end_s: float) -> None:
        self.outages_s = [*self.outages_s, (start_s, end_s)][-_OUTAGES_KEPT:]

    def _note_interval(self, start_s: float, gap_s: float) -> None:
        if self.interval_s is not None and gap_s > SEVERAL * self.interval_s:
            self._note_outage(start_s, start_s + gap_s)
        self.intervals_s = [*self.intervals_s[1 - _INTERVALS_KEPT :], gap_s]
        self.interval_s = sorted(self.intervals_s)[len(self.intervals_s) // 2]

    def _note_arrival(self, arrived_s: float | None) -> float:
        before_s, self.arrived_s = self.arrived_s, arrived_s
        if arrived_s is None or before_s is None:
            return 0.0
        waited_s = arrived_s - before_s
        # One outage must not teach much patience; a wait that recurs is learned in a few rounds.
        believed_s = min(waited_s, 2 * max(self.longest_wait_s, self.interval_s or waited_s))
        self.longest_wait_s = max(0.998 * self.longest_wait_s, believed_s)
        return waited_s
