"""All that is kept of one bearing."""

import math

from msgspec import Struct, field

from ..messages.events import Found
from ..messages.history import LifeRecord
from ..messages.outputs import Kind, Level
from .condition_state import Condition
from .forecaster import Forecaster
from .history import History
from .policy import Policy

STATE_VERSION = 1
_WORSE = math.log(1.3)  # than when it was dismissed, before an alert may return


class Alarm(Struct):
    """The standing alert of one kind."""

    level: Level = "none"
    reason: str = ""
    count: int = 0  # alerts of this kind in this life: the next one's id comes from it
    dismissed_at: float | None = None  # the severity that a person called harmless
    quiet: int = 0  # measurements in a row without its cause

    def hushed(self, severity: float) -> bool:
        if self.dismissed_at is not None and severity > self.dismissed_at + _WORSE:
            self.dismissed_at = None
        return self.dismissed_at is not None


def no_alarms() -> dict[Kind, Alarm]:
    return {"bearing": Alarm(), "machine": Alarm(), "sensor": Alarm()}


class Fall(Struct):
    """Vibration back at a new bearing's level while `replace` stands."""

    highest: float = 0.0  # rise since `replace`
    readings: int = 0
    since_s: float = 0.0


class Bearing(Struct):
    id: str
    version: int = STATE_VERSION
    life: int = 1
    started_s: float | None = None
    condition: Condition = field(default_factory=Condition)
    forecaster: Forecaster = field(default_factory=Forecaster)
    history: History = field(default_factory=History)
    rebaselined_s: float = 0.0  # an age: the model starts from there
    policy: Policy = field(default_factory=Policy)
    alarms: dict[Kind, Alarm] = field(default_factory=no_alarms)
    fall: Fall = field(default_factory=Fall)
    acknowledged: bool = False
    shelved_until_s: float | None = None
    stale: bool = False
    indicators: dict[str, dict[str, float]] = {}  # the latest of each, by channel
    command_ids: list[str] = []  # digests of the latest ones
    healthy_spectra_kept: bool = False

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
            onset_s=self.history.onset_s,
            onset_known_s=self.history.onset_known_s,
            ended_s=ended_s,
            found=found,
            by=by,
            note=note,
            names=self.history.names,
            rows=tuple(self.history.rows),
        )
