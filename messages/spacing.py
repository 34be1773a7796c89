"""What the times of a waveform's samples show: its rate, and where samples were lost.

Closing a gap up would put a step into the signal, and steps that recur read as a bearing's defect.
So a lost sample must be told from a clock that is merely rounded or late.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .events import Samples

Times = NDArray[np.float64]
Mask = NDArray[np.bool_]

_CATCH_UP = 16  # samples within which a clock that was only late is on time again
_FEWEST_STEPS = 8  # from which the samples can show whether they jump there
_SHORTEST_BURST = 64
_USEFUL_SAMPLES, _USEFUL_S = 256, 0.1


@dataclass(frozen=True)
class Spacing:
    """In the unit of the times."""

    step: float | None  # None: uneven, even with the gaps left out
    stretches: list[slice]  # of the samples, with no gap inside
    lost: list[int]  # between each stretch and the next

    def loss(self, longest: float = math.inf) -> str | None:
        """In words, what was lost in the gaps of up to so many samples."""
        gaps = [lost for lost in self.lost if lost <= longest]
        if not gaps:
            return None
        samples = "1 sample was" if sum(gaps) == 1 else f"{sum(gaps):,} samples were"
        return f"{samples} lost, in {len(gaps):,} gap{'s' * (len(gaps) > 1)}"


def rate_from(step_s: float) -> float:
    """To the digits that written times can give, since a rate is part of a baseline's name."""
    return float(f"{1 / step_s:.5g}")


def spacing(times: Times, samples: Samples, rate_hz: float | None = None) -> Spacing:
    """`rate_hz` is the rate if it is known otherwise. (sample,), (channel, sample)"""
    steps = np.diff(times)
    if not (np.isfinite(steps).all() and steps.sum() > 0):
        return Spacing(None, [slice(0, len(times))], [])
    gaps = _gaps(steps, samples, rate_hz)
    usual = steps[~gaps].mean()
    closed = np.append(0.0, np.where(gaps, usual, steps).cumsum())
    step, off = _line(closed)
    # Times may be rounded more coarsely than they are spaced.
    allowed = max(3 * step, 1.5 * steps[steps > 0].min(initial=closed[-1] / 20))
    edges = [0, *(gaps.nonzero()[0] + 1).tolist(), len(times)]
    return Spacing(
        step if step > 0 and off <= allowed else None,
        [slice(start, end) for start, end in pairwise(edges)],
        [max(round(gap / usual) - 1, 1) for gap in steps[gaps]],
    )


def unbroken(stretches: list[slice], rate_hz: float) -> slice | None:
    """The longest stretch, if it is long enough to stand for them all."""
    longest = max(stretches, key=lambda stretch: stretch.stop - stretch.start)
    count = longest.stop - longest.start
    most = 2 * count >= stretches[-1].stop - stretches[0].start
    useful = count >= _USEFUL_SAMPLES and (most or count >= _USEFUL_S * rate_hz)
    return longest if useful or len(stretches) == 1 else None


def _line(times: Times) -> tuple[float, float]:
    """The step of the even times that fit best, and how far the worst is off."""
    index = np.arange(len(times)) - (len(times) - 1) / 2
    step = float(index @ times / (index @ index))
    return step, float(abs(times - times.mean() - step * index).max())


def _gaps(steps: Times, samples: Samples, rate_hz: float | None) -> Mask:
    none = np.zeros(len(steps), bool)
    tick = float(np.median(steps[steps > 0]))
    coarse = np.mean(steps == 0) > 0.1
    long = steps > (2.5 if coarse else 1.5) * tick
    if not long.any() or steps.min() < -tick:
        return none
    if not coarse and _is_rounding(steps, tick, samples, rate_hz):
        long = steps > 2.5 * tick
    usual = steps[~long].mean()
    if usual <= 0 or (rate_hz and not _agrees(usual, rate_hz, 0.05)):
        return none  # the times are wrong
    gaps = _lasting(steps, long, usual)
    # An unsteady clock's long steps belong to its usual one.
    gaps = _lasting(steps, gaps, steps[~gaps].mean())
    # A logger that reads a buffer stamps its samples in bursts, and has lost none.
    bursts = len(steps) < _SHORTEST_BURST * (gaps.sum() + 1)
    return none if bursts and not rate_hz and steps[gaps].sum() > steps[~gaps].sum() else gaps


def _lasting(steps: Times, long: Mask, usual: float) -> Mask:
    """The long steps after which the clock does not catch up."""
    late = np.append(0.0, (steps - usual).cumsum())
    # One that has ever caught up may do so just past the end.
    beyond = late[-1] - 3 * usual * (steps.min() < usual / 2)
    ahead = np.append(late[1:], np.full(_CATCH_UP - 1, beyond))
    behind = np.append(np.zeros(_CATCH_UP - 1), late[:-1])
    after = sliding_window_view(ahead, _CATCH_UP)[long].min(axis=1)
    before = sliding_window_view(behind, _CATCH_UP)[long].max(axis=1)
    gaps = long.copy()
    gaps[long] = after - before > 0.6 * usual
    return gaps


def _agrees(step: float, rate_hz: float, within: float) -> bool:
    return any(abs(step * rate_hz / per_second - 1) < within for per_second in (1, 1e3, 1e6, 1e9))


def _is_rounding(steps: Times, tick: float, samples: Samples, rate_hz: float | None) -> bool:
    """Whether steps of two ticks come of the clock: 800 Hz in milliseconds goes 1, 1, 1, 2."""
    ticks = steps / tick
    if abs(math.log10(tick) - round(math.log10(tick))) > 0.002:
        return False
    if abs(ticks - ticks.round()).max() > 0.05:
        return False
    if rate_hz:
        return not _agrees(tick, rate_hz, 0.001)
    ones, twos = ticks.round() == 1, ticks.round() == 2
    if (count := int(twos.sum())) >= _FEWEST_STEPS:
        jumps = np.square(np.diff(samples), dtype=np.float64).sum(axis=0)
        if jumps[twos].mean() > max(1.5, 1 + 6 / math.sqrt(count)) * jumps[ones].mean():
            return False
    unsteady = bool((steps <= 0).any())
    return unsteady or _line(np.append(0.0, ticks[ticks < 2.5].cumsum()))[1] < 1.25
