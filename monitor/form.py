"""Version 2 of a bearing's stored state. No field may be missing, unknown or of another type.

The working structs are read and written through these, field by field. Never change a field here:
add a version and an upgrade.
"""

from typing import Any, Literal

from msgspec import Struct

Level = Literal["none", "watch", "plan", "replace"]
Kind = Literal["bearing", "machine", "sensor"]
Quality = Literal["good", "stopped", "transient", "sensor_fault", "stale"]


class Strict(Struct, forbid_unknown_fields=True):
    pass


class Stray(Strict):
    first_s: float
    last_s: float
    first_arrived_s: float | None
    count: int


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
    by_arrival: bool


class Running(Strict):
    runs: bool
    signal: bool | None
    signalled_s: float | None
    signalled_stop_s: float
    since_start: int
    start_surges: int
    fastest_rpm: float
    rpm_varies: bool
    running_s: float
    calendar_s: float
    watched_s: float
    stood_s: float
    rpm: float | None
    load: float | None
    rest: dict[str, float]


class Normal(Strict):
    rows: list[bytes]
    trusted: list[int]
    running_in: int


class Latest(Strict):
    value: float
    rises: tuple[float, float]
    dip: float
    leap: float
    ups: int
    downs: int
    same: int
    longest_same: int


class Excursion(Strict):
    age_s: float
    time_s: float
    began_s: float
    seen_s: float
    rise: float
    above: float
    doses: tuple[float, float, float]
    stage: Literal[0, 1, 2, 3]
    high: float
    highs: int
    climbed: bool
    outside: int
    inside_days: float
    back_s: float | None
    back_days: float
    faded: bool
    sudden: bool
    dismissed_at: float | None


class SensorFault(Strict):
    words: str
    count: int


class Breach(Strict):
    indicator: str
    which: Literal["given", "C", "D"]
    limit: float
    value: float
    time_s: float
    standing: bool
    clear: int
    absent: int
    dismissed_at: float | None


class Source(Strict):
    names: tuple[str, ...]
    joined: list[int]
    normal: Normal
    count: int
    learned: int
    widened: int
    first_s: float
    latest_s: float
    gap_s: float
    calendar_s: float
    latest: dict[str, Latest]
    excursions: dict[str, Excursion]
    impulsive: dict[str, Excursion]
    faults: dict[str, SensorFault]
    breaches: dict[str, Breach]
    start: float
    start_age_s: float
    starts_up: bool
    contradictions: int
    contradicted_s: float
    imported: int


class UsualLine(Strict):
    order: float
    hz: float
    level_g: float
    sightings: int


class Diagnoses(Strict):
    frames: int
    weights: dict[str, float]
    orders: dict[str, float]
    sound_frames: int
    usual: list[UsualLine]
    unproven: list[str]


class Greasing(Strict):
    source: str
    indicator: str
    rise: float
    began_s: float
    readings: int
    fall: float


class Fall(Strict):
    time_s: float
    greased: bool
    held: bool


class Condition(Strict):
    clock: Clock
    running: Running
    recent: bytes
    age_s: float
    measurements: int
    quality: Quality
    remark: str
    sources: dict[str, Source]
    diagnoses: Diagnoses
    onset_s: float | None
    doubt: str
    fall: Fall | None
    greasing: Greasing | None
    cramped: bool
    defect_dismissed: bool
    notice: str


class Projection(Strict):
    indicator: str
    level: float
    end: float
    end_low: float
    end_high: float
    reach_s: tuple[float, ...]


class RemainingLife(Strict):
    quantiles_s: tuple[float, ...]
    limit_reached: bool
    basis: Literal["fitted", "generic"]
    caveat: str | None
    calibrated: bool
    projection: Projection | None


class Forecaster(Strict):
    model_id: str | None
    state: Any  # the model's own plain data
    life: RemainingLife | None
    error: str


class History(Strict):
    names: tuple[str, ...]
    rows: list[bytes]
    considered: int
    onset_s: float | None
    onset_known_s: float | None
    withdrawn: tuple[float, float, float] | None


class Handling(Strict):
    time_s: float
    by: str | None
    note: str | None


class Shelving(Strict):
    until_s: float
    handling: Handling


class Alarm(Strict):
    level: Level
    action: str
    reason: str
    count: int
    id: str
    since_s: float | None
    acknowledged: Handling | None
    shelving: Shelving | None
    quiet: int


class Undo(Strict):
    command: Literal["replaced", "rebaseline", "dismiss"]
    before: bytes  # a whole state with its own version: MessagePack, compressed with zlib
    stepped_s: float
    found: Literal["failed", "damaged", "sound", "unknown"]


class Bearing(Strict):
    id: str
    life: int
    started_s: float | None
    age_known: bool
    credited_s: float | None
    condition: Condition
    forecaster: Forecaster
    history: History
    rebaselined_s: float
    alarms: dict[Kind, Alarm]
    due_s: float | None
    shelving: Shelving | None
    stale: bool
    indicators: dict[str, dict[str, float]]
    command_ids: list[str]
    undo: Undo | None
    healthy_spectra_kept: bool
