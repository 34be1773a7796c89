"""One source of a bearing's indicators: its normal range, its latest readings and its evidence."""

import math
from collections.abc import Iterator, Mapping

from msgspec import Struct, field

from ..messages.levels import Kind
from ..prognostics.names import channel
from .evidence.excursion import Excursion
from .evidence.limits import Breach
from .normal.layout import Layout, layout_of
from .normal.ranges import Range
from .normal.rows import Normal
from .settings import Settings
from .tuning import (
    CONTRADICTED_S,
    FIRST_READINGS,
    FROZEN_RUNS,
    LEARNING_DAYS,
    NOISE_READINGS,
    PLAN_ABOVE,
    READINGS_A_DOSE,
    START_SHARE,
    SURE_DAYS,
)

_MOST_NAMES = 512


class Latest(Struct, array_like=True):
    """What one watched indicator has just shown."""

    value: float
    first_s: float = 0.0  # the source's `record_s` when it first came
    seen_s: float = 0.0  # and when it was last judged
    rises: tuple[float, float] = (0.0, 0.0)  # the last two, above the middle of the range
    dip: float = 0.0  # the mean fall from one reading to the next, lately: noise, and never wear
    ups: int = 0
    downs: int = 0
    same: int = 1  # readings in a row with this very value
    longest_same: int = 1

    @property
    def frozen(self) -> bool:
        moved = self.ups + self.downs >= FIRST_READINGS
        return moved and self.same >= FROZEN_RUNS * self.longest_same

    @property
    def counts_up(self) -> bool:
        """Whether it has behaved as a counter does, which falls only when it is reset."""
        return self.downs * FIRST_READINGS <= self.ups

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
        fall, count = second - rise, self.ups + self.downs + 1
        fall = PLAN_ABOVE if fall > PLAN_ABOVE else fall if fall > 0 else 0.0
        self.dip += (fall - self.dip) / (count if count < NOISE_READINGS else NOISE_READINGS)
        low, high = (first, second) if first < second else (second, first)
        return low if rise < low else high if rise > high else rise


class SensorFault(Struct):
    words: str
    count: int = 0  # measurements in a row


class Source(Struct):
    names: tuple[str, ...] = ()
    normal: Normal = field(default_factory=Normal)
    count: int = 0  # readings
    record_s: float = 0.0  # the running time that they stand for
    gap_s: float = 0.0  # the latest one's share of that
    first_s: float | None = None  # on the time line: its first reading,
    read_s: float | None = None  # its latest,
    heard_s: float | None = None  # and its latest measurement of any quality
    learned: bool = False  # it has had its week to show its habits
    latest: dict[str, Latest] = {}
    excursions: dict[str, Excursion] = {}  # by indicator
    impulsive: dict[str, Excursion] = {}  # the same, against the absolute limit of a kurtosis
    breaches: dict[str, Breach] = {}
    faults: dict[str, SensorFault] = {}  # by channel, or under "" for the source as a whole
    told_s: float = 0.0  # of `record_s`, in which a signal or the speed said that it ran
    turned: int = 0  # readings with a line at shaft speed
    idled_s: float = 0.0  # without a break, by its level alone
    idle: dict[str, float] = {}  # the levels of that, where they are too loud to be sure of
    start: float = 0.0  # how sure it is, up to 1, that all that it learned was a standstill
    start_age_s: float = 0.0  # when that began to look so
    starts_up: bool = False  # it began at the machine's first start
    contradicted_s: float = 0.0  # for how long the vibration has belied the speed or the signal
    imported: int = 0  # `count` of the history that it carries on from, until the two have agreed

    @property
    def doubts_signal(self) -> bool:
        return self.contradicted_s > CONTRADICTED_S

    def is_starting_up(self, settings: Settings) -> bool:
        """After a first start, a machine may take half a day to come up to its load."""
        since_s = (self.read_s or 0.0) - (self.first_s or 0.0)
        return self.starts_up and since_s < settings.day_s / 2

    def is_sure(self, settings: Settings, since: Excursion | None = None) -> bool:
        """Whether it had three weeks of record, before an excursion if there is one."""
        return self.record_s / settings.day_s - (since.days if since else 0) >= SURE_DAYS

    def raised(self, settings: Settings) -> Iterator[tuple[Kind, str, Excursion | Breach]]:
        """All that can stand behind an alert, each with that alert's kind and a name of its own."""
        bearing = layout_of(self.names, settings).bearing
        for name, excursion in self.excursions.items():
            yield "bearing" if self.names.index(name) in bearing else "machine", name, excursion
        for name, excursion in self.impulsive.items():
            yield "bearing", f"impulsive {name}", excursion
        for name, breach in self.breaches.items():
            yield "machine", name, breach

    def drop_unheard(self, age_s: float, after_s: float) -> None:
        """What has not been measured for so much running time is no evidence."""
        since_s = age_s - after_s - FIRST_READINGS * self.gap_s
        for kept in (self.excursions, self.impulsive):
            for name in [name for name, one in kept.items() if one.seen_s < since_s]:
                del kept[name]

    def values(self, indicators: Mapping[str, float]) -> list[float]:
        """The indicators in the order of `names`, NaN where absent. New names join the source."""
        if tuple(indicators) == self.names:
            return list(indicators.values())
        known = set(self.names)
        if new := [name for name in indicators if name not in known][: _MOST_NAMES - len(known)]:
            self.names += tuple(new)
            self.normal.trust(self.normal.trusted + [0.0] * len(new))
        return [indicators.get(name, math.nan) for name in self.names]

    def hear(self, line_s: float, count: int, settings: Settings) -> float:
        """Gives the time that a measurement stands for. A silence counts for a day at the most."""
        before_s, self.heard_s = self.heard_s, line_s
        if before_s is None:
            return 0.0
        if 0 <= (gap_s := line_s - before_s) <= settings.day_s:
            return gap_s
        return min(max(gap_s, 0.0), max(settings.day_s * count, 3 * self.gap_s))

    def note_reading(self, sample: "Sample", settings: Settings) -> None:
        line_s, gap_s = sample.line_s, sample.gap_s
        if self.first_s is None or self.read_s is None:
            self.first_s, gap_s = line_s, 0.0
        elif (stop_s := START_SHARE * (line_s - self.read_s)) > gap_s:
            gap_s = max(gap_s, min(stop_s, settings.day_s / READINGS_A_DOSE))
        self.read_s, self.gap_s = line_s, gap_s or self.gap_s
        self.count += sample.count
        self.record_s += gap_s
        self.told_s += gap_s * bool(sample.told)
        self.turned += sample.count * sample.turns

    def learning_left_s(self, settings: Settings) -> float:
        """About how much longer it needs to show its habits, if the machine keeps running."""
        return max(
            (FIRST_READINGS - self.count) * self.gap_s,
            7 * settings.day_s - (self.read_s or 0.0) + (self.first_s or 0.0),
            LEARNING_DAYS * settings.day_s - self.record_s,
        )


class Sample(Struct):
    """A measurement, laid beside its source's range at this speed and load."""

    name: str  # of the source
    source: Source
    layout: Layout
    line_s: float
    gap_s: float  # the time that it stands for
    count: int  # and the measurements
    values: list[float]
    levels: list[float]
    usual: Range
    strangeness: float  # of the speed and load: above 1, the range has yet to learn them
    told: bool | None  # whether a signal or the speed says that the machine runs
    proven: bool  # a speed that is measured, and no nameplate's, says so
    flagged: bool  # a running signal says so
    turns: bool  # a line at shaft speed says so
    dead: dict[str, str]  # the channels that are left out, each with what is wrong with it
    may_have_stood: bool = False  # all that the range has learned may be a standstill

    def leave_out(self, channels: dict[str, str]) -> bool:
        """Gives whether any channel is left."""
        self.dead |= channels
        if not self.dead:
            return True
        for at, name in enumerate(self.layout.names):
            if channel(name) in channels:
                self.levels[at] = math.nan
        return any(not math.isnan(self.levels[at]) for at in self.layout.overall)
