"""One indicator's time above its range. Either time or climbing makes evidence.

Each level of alert has a line above the range, and works like an overcurrent relay: while the
indicator is above the line, a dose builds up by

    level / line    each running day,

and while it is below, the dose drains. The level is reached when the dose is full. An indicator
that keeps making new highs needs no waiting, and only has to pass a line.
"""

import math

from msgspec import Struct

from ..tuning import DOSES, FADING_DAYS, LEAP, READINGS_A_DOSE, RUNGS, WORSE

WATCH, PLAN, REPLACE = 1, 2, 3  # as in `LEVELS`
NEVER = math.inf
Lines = tuple[float, float, float]
NO_LINES: Lines = (NEVER, NEVER, NEVER)
_MOST_A_READING = [full * (1.001 / READINGS_A_DOSE) for full in DOSES]  # with room for rounding


class Height(Struct, frozen=True):
    """An indicator now. All are above the middle of its range."""

    rise: float  # the median of the last three readings
    top: float
    edge: float  # where "clearly outside" begins
    by_time: Lines
    by_climb: Lines = NO_LINES
    rung: float = NEVER  # by which a new high must pass the last
    at_once: float = NEVER  # above this, `watch` waits for nothing
    wide: bool = False  # its range holds several loads


class Span(Struct, frozen=True):
    """The time that a reading stands for."""

    line_s: float  # of the reading before, since a median of three turns one reading late
    days: float
    readings: int
    fades_after: float  # days back in the range, before `plan` and `replace` step down


class Excursion(Struct, array_like=True):
    age_s: float  # when it left its range
    line_s: float
    young: bool = False  # the range had yet to show its habits then
    seen_s: float = 0.0  # the age at its latest reading
    level: int = 0
    days: float = 0.0  # since then
    reached: float = 0.0  # `days` when its level last rose
    rise: float = 0.0
    above: float = 0.0  # the top of the range, as the mean of the last few readings
    doses: Lines = (0.0, 0.0, 0.0)
    highs: list[tuple[float, float]] = []  # the latest since it was in the range: `days`, rise
    climbed: bool = False  # at any time
    inside_days: float = 0.0  # mostly back in the range
    back_s: float | None = None  # the time since which every reading has been
    back_days: float = 0.0
    faded: bool = False  # it has stepped down, and has not risen since
    dismissed_at: float | None = None  # the rise that a person called harmless

    @property
    def climbs(self) -> bool:
        """No load comes up with a stride that doubles, so then one high fewer will do."""
        if len(self.highs) != RUNGS - 1:
            return len(self.highs) == RUNGS
        (_, first), (_, second), (_, third) = self.highs[-3:]
        return third - second > 2 * (second - first)

    @property
    def pace(self) -> float:
        """The rise of a day, over its latest highs. It dies away once they stop."""
        if not self.climbs:
            return 0.0
        (since, first), (_, last) = self.highs[0], self.highs[-1]
        return (last - first) / max(self.days - since, 1e-9)

    @property
    def counts(self) -> bool:
        return self.level > 0 and self.dismissed_at is None

    @property
    def is_over(self) -> bool:
        return not (self.level or self.doses[0] or self.highs)

    @property
    def height(self) -> float:
        """What a dismissal calls harmless."""
        return max(self.rise, *(high for _, high in self.highs[-1:]), 0.0)

    def climb(self, height: Height, days: float) -> bool:
        """Follow the level, before `take`. Gives whether it has made a new high."""
        self.days += days
        self.rise = rise = height.rise
        if rise <= height.top:
            self.highs = []
        elif rise > height.edge and (not self.highs or rise > self.highs[-1][1] + height.rung):
            self.highs = [*self.highs[1 - RUNGS :], (self.days, rise)]
            self.climbed |= self.climbs
            return True
        return False

    def take(self, height: Height, span: Span) -> None:
        rise, days = height.rise, span.days
        self.above += (rise - height.top - self.above) / (3 if self.doses[0] else 1)
        doses, level, climbs = [*self.doses], int(rise > height.at_once), self.climbs
        for at, line in enumerate(height.by_time):
            if rise > line:
                if doses[at] < DOSES[at]:
                    added = min(days * math.exp(min(rise - line, LEAP)), _MOST_A_READING[at])
                    doses[at] = min(doses[at] + added, DOSES[at])
                if doses[at] >= DOSES[at]:
                    level = at + 1
            elif doses[at]:
                drained = min(days / 3 if rise > height.edge else days, _MOST_A_READING[at])
                doses[at] = max(doses[at] - drained, 0.0)
            if climbs and rise > height.by_climb[at]:
                level = at + 1
        self.doses = doses[0], doses[1], doses[2]
        if self.dismissed_at is not None and rise > self.dismissed_at + WORSE:
            self.dismissed_at = None
        if level:
            self.reach(level)
        if rise > (height.top + height.edge) / 2:
            self.inside_days = self.inside_days and max(self.inside_days - 3 * days, 0.0)
            self.back_s, self.back_days = None, 0.0
        else:
            self._fade(span, height.wide)

    def reach(self, level: int) -> None:
        if level > self.level:
            self.level, self.reached = level, self.days
        self.faded = False

    def _fade(self, span: Span, wide: bool) -> None:
        if self.back_s is None:
            self.back_s = span.line_s
        share = 1.001 * span.readings / READINGS_A_DOSE
        # A worn machine is in a wide range at a light load too, so it takes longer to tell.
        self.back_days += min(span.days / FADING_DAYS if wide else span.days, share)
        needed = max(span.fades_after if self.level >= PLAN else 0, FADING_DAYS)
        self.inside_days += min(span.days, needed * share)
        if self.level and self.inside_days >= needed:
            self.level = WATCH if self.level >= PLAN else 0
            self.inside_days, self.highs, self.faded = 0.0, [], True
            self.doses, self.dismissed_at = (0.0, 0.0, 0.0), None
