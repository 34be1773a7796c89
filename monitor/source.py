"""One source of a bearing's indicators: its normal range, its time scale and its latest readings.

Times here are on the `Running.watched_s` clock, which stands still while the machine does.
"""

import math
from collections.abc import Mapping

from msgspec import Struct, field

from .evidence import Excursion
from .limits import Breach
from .normal import Normal
from .settings import Settings
from .tuning import DAYS, ENOUGH, FEW, HABITS, LASTING_DAYS, PLAN_ABOVE, RECORD_SHARE, WEEK_S

IMPORTED = "imported"  # the source of a history, from which the live ones carry on
_MOST_NAMES = 512


def given_scale_s(settings: Settings) -> float:
    """The time scale that the plant has set: its lead time, up to a week. 0 if it has set none."""
    return min(settings.lead_time_s or 0.0, WEEK_S)


class Latest(Struct):
    """What one watched indicator has just shown."""

    value: float
    rises: tuple[float, float] = (0.0, 0.0)  # the last two, above the middle of the range
    dip: float = 0.0  # the mean fall from one reading to the next, lately: noise, and never wear
    leap: float = 0.0  # one that waits for the next reading to agree
    ups: int = 0
    downs: int = 0
    same: int = 1  # readings in a row with this very value
    longest_same: int = 1

    @property
    def frozen(self) -> bool:
        return self.ups + self.downs >= ENOUGH and self.same >= ENOUGH * self.longest_same

    @property
    def counts_up(self) -> bool:
        """Whether it has behaved as a counter does, which falls only when it is reset."""
        return self.downs * ENOUGH <= self.ups

    def note(self, value: float) -> None:
        if value == self.value:
            self.same += 1
            return
        if self.same > self.longest_same and not self.frozen:
            self.longest_same = self.same
        self.ups += value > self.value
        self.downs += value < self.value
        self.value, self.same = value, 1

    def smooth(self, rise: float) -> float:
        """Take in a rise, and give the median of the last three."""
        first, second = self.rises
        self.rises = second, rise
        fall = min(second - rise, PLAN_ABOVE) if second > rise else 0.0
        self.dip += (fall - self.dip) / ENOUGH
        low, high = (first, second) if first < second else (second, first)
        return low if rise < low else high if rise > high else rise


class SensorFault(Struct):
    words: str
    count: int = 0  # measurements in a row


class Source(Struct):
    names: tuple[str, ...] = ()
    joined: list[int] = []  # for each name, `count` when it first came
    normal: Normal = field(default_factory=Normal)
    count: int = 0  # readings
    learned: int = 0  # `count` when it had shown its habits; 0 until then
    widened: int = 0  # `count` when it last took an excursion for a habit
    first_s: float = 0.0
    latest_s: float = 0.0
    gap_s: float = 0.0  # between its latest readings
    calendar_s: float = 0.0  # `Running.calendar_s` at its first reading
    latest: dict[str, Latest] = {}
    excursions: dict[str, Excursion] = {}  # by indicator
    impulsive: dict[str, Excursion] = {}  # the same, against the absolute limit of a kurtosis
    faults: dict[str, SensorFault] = {}  # by channel, or under "" for the source as a whole
    breaches: dict[str, Breach] = {}
    start: float = 0.0  # how sure it is, up to 1, that all that it learned was a standstill
    start_age_s: float = 0.0  # when that began to look so
    starts_up: bool = False  # it began at the machine's first start
    contradictions: int = 0  # measurements in a row that contradict the speed or the running signal
    contradicted_s: float = 0.0
    imported: int = 0  # `count` of the history that it carries on from, until the two have agreed

    @property
    def record_s(self) -> float:
        return self.latest_s - self.first_s

    @property
    def weight(self) -> float:
        """Of the latest reading: a sensor that reports faster while it is loud gets no more say."""
        if self.count <= ENOUGH or not self.record_s:
            return 1.0
        return min(FEW * self.gap_s * self.count / self.record_s, 1.0)

    @property
    def doubts_signal(self) -> bool:
        """Signals are often wrong for hours, and a weekend's idling can look like a stop."""
        return self.contradictions >= ENOUGH and self.contradicted_s > WEEK_S * LASTING_DAYS / DAYS

    def drop_unheard(self, watched_s: float, after_s: float) -> None:
        """What has not been measured for so long is no evidence."""
        since_s = watched_s - after_s - ENOUGH * self.gap_s
        if self.excursions or self.impulsive:
            self.excursions = {
                n: own for n, own in self.excursions.items() if own.seen_s >= since_s
            }
            self.impulsive = {n: own for n, own in self.impulsive.items() if own.seen_s >= since_s}

    def values(self, indicators: Mapping[str, float]) -> list[float]:
        """The indicators in the order of `names`, NaN where absent. New names join the source."""
        if tuple(indicators) == self.names:
            return list(indicators.values())
        known = set(self.names)
        if new := [name for name in indicators if name not in known][: _MOST_NAMES - len(known)]:
            self.names += tuple(new)
            self.joined = self.joined + [self.count] * len(new)
            self.normal.trust(self.normal.trusted + [self.count] * len(new))
        return [indicators.get(name, math.nan) for name in self.names]

    def note_reading(self, watched_s: float, calendar_s: float) -> None:
        if not self.count:
            self.first_s, self.latest_s, self.calendar_s = watched_s, watched_s, calendar_s
        self.gap_s = watched_s - self.latest_s or self.gap_s
        self.count, self.latest_s = self.count + 1, watched_s

    def scale_s(self, settings: Settings) -> float:
        """The time over which a machine shows its habits: a week, for a plant that counts days."""
        return given_scale_s(settings) or RECORD_SHARE * self.record_s

    def is_young(self, at: int) -> bool:
        """Whether this indicator has yet to show its habits."""
        return not self.learned or self.count - self.joined[at] < self.learned

    def learning_left_s(self, calendar_s: float, settings: Settings) -> float | None:
        """About how much longer it needs to show its habits. None once it has."""
        readings = (ENOUGH if settings.lead_time_s else HABITS) - self.count
        left_s = [readings * self.gap_s] if readings > 0 else []
        if scale_s := given_scale_s(settings):
            waits_s = (
                scale_s - (calendar_s - self.calendar_s),
                scale_s * LASTING_DAYS / DAYS - self.record_s,
            )
            left_s += [wait_s for wait_s in waits_s if wait_s > 0]
        return max(left_s, default=None)
