"""Version 1 of a bearing's stored state. Vectors are float32 logarithms, one for each name."""

from typing import Any, Literal

from .form import Kind, Level, Quality, Stray, Strict


class Clock(Strict):
    time_s: float | None
    arrived_s: float | None
    seen_s: float
    intervals_s: list[float]
    interval_s: float | None
    longest_wait_s: float
    in_real_time: bool
    outages_s: list[tuple[float, float]]
    latest_s: dict[str, float]
    stray: Stray | None
    set_back: tuple[float, float] | None


class Running(Strict):
    runs: bool
    signal: bool | None
    signalled_s: float | None
    signalled_stop_s: float
    since_start: int
    excused: int
    fastest_rpm: float
    rpm_varies: bool
    running_s: float
    calendar_s: float


class Baseline(Strict):
    level: bytes
    average: bytes
    count: int


class Regime(Strict):
    rpm: float | None
    baseline: Baseline
    above: int | None


class Source(Strict):
    names: tuple[str, ...]
    regimes: list[Regime]
    current: int
    home: int
    count: int
    calm: int
    recent: list[bytes]
    smoothed: bytes
    noise: bytes


class Vigil(Strict):
    dip: float
    level: int
    impacts: int
    quiet: int
    severity: float
    since_s: float


class Onset(Strict):
    age_s: float | None
    indicator: str
    rise: float
    vigils: dict[str, Vigil]


class Evidence(Strict):
    frames: int
    weights: dict[str, float]


class Finding(Strict):
    level: Level
    reason: str
    indicator: str
    severity: float
    standing: bool
    clear: int


class Machine(Strict):
    findings: dict[str, Finding]  # by `limit <source>` or `shaft <source>`


class Condition(Strict):
    clock: Clock
    running: Running
    recent: bytes
    age_s: float
    measurements: int
    late: bool
    quality: Quality
    remark: str
    faults: int
    sources: dict[str, Source]
    leaping: dict[str, float]
    sudden: bool
    onset: Onset
    evidence: Evidence
    machine: Machine


class RemainingLife(Strict):
    quantiles_s: tuple[float, ...]
    limit_reached: bool
    basis: Literal["fitted", "generic"]
    caveat: str | None


class Forecaster(Strict):
    model_id: str | None
    state: Any
    life: RemainingLife | None
    error: str


class History(Strict):
    names: tuple[str, ...]
    rows: list[bytes]
    considered: int
    onset_s: float | None
    onset_known_s: float | None


class Policy(Strict):
    eased: int


class Alarm(Strict):
    level: Level
    reason: str
    count: int
    dismissed_at: float | None
    quiet: int


class Fall(Strict):
    highest: float
    readings: int
    since_s: float


class Bearing(Strict):
    id: str
    life: int
    started_s: float | None
    condition: Condition
    forecaster: Forecaster
    history: History
    rebaselined_s: float
    policy: Policy
    alarms: dict[Kind, Alarm]
    fall: Fall
    acknowledged: bool
    shelved_until_s: float | None
    stale: bool
    indicators: dict[str, dict[str, float]]
    command_ids: list[str]
    healthy_spectra_kept: bool
