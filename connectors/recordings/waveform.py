"""One file's waveform, from named columns of numbers in whatever format they came."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...messages.errors import SpallcastError
from ...messages.events import Samples
from ...messages.limits import check_name
from ...messages.quoting import shown
from ...messages.units import factor
from .clocks import DATED_FROM_S, heading_unit_s, is_time_heading
from .run import SKIPPED, CutShortError, Hints
from .text import name_and_unit

Column = NDArray[np.float64] | NDArray[np.float32]
Role = Literal["time", "rpm", "channel", "skipped"]

_NOT_A_CHANNEL = re.compile(
    r"|n|i|no|nr|id|index|sample|seq|date|unnamed.*|temp.*|tach.*|speed|load"
)
_AXIS = re.compile(
    r"(?:(?:a|acc|accel|acceleration|axis|vib|vibration)_?)?([xyz])(?:_(?:axis|acc))?"
)
_UNIT_SUFFIX = re.compile(r"(.+?)_(g|mg|gal|m_s2|ms2|mps2)")
_SLOWEST_HZ = 10  # below this, the rows are more likely indicators
_SLOWEST_GUESSED_HZ = 100  # below this, times with no unit are more likely milliseconds
_FEWEST_SAMPLES = 16


@dataclass(frozen=True, eq=False)
class Waveform:
    """What a file says. None is what it leaves open."""

    channels: tuple[str, ...]  # `2/x` is channel x of the run's second bearing
    samples_g: Samples  # (channel, sample)
    sample_rate_hz: float | None = None
    time_s: float | None = None
    time_of_day_s: float | None = None
    rpm: float | None = None
    usual_interval_s: float | None = None  # between the numbered files of a published layout
    remark: str | None = None  # an assumption that the user should hear of


def role(heading: str) -> Role:
    """What a column holds, by its heading."""
    name = _word(name_and_unit(heading)[0])
    if is_time_heading(heading):
        return "time"
    if name in ("rpm", "speed_rpm") or name_and_unit(heading.lower())[1] == "rpm":
        return "rpm"
    return "skipped" if heading == SKIPPED or _NOT_A_CHANNEL.fullmatch(name) else "channel"


def default_names(count: int) -> tuple[str, ...]:
    """Names for channels that have none."""
    return tuple("xyz"[:count]) if count <= 3 else tuple(f"ch{n}" for n in range(1, count + 1))


@np.errstate(all="ignore")  # what is not finite is refused at the end
def from_columns(names: Sequence[str], columns: Sequence[Column], hints: Hints) -> Waveform:
    """Sort columns of equal length into channels, time and speed, and bring the channels to g."""
    channels: dict[str, Column] = {}
    rate_hz = time_s = rpm = None
    counts = hints.scale is None and hints.unit is None
    for heading, column in zip(names, columns, strict=True):
        if role(heading) != "skipped" and len(column) < _FEWEST_SAMPLES:
            raise CutShortError(f"{len(column)} samples are too few for a waveform")
        match role(heading):
            case "time":
                rate_hz, time_s = _timing(heading, column, hints)
            case "rpm":
                rpm = abs(float(np.median(column)))
            case "channel":
                name, unit = _channel(heading, verbatim=hints.columns is not None)
                if name in channels:
                    raise SpallcastError(f"two columns are {shown(name)}: name each with --columns")
                if hints.columns is None:
                    _check_vibrates(heading, column)
                counts = counts and unit is None and bool((column == np.rint(column)).all())
                to_g = factor(unit or hints.unit or "g", "acceleration") * (hints.scale or 1)
                channels[name] = column * to_g
    if not channels:
        raise SpallcastError("no column is a channel: name them with --columns, such as time,x,y")
    if len({len(column) for column in channels.values()}) > 1:
        raise SpallcastError("its channels differ in length: skip some with - in --columns")
    samples_g = np.array(list(channels.values()), np.float32)
    if not np.isfinite(samples_g).all():
        raise SpallcastError("a sample is NaN, infinite or too large: mend or remove the file")
    remark = "its samples are whole numbers, taken as g: for counts or mg, give --scale or --unit"
    odd = counts and samples_g.any()
    return Waveform(
        tuple(channels), samples_g, rate_hz, time_s, rpm=rpm, remark=remark if odd else None
    )


def _word(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower()).strip("_")


def _channel(heading: str, *, verbatim: bool) -> tuple[str, str | None]:
    name, unit = name_and_unit(heading)
    if not verbatim:
        bearing, slash, name = name.partition("/") if name[:1].isdigit() else ("", "", name)
        name = _word(name) if slash or not bearing else _word(bearing)
        if unit is None and (found := _UNIT_SUFFIX.fullmatch(name)):
            name, unit = found[1], found[2] if "2" not in found[2] else "m/s2"
        axis = _AXIS.fullmatch(name)
        name = (bearing + slash if slash else "") + (axis[1] if axis else name)
    check_name(name.rpartition("/")[2], "a channel")
    return name, unit


def _check_vibrates(heading: str, column: Column) -> None:
    steps = np.diff(column)
    if column[-1] > column[0] and (steps >= 0).all() and np.count_nonzero(steps) > 2:
        raise SpallcastError(
            f"the column taken for {shown(heading)} only ever rises, like a time or a count: "
            "say what each column is with --columns, such as time,x,y or -,x,y"
        )


def _timing(heading: str, column: Column, hints: Hints) -> tuple[float | None, float | None]:
    """The sample rate that a column of times shows, and their start if they are dated."""
    unit_s = heading_unit_s(heading)
    if unit_s is None and column[0] >= DATED_FROM_S:
        unit_s = next(unit for unit in (1, 1e-3, 1e-6, 1e-9, 0) if column[0] * unit < 1e11)
    times_s = (column.astype(float) - column[0]) * (unit_s or 1)
    start_s = float(column[0]) * (unit_s or 1)
    time_s = round(start_s, 6) if start_s >= DATED_FROM_S else None
    if hints.sample_rate_hz is not None:
        return None, time_s
    steps_s, index = np.diff(times_s), np.arange(len(times_s))
    rising = np.isfinite(times_s).all() and times_s[-1] > 0
    step_s, offset_s = np.polyfit(index, times_s, 1) if rising else (0.0, 0.0)
    # Times may be rounded more coarsely than they are spaced.
    allowed_s = max(3 * step_s, 1.5 * steps_s[steps_s > 0].min(initial=times_s[-1] / 20))
    if step_s <= 0 or abs(times_s - offset_s - step_s * index).max() > allowed_s:
        raise SpallcastError(
            "its times are not evenly spaced: give each recording a file of its own, "
            "or if only the times are wrong, give --sample-rate"
        )
    if 1 / step_s < (_SLOWEST_HZ if unit_s else _SLOWEST_GUESSED_HZ):
        raise SpallcastError(
            f"its times are {step_s:.4g} apart, which in seconds is too slow for vibration: name "
            "the column time_ms or time_us, or give --sample-rate. Columns of indicators need "
            "names such as x.rms_g"
        )
    return float(f"{1 / step_s:.5g}"), time_s
