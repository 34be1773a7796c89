"""What is known of one life, whatever the model."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec import Struct, field

from ..messages.levels import Quality
from .clock import Clock
from .diagnosis import Evidence as Diagnoses
from .evidence import Excursion
from .greasing import Greasing
from .layout import layout_of
from .normal import MOST_ROWS, ROW_HEAD_BYTES
from .running import Running
from .settings import Settings
from .source import Source
from .succession import CHANGED, carry_on, damage_of
from .tuning import ENOUGH, FEW

_MOST_SOURCES = 8
_RANGES_BYTES, _FEWEST_ROWS = 8000, 32  # all sources share the first


class Finding(NamedTuple):
    source: str
    indicator: str
    excursion: Excursion


class Fall(Struct):
    """Every raised level is back in its range."""

    time_s: float
    greased: bool = False  # which explains it
    held: bool = False  # for a day

    @property
    def looks_replaced(self) -> bool:
        return self.held and not self.greased


class Condition(Struct):
    clock: Clock = field(default_factory=Clock)
    running: Running = field(default_factory=Running)
    recent: bytes = b""
    age_s: float = 0.0
    measurements: int = 0
    quality: Quality = "good"
    remark: str = ""  # why the quality is not good, or which channel is left out
    sources: dict[str, Source] = {}
    diagnoses: Diagnoses = field(default_factory=Diagnoses)
    onset_s: float | None = None  # the age at which degradation began
    doubt: str = ""  # a leap that may have been a first start, in words, while it is news
    fall: Fall | None = None
    greasing: Greasing | None = None
    cramped: bool = False  # the ranges keep half their rows, to leave room for `undo`
    defect_dismissed: bool = False  # a person called the defect frequency harmless
    notice: str = ""  # on a sensor that does not match its imported history

    def findings(self, settings: Settings, of: str = "bearing") -> Iterator[Finding]:
        """The excursions that have tripped, of one group of `Layout`."""
        for name, source in self.sources.items():
            if source.excursions:
                for at in getattr(layout_of(source.names, settings), of):
                    if (own := source.excursions.get(source.names[at])) and own.stage:
                        yield Finding(name, source.names[at], own)

    def is_learning(self, settings: Settings) -> bool:
        """With no lead time there is no end of a week to wait for: a first range will do."""
        if not settings.lead_time_s:
            return not self.has_a_range()
        return not any(source.learned for source in self.sources.values())

    def has_a_range(self) -> bool:
        return any(source.count >= ENOUGH for source in self.sources.values())

    def learning_left_s(self, settings: Settings) -> float | None:
        """About how much longer `is_learning` will hold, if the machine keeps running."""
        source = max(self.sources.values(), key=lambda own: own.count, default=None)
        if source is None or not settings.lead_time_s:
            return source and (ENOUGH - source.count) * source.gap_s
        return source.learning_left_s(self.running.calendar_s, settings)

    def lasting_faults(self) -> list[str]:
        """What is wrong with the sensor, and is no glitch."""
        return [
            fault.words
            for source in self.sources.values()
            for fault in source.faults.values()
            if fault.count >= FEW
        ]

    def impacts(self) -> Iterator[Excursion]:
        """The kurtoses that have stayed above their absolute limit."""
        for source in self.sources.values():
            yield from (own for own in source.impulsive.values() if own.stage)

    def needs_a_look(self) -> bool:
        """Whether anything but a level outside its range asks for `watch`."""
        if self.doubt or (self.diagnoses.shows_damage() and not self.defect_dismissed):
            return True
        return any(own.dismissed_at is None for own in self.impacts())

    def review_evidence(self, fades_after_s: float, settings: Settings) -> None:
        """After a reading: the worst source decides the onset, and whether there is a fall."""
        for source in self.sources.values():
            source.drop_unheard(self.running.watched_s, fades_after_s)
        excursions = [finding.excursion for finding in self.findings(settings)]
        ages_s = [own.age_s for own in excursions]
        if self.diagnoses.shows_damage():
            ages_s.append(self.age_s)
        else:
            self.defect_dismissed = False
        if self.onset_s is None or not ages_s:
            self.onset_s = min(ages_s, default=None)
        backs_s = [own.back_s for own in excursions if own.back_s is not None]
        if len(backs_s) < len(excursions):
            self.fall = None
        elif excursions:
            self.fall = self.fall or Fall(max(backs_s), greased=self.greasing is not None)
            self.fall.held = self.fall.held or all(own.back_days >= 1 for own in excursions)

    def change_sensor(self, settings: Settings) -> None:
        """Forget every range, and keep the evidence for whichever source is heard next."""
        worst = max(self.findings(settings), key=lambda own: own.excursion.rise, default=None)
        self.sources = {CHANGED: damage_of(self.sources[worst.source], settings)} if worst else {}
        self.notice, self.running.rest = "", {}
        self.diagnoses.forget_sensor()

    def rows_a_range(self) -> int:
        rows = rows_for(source.names for source in self.sources.values())
        return rows // 2 if self.cramped else rows

    def cramp(self) -> None:
        self.cramped = True
        for source in self.sources.values():
            source.normal.make_room(self.rows_a_range(), source.count)

    def source(self, name: str) -> Source:
        """The source of this name. With no room for a new one, the least used gives way."""
        if name not in self.sources:
            if len(self.sources) >= _MOST_SOURCES:
                del self.sources[min(self.sources, key=lambda other: self.sources[other].count)]
            self.sources[name] = carry_on(self.sources, name) or Source()
        return self.sources[name]


def rows_for(sources: Iterable[tuple[str, ...]]) -> int:
    """How many readings each range may keep, with sources of these names."""
    width = sum(ROW_HEAD_BYTES + 2 * len(names) for names in sources)
    return min(max(_RANGES_BYTES // width, _FEWEST_ROWS), MOST_ROWS)
