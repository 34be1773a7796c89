"""What a bearing's monitor gives out.

`Status`, `Alert`, `Reply` and `Rejected` are published as they stand: every key is always there
with one type, only leaves are null, and no key holds a dot. The rest goes to the archive.
"""

from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from .history import LifeRecord
from .levels import LEVELS as LEVELS
from .levels import Kind as Kind
from .levels import Level as Level
from .levels import Quality as Quality
from .records import Record

State = Literal["learning", "healthy", "degrading", "limit_reached"]
TIMES = ("time", "valid_until", "replace_by", "shelved_until", "due", "alert_since", "next_stop")


class Quantiles(Struct, frozen=True):
    """Remaining running time in seconds: ordered, or all null."""

    p05: float | None = None
    p25: float | None = None
    p50: float | None = None
    p75: float | None = None
    p95: float | None = None


class Diagnosis(Struct, frozen=True):
    """The bearing's fault, and the machine's. Both lists are open."""

    fault: str | None = None
    confidence: float | None = None
    order: float | None = None  # the defect's frequency, in multiples of shaft speed
    machine_fault: str | None = None  # unbalance, misalignment, looseness or gear


class Status(Struct, frozen=True, kw_only=True):
    """How a bearing stands now."""

    schema: int = 1
    bearing: str
    life: int
    labels: dict[str, str]
    time: str
    valid_until: str | None
    age_s: float
    measurements: int
    state: State
    quality: Quality
    rul_s: Quantiles
    replace_by: str | None
    alert: Level  # of kind `bearing`
    alert_code: int
    machine_alert: Level
    sensor_alert: Level
    acknowledged: bool
    shelved_until: str | None
    reason: str
    indicators: dict[str, dict[str, float]]
    diagnosis: Diagnosis
    model: str
    basis: Literal["fitted", "generic"]
    # These have defaults because stored statuses may lack them.
    machine: str | None = None
    action: str = "none"  # an open list
    due: str | None = None
    alert_since: str | None = None
    next_stop: str | None = None
    chance_to_next_stop: float | None = None


class Alert(Struct, frozen=True, kw_only=True):
    """A change of alert level, or of the date of a `plan`. One that is sent again keeps its id."""

    schema: int = 1
    id: str
    bearing: str
    life: int
    labels: dict[str, str]
    time: str
    kind: Kind
    level: Level
    previous: Level
    shelved: bool
    reason: str
    rul_s: Quantiles
    replace_by: str | None
    diagnosis: Diagnosis
    machine: str | None = None
    action: str = "none"
    due: str | None = None
    next_stop: str | None = None
    chance_to_next_stop: float | None = None


class Reply(Struct, frozen=True, kw_only=True):
    """The outcome of a command."""

    schema: int = 1
    bearing: str
    life: int  # after the command
    command: str
    id: str | None
    applied: bool
    reason: str


class Rejected(Struct, frozen=True):
    """Input that was refused. In a flood, one stands for `count` messages."""

    topic: str
    reason: str
    count: int = 1


class Forgotten(Struct, frozen=True):
    """The bearing was dropped: clear its retained status and whatever else is kept of it."""

    bearing: str
    history: bool = True  # False: nobody asked for it, so the archive keeps its rows


class Spectrum(Struct, frozen=True, eq=False):
    """Amplitudes at 0, step_hz, 2 step_hz and so on. (channel, bin)"""

    step_hz: float
    amplitudes: NDArray[np.float32]


class Waveform(Struct, frozen=True, eq=False):
    """A stretch of a frame, with its mean removed. (channel, sample)"""

    sample_rate_hz: float
    samples_g: NDArray[np.float32]


class Spectra(Struct, frozen=True, eq=False, kw_only=True):
    """What an analyst looks at before ordering a repair."""

    bearing: str
    life: int
    occasion: str  # "now", "healthy", or the id of an alert
    time_s: float
    channels: tuple[str, ...]
    velocity_mm_s: Spectrum
    envelope_g: Spectrum | None  # None where the sensor's bandwidth allows no envelope
    marks_hz: dict[
        str, float
    ]  # "shaft" and the lines of defects, gears and vanes, as far as they are known
    acceleration_g: Spectrum | None = None  # to the full bandwidth; older archives lack it
    waveform: Waveform | None = None  # only at an alert


class Listed(Struct, frozen=True):
    """What the config says of a bearing, which may never have been heard."""

    machine: str | None = None
    labels: dict[str, str] = {}


Output = Status | Alert | Reply | Rejected | Forgotten | Spectra | LifeRecord | Record
