"""From lives to trials of the law of first passage, and the law that does best in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ...interface import Life, Vector
from . import track
from .gauge import Gauge
from .law import Law, Setting, passage
from .loss import PLACES, Survival, Truth, least_loss
from .track import Signs

_LAST_READINGS = 10
_LONGEST_SPAN = 10  # usual intervals: the time across a withdrawn onset is nobody's


@dataclass(frozen=True, eq=False)
class Course:
    """One life as the filter saw it."""

    ages_s: Vector  # (reading,)
    levels: Vector  # (reading,): medians of three
    worn: NDArray[np.bool_]  # (reading,): whether the filter ran
    signs: Sequence[Signs]  # of those readings
    rpm: float | None

    @classmethod
    def of(cls, life: Life, gauge: Gauge, eager: bool = False) -> "Course":
        """It is kept as long as the life is, since each fold of an evaluation asks for it again."""
        known, how = _courses.setdefault(life, {}), (gauge.chosen, repr(gauge.end), eager)
        if how not in known:
            known[how] = cls._followed(life, gauge, eager)
        return known[how]

    @classmethod
    def _followed(cls, life: Life, gauge: Gauge, eager: bool) -> Self:
        state, levels, worn, seen = track.start(), [], [], []
        for reading in life.readings:
            track.advance(state, reading, gauge.read(reading), eager)
            levels.append(state["recent"])
            worn.append(state["filter"] is not None)
            if (signs := track.signs(state)) is not None:
                seen.append(signs)
        return cls(life.ages_s(), np.array(levels), np.array(worn), seen, track.mean_rpm(state))

    def waiting_rows(self) -> NDArray[np.intp]:
        """The readings at which the filter did not run, or saw no rise."""
        risen = self.worn.copy()
        risen[self.worn] = [signs.level > track.WORN for signs in self.signs]
        return np.flatnonzero(~risen)

    def held_s(self, level: float) -> float | None:
        """The age at which it first held this level."""
        held = np.flatnonzero(self.levels >= level)
        return float(self.ages_s[held[0]]) if len(held) else None

    def interval_s(self) -> float:
        """Between the last readings: an archived life is thinned least at its end."""
        last_s = self.ages_s[-_LAST_READINGS:]
        return float(last_s[-1] - last_s[0]) / max(len(last_s) - 1, 1) or self.ages_s[-1] / 100


_courses = WeakKeyDictionary[Life, dict[object, Course]]()


class Trial(NamedTuple):
    """Forecasts that could have been made, and what came of them. Each field is a column."""

    truth: Truth
    signs: Signs
    setting: Setting


def trial(
    course: Course, setting: Setting, end_s: float, *, ended: bool = True, share: float = 1.0
) -> list[Trial]:
    """The forecasts up to `end_s`, if there are any. Together they weigh as `share` of a life."""
    seen = [signs for signs in course.signs if signs.age_s <= end_s]
    if not seen:
        return []
    ages_s = np.array([signs.age_s for signs in seen])
    rows = sampled(ages_s)
    columns = zip(*(seen[row] for row in rows), strict=True)
    return [
        Trial(
            Truth.of(end_s - ages_s[rows], course.interval_s(), ended, share),
            Signs(*(np.reshape(column, (len(rows), -1)) for column in columns)),
            Setting(*(np.full((len(rows), 1), value) for value in setting)),
        )
    ]


def sampled(ages_s: Vector) -> NDArray[np.intp]:
    """The rows at `PLACES` of the time that these readings stand for."""
    spans_s = np.gradient(ages_s) if len(ages_s) > 1 else np.ones(1)
    spans_s = np.minimum(spans_s, _LONGEST_SPAN * np.median(spans_s)) + 1e-9
    return np.searchsorted(spans_s.cumsum() / spans_s.sum(), PLACES)


def passage_to(course: Course, level: float, setting: Setting, share: float = 1.0) -> list[Trial]:
    """The trial of a known end: the time until the bearing held this level, or failed first."""
    end_s = course.held_s(level) or float(course.ages_s[-1])
    return trial(course, setting._replace(end=level, end_spread=0.0), end_s, share=share)


def fit_law(trials: Sequence[Trial], prior: Law, doubt: Law) -> Law:
    """`doubt` holds the prior's standard deviations, and 0 for what is fixed."""
    if not trials:
        return prior
    truths, signs, settings = zip(*trials, strict=True)
    seen = Signs(*map(np.concatenate, zip(*signs, strict=True)))
    setting = Setting(*map(np.concatenate, zip(*settings, strict=True)))

    def survival(numbers: Sequence[float]) -> Survival:
        return passage(Law(*numbers), seen, setting).survival

    return Law(*least_loss(survival, truths, prior, doubt))
