"""A bearing's time line, which only goes forwards, from a sensor's clock that may be set."""

import math

from msgspec import Struct

from ...messages.events import Stamp
from ...messages.times import DAY_S
from ..tuning import AGREEING, SILENT_INTERVALS

_INTERVALS_KEPT, _SETTINGS_KEPT = 9, 8
_LEAST_PATIENCE_S = 2.0
# A jump ahead waits for the next measurement when it is this many usual intervals, and also longer
# than all the time seen so far, within the bounds below. Shorter ones are ordinary silences.
_DOUBTFUL_INTERVALS = 20
_DOUBTFUL_S = (DAY_S / 4, 30 * DAY_S)
YEAR_S = 360 * DAY_S  # a jump of so much is a clock being set, and no silence or backlog


class Stray(Struct):
    """Measurements in a row that agree with each other, but not with the time line."""

    first_s: float
    last_s: float
    first_arrived_s: float | None
    count: int = 1
    passed: int = 0  # kept readings that they should have repeated, and did not
    next_kept_s: float | None = None


class Clock(Struct):
    line_s: float | None = None  # of the latest measurement that was believed
    # From where on the line each setting of the sensor's clock holds, and how far it is behind.
    settings: list[tuple[float, float]] = []
    arrived_s: float | None = None
    seen_s: float = 0.0
    intervals_s: list[float] = []
    interval_s: float | None = None  # the usual one
    longest_wait_s: float = 0.0  # between arrivals, lately
    batch_wait_s: float = 0.0  # the longest that has recurred: gateways send in batches
    in_real_time: bool = False  # the latest interval took about as long to arrive
    stray: Stray | None = None
    by_arrival: bool = False  # the latest measurement had no time of its own

    @property
    def behind_s(self) -> float:
        return self.settings[-1][1] if self.settings else 0.0

    @property
    def time_s(self) -> float | None:
        """The latest believed time, by the sensor's clock."""
        if self.line_s is None or not self.settings:
            return self.line_s
        return round(self.line_s - self.behind_s, 6)

    def shown_s(self, line_s: float) -> float:
        """What the sensor's clock read at this place on the line."""
        for from_s, behind_s in reversed(self.settings):
            if line_s >= from_s or from_s == self.settings[0][0]:
                return round(line_s - behind_s, 6)
        return line_s

    def place_s(self, time_s: float) -> float:
        """The way back from `shown_s`, by the latest setting that can have shown this time."""
        if not self.settings:
            return time_s
        until_s = math.inf
        for from_s, behind_s in reversed(self.settings):
            if from_s <= time_s + behind_s < until_s:
                return time_s + behind_s
            until_s = from_s
        return time_s + self.behind_s

    def now_s(self, arrived_s: float | None) -> float | None:
        """What the sensor's clock reads at this time of arrival."""
        if (time_s := self.time_s) is None:
            return arrived_s
        if arrived_s is None:
            return time_s
        if self.arrived_s is None:  # all was imported, so the box's clock is the only witness
            return max(time_s, arrived_s)
        return time_s + max(arrived_s - self.arrived_s, 0.0)

    def patience_s(self, given_s: float | None) -> float | None:
        """The longest silence that is still normal, by the given interval or the usual one."""
        interval_s = given_s or self.interval_s
        return None if interval_s is None else max(SILENT_INTERVALS * interval_s, _LEAST_PATIENCE_S)

    def follow_step(self, stepped_s: float) -> None:
        """The box's clock was moved by this much. Every date moves too, if they are the box's."""
        self.stray = None
        if self.arrived_s is not None:
            self.arrived_s += stepped_s
        if self.by_arrival:
            self.settings = [(at_s, by_s - stepped_s) for at_s, by_s in self._settings()]

    def advance(self, stamp: Stamp) -> float | None:
        """Move on to a measurement, and give the time since the one before. None: it is behind."""
        waited_s, self.by_arrival = self._note_arrival(stamp.arrived_s), not stamp.timed
        if self.line_s is None:
            self.line_s = stamp.time_s
            return 0.0
        gap_s, usual_s = stamp.time_s + self.behind_s - self.line_s, self.interval_s or 0.0
        in_real_time = 0 < gap_s / 2 < waited_s
        if len(self.settings) > 1 and abs(gap_s) > SILENT_INTERVALS * usual_s and not in_real_time:
            before_s = stamp.time_s + self.settings[-2][1] - self.line_s
            if 0 < before_s <= SILENT_INTERVALS * usual_s:  # the clock has been put right again
                return self._set(stamp.time_s, before_s)
        if gap_s < 0:
            return None
        self.in_real_time = in_real_time
        interval_s = gap_s
        if gap_s > _DOUBTFUL_INTERVALS * usual_s and gap_s > self._doubtful_s and not in_real_time:
            stray = self._extend_stray(stamp, within_s=2 * gap_s / 3)
            if stray.count == 1:
                return 0.0
            interval_s = stray.last_s - stray.first_s
            if gap_s > YEAR_S:
                return self._set(stamp.time_s, interval_s + usual_s)
        if interval_s > 0:
            self.intervals_s = [*self.intervals_s[1 - _INTERVALS_KEPT :], interval_s]
            self.interval_s = sorted(self.intervals_s)[len(self.intervals_s) // 2]
        self.line_s, self.stray = stamp.time_s + self.behind_s, None
        self.seen_s += gap_s
        return gap_s

    def set_back(self, stamp: Stamp, differs: bool, next_kept_s: float | None) -> float | None:
        """Take in a measurement that is behind and no repeat. As `advance`, if the clock was set.

        Live, a backlog pours in faster than its times advance, and a clock that was set back keeps
        pace. A recording has no pace: there such times differ from what was recorded for them.
        """
        stray = self._extend_stray(stamp, within_s=_DOUBTFUL_S[1])
        stray.passed += differs or stray.next_kept_s not in (None, next_kept_s)
        stray.next_kept_s, span_s = next_kept_s, stray.last_s - stray.first_s
        if stamp.arrived_s is None or stray.first_arrived_s is None:
            was_set = stray.passed >= AGREEING
        else:
            was_set = stamp.arrived_s - stray.first_arrived_s >= span_s / 2
        far = (self.time_s or 0.0) - stamp.time_s > YEAR_S
        if stray.count < AGREEING or not (was_set or far):
            return None
        return self._set(stamp.time_s, span_s + (self.interval_s or 0.0))

    @property
    def _doubtful_s(self) -> float:
        least_s, most_s = _DOUBTFUL_S
        return min(max(self.seen_s, least_s), most_s) if self.interval_s else most_s

    def _settings(self) -> list[tuple[float, float]]:
        return self.settings or [((self.line_s or 0.0) - self.seen_s - YEAR_S, 0.0)]

    def _set(self, time_s: float, elapsed_s: float) -> float:
        before_s, kept = self.line_s or 0.0, self._settings()[1 - _SETTINGS_KEPT :]
        self.line_s, self.stray = before_s + elapsed_s, None
        self.settings = [*kept, (before_s + min(elapsed_s, 1e-3), self.line_s - time_s)]
        self.seen_s += elapsed_s
        return elapsed_s

    def _extend_stray(self, stamp: Stamp, within_s: float) -> Stray:
        stray = self.stray
        if stray is not None and 0 <= stamp.time_s - stray.last_s < within_s:
            stray.count += stamp.time_s > stray.last_s
            stray.last_s = stamp.time_s
            return stray
        self.stray = Stray(stamp.time_s, stamp.time_s, stamp.arrived_s)
        return self.stray

    def _note_arrival(self, arrived_s: float | None) -> float:
        before_s, self.arrived_s = self.arrived_s, arrived_s
        if arrived_s is None or before_s is None:
            return 0.0
        waited_s = arrived_s - before_s
        self.batch_wait_s = max(0.998 * self.batch_wait_s, min(waited_s, self.longest_wait_s))
        self.longest_wait_s = max(0.998 * self.longest_wait_s, waited_s)
        return waited_s
