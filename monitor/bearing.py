"""All that is kept of one bearing."""

from msgspec import Struct, field

from ..messages.events import Found
from ..messages.history import LifeRecord
from ..messages.levels import Kind
from .alarms import Alarm, Shelving, no_alarms
from .condition import Condition
from .forecaster import Forecaster
from .history import History


class Undo(Struct):
    """What it takes to take a command back."""

    command: str
    before: bytes  # the bearing as it was, packed
    stepped_s: float = 0.0  # how far the box's clock has been moved since
    found: Found = "unknown"


class Bearing(Struct):
    id: str
    life: int = 1
    started_s: float | None = None
    age_known: bool = False  # the age counts from its fitting, and not from its first measurement
    credited_s: float | None = None  # running time before that measurement, once it is in the age
    condition: Condition = field(default_factory=Condition)
    forecaster: Forecaster = field(default_factory=Forecaster)
    history: History = field(default_factory=History)
    rebaselined_s: float = 0.0  # an age: the model starts from there
    alarms: dict[Kind, Alarm] = field(default_factory=no_alarms)
    due_s: float | None = None
    shelving: Shelving | None = None  # given while no alert stood, it covers all that come
    stale: bool = False
    indicators: dict[str, dict[str, float]] = {}  # the latest of each, by channel
    command_ids: list[str] = []  # digests of the latest ones
    undo: Undo | None = None
    healthy_spectra_kept: bool = False

    def standing(self) -> dict[Kind, Alarm]:
        return {kind: alarm for kind, alarm in self.alarms.items() if alarm.level != "none"}

    def record(
        self,
        ended_s: float | None = None,
        found: Found | None = None,
        by: str | None = None,
        note: str | None = None,
    ) -> LifeRecord:
        """This life's history, for the archive."""
        return LifeRecord(
            bearing=self.id,
            life=self.life,
            started_s=self.started_s or 0.0,
            age_s=self.condition.age_s,
            age_known=self.age_known,
            onset_s=self.history.onset_s,
            onset_known_s=self.history.onset_known_s,
            ended_s=ended_s,
            found=found,
            by=by,
            note=note,
            names=self.history.names,
            rows=tuple(self.history.rows),
        )
