"""What a life's readings and commands have shown. Times are on the bearing's time line."""

from operator import attrgetter

from msgspec import Struct, field

from ..messages.levels import Quality
from .evidence.diagnosis import Diagnoses
from .evidence.excursion import Excursion
from .evidence.greasing import Greasing
from .forecaster import Forecaster
from .normal.carrying_on import carry_on
from .normal.layout import layout_of
from .normal.predecessor import Predecessor
from .normal.rows import rows_for
from .quality.running import Running
from .record.history import History
from .settings import Settings
from .source import Source
from .tuning import AGREEING, FIRST_READINGS

_MOST_SOURCES = 8
_learned = attrgetter("learned")


class Finding(Struct, frozen=True):
    source: str
    indicator: str
    excursion: Excursion


class Fall(Struct):
    """Every raised level is back in its range."""

    line_s: float
    greased: bool = False  # which explains it
    held: bool = False  # for a day

    @property
    def looks_replaced(self) -> bool:
        return self.held and not self.greased


class Condition(Struct):
    life: int = 1
    started_s: float | None = None
    line_s: float | None = None  # of the latest measurement
    age_s: float = 0.0
    age_known: bool = False  # the age counts from its fitting, and not from its first measurement
    credited_s: float | None = None  # running time before that measurement, once it is in the age
    measurements: int = 0
    running: Running = field(default_factory=Running)
    quality: Quality = "good"
    remark: str = ""  # why the quality is not good, or which channel is left out
    notice: str = ""  # on a sensor that does not match its imported history
    sources: dict[str, Source] = {}
    diagnoses: Diagnoses = field(default_factory=Diagnoses)
    defect_dismissed: bool = False  # a person called the defect frequency harmless
    onset_s: float | None = None  # the age at which degradation began
    doubt: str = ""  # a leap that may have been a first start, in words, while it is news
    latched_s: float | None = None  # when it reached `replace`
    cleared_s: float | None = None  # when a person last cleared its alert
    fall: Fall | None = None
    greasing: Greasing | None = None
    predecessor: Predecessor | None = None  # until a person says that this level is as it should be
    history: History = field(default_factory=History)
    forecaster: Forecaster = field(default_factory=Forecaster)
    rebaselined_s: float = 0.0  # an age: the model starts from there

    def holds(self, line_s: float) -> bool:
        """Whether a reading of this time is this life's, and no earlier one's."""
        return self.life == 1 or line_s >= (self.started_s or 0.0)

    def findings(self, settings: Settings, of: str = "bearing") -> list[Finding]:
        """The excursions that have reached a level, of one group of `Layout`."""
        found = []
        for name, source in self.sources.items():
            if excursions := source.excursions:
                names = source.names
                for at in getattr(layout_of(names, settings), of):
                    if (excursion := excursions.get(names[at])) and excursion.level:
                        found.append(Finding(name, names[at], excursion))
        return found

    def impacts(self) -> list[Finding]:
        """The kurtoses that have stayed above their absolute limit."""
        return [
            Finding(name, indicator, excursion)
            for name, source in self.sources.items()
            for indicator, excursion in source.impulsive.items()
            if excursion.level
        ]

    def is_quiet(self) -> bool:
        """Whether nothing is above its range or its limit, as at nearly every reading."""
        for source in self.sources.values():
            if source.excursions or source.impulsive or source.breaches:
                return False
        return True

    def rougher(self) -> str:
        """In words, if it is far louder than the last bearing was while healthy."""
        return next(iter(self.predecessor.rougher.values()), "") if self.predecessor else ""

    def is_learning(self) -> bool:
        return True not in map(_learned, self.sources.values())

    def has_a_range(self) -> bool:
        return any(source.count >= FIRST_READINGS for source in self.sources.values())

    def lasting_faults(self) -> list[str]:
        """What is wrong with the sensor, and is no glitch."""
        return [
            fault.words
            for source in self.sources.values()
            for fault in source.faults.values()
            if fault.count >= AGREEING
        ]

    def uncredited_s(self, started_s: float, settings: Settings) -> float:
        """Running time before the first measurement, at the duty seen since, that the age lacks.

        A model's ages may never fall, so it is credited once. Only the status follows the duty.
        """
        if settings.installed_s is None or self.life > 1:
            return 0.0
        unseen_s = max(started_s - float(settings.installed_s), 0.0) * self.running.duty
        return round(unseen_s - (self.credited_s or 0.0), 0)

    def rows_a_range(self) -> int:
        return rows_for([source.names for source in self.sources.values()])

    def source(self, name: str) -> Source:
        """The source of this name. With no room for a new one, the least used gives way."""
        if name not in self.sources:
            if len(self.sources) >= _MOST_SOURCES:
                del self.sources[min(self.sources, key=lambda other: self.sources[other].count)]
            self.sources[name] = carry_on(self.sources, name) or Source()
        return self.sources[name]
