"""How far above its range is an indicator, and for how long?

Each stage of evidence has a line above the top of the range, and works like an overcurrent relay:
while the level is above the line, a dose builds up by

    level / line    each running day,

and while it is below, the dose drains. The stage trips when the dose is full. A level that is far
out, or keeps making new highs, needs less waiting or none.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from msgspec import Struct

from .tuning import (
    DAYS,
    FEW,
    LASTING_DAYS,
    LEAP,
    LEAST_RISE,
    NEW_HIGH,
    PLAN_ABOVE,
    REPLACE_ABOVE,
    SEVERAL,
    SPREADS,
    SUDDEN_ABOVE,
    WORSE,
)

OUTSIDE, LASTING, SEVERE = 1, 2, 3  # the stages: the evidence for `watch`, `plan` and `replace`
DOSES = (1, LASTING_DAYS, LASTING_DAYS)
_NO_LINES = (math.inf,) * SEVERE
_SHARE = 1.001 / SEVERAL  # the most that one reading counts for, with room for rounding


class Trust(Enum):
    """How much a range is known to cover."""

    SHOWN = auto()  # the machine's habits
    YOUNG = auto()  # a step that holds may yet be a load that it has not shown
    STANDSTILL = auto()  # perhaps no running at all


class Terms(NamedTuple):
    """What a source's readings are judged on."""

    time_s: float
    now_s: float  # on the `Running.watched_s` clock
    gap_s: float  # since the reading before
    day_s: float
    fades_after_s: float  # back in its range for so long, lasting evidence steps down
    patient: bool  # the plant has set a lead time, and so has said that it thinks in days


class Look(NamedTuple):
    """One indicator now. All are above the middle of its range."""

    rise: float  # the median of the last three readings
    held: float  # the lower of the last two; -inf where a knock could explain both
    spread: float  # the top of the range
    width: float  # the same, or half of the whole range if that is more
    trust: Trust = Trust.SHOWN
    step: float = NEW_HIGH  # by which a new high must pass the last
    slack: float = 0.0  # how much further than usual it must go for `plan` and `replace`
    most: int = SEVERE  # the highest stage that it can be evidence for
    backed: bool = False  # other evidence shows that this rise is damage


def edge(spread: float, width: float) -> float:
    """Where "clearly outside" begins, above the middle of a range."""
    return max(LEAST_RISE, spread + min(SPREADS * width, PLAN_ABOVE))


class Excursion(Struct):
    """One indicator's time outside its range."""

    age_s: float  # when it left
    time_s: float
    began_s: float  # the same, on the `watched_s` clock
    seen_s: float
    rise: float = 0.0
    above: float = 0.0  # the top of the range, as the mean of the last few readings
    doses: tuple[float, ...] = (0.0, 0.0, 0.0)  # in days, by stage
    stage: int = 0
    high: float = 0.0  # the rise at its latest new high
    highs: int = 0  # since it was last in the range
    climbed: bool = False  # at any time
    outside: int = 0  # readings in a row
    inside_days: float = 0.0  # mostly back in the range
    back_s: float | None = None  # the time since which every reading has been
    back_days: float = 0.0
    faded: bool = False  # it has stepped down, and has not tripped since
    sudden: bool = False  # it came in one leap
    dismissed_at: float | None = None  # the rise that a person called harmless

    @property
    def is_over(self) -> bool:
        return not self.stage and not self.doses[0]

    @property
    def was_a_habit(self) -> bool:
        """Damage does not heal, so a step from which the machine came back for a day was none."""
        return self.back_days >= 1 and not self.climbed and self.stage < SEVERE

    def take(self, look: Look, terms: Terms) -> None:
        rise, held, spread = look.rise, look.held, look.spread
        elapsed_s, self.seen_s = terms.now_s - self.seen_s, terms.now_s
        days = elapsed_s / terms.day_s if terms.day_s else math.inf
        outside, above = edge(spread, look.width), rise - spread
        top = spread + look.slack
        lines = (outside, max(outside, top + PLAN_ABOVE), top + REPLACE_ABOVE)
        lines = lines[: look.most] + _NO_LINES[look.most :]
        self.above += (above - self.above) / (FEW if self.doses[0] else 1)
        gain = days * FEW if self.highs >= SEVERAL or look.backed else days
        # On a route of weeks, two readings that agree are as much as one can wait for.
        share = min(max(days / (2 * DAYS), _SHARE), 0.5005) if terms.patient else _SHARE
        # A worn machine still idles, which says little of how it is under load.
        idles = look.width > PLAN_ABOVE and rise < spread - PLAN_ABOVE
        drain = days / FEW if idles or rise > outside else days
        doses, by_time, by_height = [], 0, 0  # the last two count the stages that are reached
        for dose, full, line in zip(self.doses, DOSES, lines, strict=True):
            if rise > line:
                step = min(gain * math.exp(min(rise - line, LEAP)), full * share)
                dose = min(dose + step, full)
                by_time += dose >= full
            elif dose:
                dose = max(dose - min(drain, full * share), 0.0)
            by_height += held > line
            doses.append(dose)
        self.doses = tuple(doses)
        self.rise = rise
        if self.dismissed_at is not None and rise > self.dismissed_at + WORSE:
            self.dismissed_at = None
        self.outside = self.outside + 1 if held > outside else 0
        if rise <= spread:
            self.highs = 0
        elif held > outside and (not self.highs or held > self.high + look.step):
            self.high, self.highs = held, self.highs + 1
            self.climbed = self.climbed or self.highs >= SEVERAL
        if stage := min(self._stage(look, by_time, by_height, terms.patient), look.most):
            self.trip(stage)
        self._settle(rise <= (spread + outside) / 2, days, idles, terms)

    def trip(self, stage: int) -> None:
        self.stage, self.faded = max(self.stage, stage), False

    def _stage(self, look: Look, by_time: int, by_height: int, patient: bool) -> int:
        shown, beyond = look.trust is Trust.SHOWN, look.held - look.spread
        if look.trust is Trust.STANDSTILL:
            return 0
        far = beyond - look.slack > SUDDEN_ABOVE
        self.sudden = self.sudden or (far and self.highs <= 1)
        if patient:
            climbs = self.highs >= SEVERAL
            if climbs and beyond > SUDDEN_ABOVE:
                return SEVERE
            runs_away = far or (climbs and by_height >= (LASTING if shown else SEVERE))
            return max(by_time if shown or far else 0, OUTSIDE if runs_away else 0)
        if far or (self.outside >= FEW and beyond - look.slack > LEAP):
            return SEVERE
        needed = FEW if shown else SEVERAL
        if self.highs < needed:
            return by_time if shown else 0
        first = self.highs == needed and by_height < SEVERE  # so that `watch` comes before `plan`
        return max(by_time if shown else 0, OUTSIDE if first else by_height)

    def _settle(self, inside: bool, days: float, idles: bool, terms: Terms) -> None:
        if not inside:
            self.inside_days = max(self.inside_days - FEW * days, 0.0)
            self.back_s, self.back_days = None, 0.0
            return
        if self.back_s is None:
            self.back_s = terms.time_s - terms.gap_s  # a median of three turns one reading late
        self.back_days += min(days / FEW if idles else days, _SHARE)
        lasting = self.stage >= LASTING and terms.day_s
        needed = max(terms.fades_after_s / terms.day_s if lasting else 0, LASTING_DAYS)
        self.inside_days += min(days, needed * _SHARE)
        if self.stage and self.inside_days >= needed:
            self.stage = OUTSIDE if self.stage >= LASTING else 0
            self.inside_days, self.highs, self.faded, self.sudden = 0.0, 0, True, False
            self.doses, self.dismissed_at = (0.0, 0.0, 0.0), None
