"""A recorded run, and what a user may have to say about it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ...messages.events import Command, Frame, Summary

UNDATED_START_S = 946_684_800.0  # 2000-01-01T00:00:00Z, for a run that has no dates

Recorded = Frame | Summary | Command


@dataclass(frozen=True)
class Hints:
    """What the files do not say."""

    sample_rate_hz: float | None = None
    rpm: float | None = None
    interval_s: float | None = None
    columns: tuple[str, ...] | None = None  # a name for each column in order; "-" skips one
    unit: str | None = None  # of the samples
    scale: float | None = None  # multiplies the samples, to give that unit


@dataclass(frozen=True)
class Run:
    """A recording of one or more bearings. Nothing is held in memory."""

    bearings: tuple[str, ...]
    size: int | None  # how many events there are, if that is known without reading them
    events: Callable[[], Iterator[tuple[str, Recorded]]]  # by bearing, from the start at each call
