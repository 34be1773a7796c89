"""All that is kept of one bearing."""

from msgspec import Struct, field

from ..messages.history import LifeRecord
from ..messages.levels import Kind, Quality
from .alerts.alarms import Alarm, Shelving, no_alarms
from .condition import Condition
from .record.journal import Journal
from .record.readings import Readings
from .timing.clock import Clock
from .timing.senders import Senders
from .timing.signal import Signal
from .tuning import AGREEING


class Backlog(Struct):
    """Readings in the record that the condition has yet to take in."""

    earliest_s: float
    came_s: float  # the end of the time line, when the first of them came
    count: int = 0
    pouring: bool = True  # the latest measurement was one of them


class Bearing(Struct):
    id: str
    # What has arrived.
    clock: Clock = field(default_factory=Clock)
    signal: Signal = field(default_factory=Signal)
    senders: Senders = field(default_factory=Senders)
    recent: bytes = b""  # digests of the latest measurements
    command_ids: list[str] = []  # and of the latest commands' ids
    indicators: dict[str, dict[str, float]] = {}  # the latest of each, by channel
    stale: bool = False
    stopped: str = ""  # why it is known to stand still, since the latest measurement
    # The record, and what follows from it alone.
    readings: Readings = field(default_factory=Readings)
    journal: Journal = field(default_factory=Journal)
    condition: Condition = field(default_factory=Condition)
    backlog: Backlog | None = None
    # What was published.
    alarms: dict[Kind, Alarm] = field(default_factory=no_alarms)
    shelving: Shelving | None = None  # given while no alert stood, it covers all that come
    healthy_spectra_kept: bool = False

    @property
    def life(self) -> int:
        return self.condition.life

    @property
    def heard_until_s(self) -> float | None:
        """The latest time that was believed. None: nothing has come from it."""
        return self.clock.time_s

    @property
    def quality(self) -> Quality:
        return "stopped" if self.stopped else self.condition.quality

    @property
    def has_a_backlog(self) -> bool:
        """A stray reading or two change no judgement, and wait for the next rebuild."""
        return self.backlog is not None and self.backlog.count >= AGREEING

    def standing(self) -> dict[Kind, Alarm]:
        return {kind: alarm for kind, alarm in self.alarms.items() if alarm.level != "none"}

    def started_s(self, condition: Condition | None = None) -> float:
        """A first life goes by the clock's present setting: an earlier one may have been wild."""
        state = condition or self.condition
        line_s = state.started_s or 0.0
        return self.clock.shown_s(line_s) if state.life > 1 else line_s - self.clock.behind_s

    def record(self, condition: Condition | None = None) -> LifeRecord:
        """This life's history, or an earlier one's, for the archive."""
        state = condition or self.condition
        return LifeRecord(
            bearing=self.id,
            life=state.life,
            started_s=self.started_s(state),
            age_s=state.age_s,
            age_known=state.age_known,
            onset_s=state.history.onset_s,
            onset_known_s=state.history.onset_known_s,
            names=state.history.names,
            rows=tuple(state.history.rows),
        )
