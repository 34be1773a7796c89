"""What the monitor tells the archive and later steps beside its statuses. None is published."""

from typing import Literal

from msgspec import Struct

from .events import Found
from .levels import Kind, Level, Quality, Urgency, urgency
from .projection import Projection
from .times import format_time

IMPORTED = "imported"  # the source of a history, from which the live ones carry on


class Point(Struct, frozen=True, kw_only=True):
    """One measurement for the trends. Every one but a repeat gives a point, late ones too."""

    bearing: str
    life: int
    time_s: float
    source: str
    quality: Quality
    indicators: dict[str, float]  # by `<channel>.<name>`
    rpm: float | None = None
    load: float | None = None
    # The bottom and top of the normal range at this speed and load, for indicators that have one.
    normal: dict[str, tuple[float, float]] = {}
    late: bool = False  # it may be on record already, from longer ago than the monitor can tell


class Handling(Struct, frozen=True):
    """Who acknowledged or shelved an alert, when by the service's clock, and why."""

    time_s: float
    by: str | None = None
    note: str | None = None


class StandingAlert(Struct, frozen=True, kw_only=True):
    id: str  # of the `Alert` that raised it
    kind: Kind
    level: Level
    since_s: float
    reason: str
    action: str
    acknowledged: Handling | None = None
    shelved: Handling | None = None
    shelved_until_s: float | None = None
    due_s: float | None = None

    @property
    def urgency(self) -> Urgency:
        return urgency(self.level, self.kind)

    @property
    def due(self) -> str | None:
        return None if self.due_s is None else format_time(self.due_s)

    @property
    def state(self) -> Literal["unacknowledged", "acknowledged", "shelved"]:
        if self.shelved_until_s is not None:
            return "shelved"
        return "acknowledged" if self.acknowledged else "unacknowledged"


class Standing(Struct, frozen=True, kw_only=True):
    """All of a bearing's alerts that stand, and its evidence. One precedes each status."""

    bearing: str
    life: int
    alerts: tuple[StandingAlert, ...] = ()
    left_range_s: float | None = None  # when it left its normal range, while it is outside
    times_normal: float = 1.0  # its worst indicator, against the top of its normal range
    fell_s: float | None = None  # when the level fell, if the bearing looks replaced
    undoable: str | None = None  # the command that `undo` would take back
    projection: Projection | None = None
    undoable_id: str | None = None  # what names that command in `undoes`
    # When the lives before this one ended, oldest first: the last is this one's start. A state from
    # an earlier release may know only the latest ones. What is dated at an end is the next life's.
    ends_s: tuple[float, ...] = ()
    designation: str | None = None
    stops_s: tuple[float, ...] = ()  # the planned stops that are not over, in order


class JournalEntry(Struct, frozen=True, kw_only=True):
    """A command and its outcome. One precedes each reply, and is the same if it is sent again."""

    bearing: str
    life: int  # that it acted on
    command: str
    time_s: float  # when it took effect, by the sensor's clock
    arrived_s: float | None
    applied: bool
    reason: str
    id: str | None = None
    alert: str | None = None
    found: Found | None = None
    by: str | None = None
    note: str | None = None
    onset_s: float | None = None  # the time at which wear had begun, as known just before
    undone: str | None = None  # the command that an `undo` took back
    key: str | None = None  # tells it from every other, if it can be taken back
    # The `key` of what an `undo` took back, or of the `replaced` that an `amend` corrects. None
    # where that command came under an earlier release.
    target: str | None = None
    dated: bool = False  # the command gave `time_s`; an `amend` then moves the life's end there


Record = Point | Standing | JournalEntry
