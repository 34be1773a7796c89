"""How one bearing is watched."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta, Struct, field

from ..messages.times import Duration
from ..prognostics import Model, TellsDesignations, model_file
from ..prognostics.end_of_life import EndOfLife, with_end_of_life
from ..prognostics.names import IndicatorKind
from .tuning import WEEK_S

Positive = Annotated[float, Meta(gt=0)]
MachineClass = Literal["large_rigid", "large_flexible", "medium_rigid", "medium_flexible"]
# What a user may say that an indicator is: any kind but `unknown`.
GivenKind = Literal[
    "acceleration", "high_frequency", "velocity", "impulsiveness", "temperature", "none"
]


class Instant(float):
    """Unix seconds, written in a config as a date."""


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, dict=True):
    """The monitor's keys under `bearings` in the config."""

    lead_time_s: Duration | None = field(default=None, name="lead_time")  # calendar time
    risk: Annotated[float, Meta(gt=0, lt=1)] = 0.05
    labels: dict[str, str] = {}
    sleeps_with_machine: bool = False  # then silence is a stop: no age, and no `stale`
    machine_class: MachineClass | None = None  # ISO 20816-3's groups 1 and 2, and the support
    limits: dict[str, Positive] = {}  # by `<channel>.<name>`, or by `<name>` for every channel
    stopped_below_g: Positive | None = None  # left out: judged from the bearing's own levels
    detect_replacement: bool = False  # start a new life when it looks replaced
    latch_replace: bool = True  # `replace` stands until a person acts
    designation: str | None = None  # bearings that share it learn the most from each other
    machine: str | None = None  # bearings that share it get one machine status
    kinds: dict[str, GivenKind] = {}  # as `limits`, where an indicator's name misleads
    installed_s: Instant | None = field(default=None, name="installed")
    end_of_life: EndOfLife | None = None
    stops_s: tuple[Instant, ...] = field(default=(), name="stops")  # planned ones
    interval_s: Duration | None = field(default=None, name="interval")  # left out: it is learned

    @cached_property
    def lead_s(self) -> float:
        return float(self.lead_time_s or WEEK_S)  # msgspec cannot encode a `Duration`

    @cached_property
    def day_s(self) -> float:
        """The unit of the judgement: a seventh of the lead time, and a real day at the most."""
        return min(self.lead_s, WEEK_S) / 7

    @cached_property
    def of_indicators(self) -> "IndicatorSettings":
        return IndicatorSettings(
            tuple(self.kinds.items()), tuple(self.limits.items()), self.machine_class
        )


class IndicatorSettings(NamedTuple):
    """The settings that say what an indicator is for, as the key of a cache."""

    kinds: tuple[tuple[str, IndicatorKind], ...]
    limits: tuple[tuple[str, float], ...]
    machine_class: MachineClass | None


@dataclass(frozen=True)
class Profile:
    """A bearing's settings and its model."""

    settings: Settings
    model: Model
    model_id: str  # changes with the model's parameters, and the model's state is then rebuilt
    basis: Literal["fitted", "generic"] = "fitted"  # for a status with no forecast to say it

    def __post_init__(self) -> None:
        told = self.model
        if isinstance(told, TellsDesignations):
            told = told.for_designation(self.settings.designation)
        told = with_end_of_life(told, self.settings.end_of_life)
        if told is not self.model:
            object.__setattr__(self, "model", told)
            object.__setattr__(self, "model_id", model_file.model_id(told))
