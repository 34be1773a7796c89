"""Which of a life's spectra are kept for its waterfall, and under what names."""

import math

import numpy as np

from ...messages.outputs import Spectra, Status

NOW, HEALTHY, DATED = "now", "healthy", "at"
MOST_DATED = 48  # in a life
_SHORTEST_PERIOD_S, _LONGEST_PERIOD_S = 2.0**6, 2.0**16  # about a minute, and 18 hours


def dated(kind: str, time_s: float) -> str:
    """The occasion of a past `DATED` or `HEALTHY` spectrum."""
    return f"{kind} {time_s:.3f}"


def time_of(occasion: str, kind: str) -> float | None:
    """The time in such a name, if it is one of this kind."""
    found, _, time_s = occasion.partition(" ")
    return float(time_s) if found == kind and time_s else None


def outlasts(earlier: Spectra, later: Spectra, status: Status | None) -> bool:
    """Whether spectra are kept when later ones come.

    The last of each period is, and so is a worn bearing's last before a fall: that may turn out
    to have been its replacement.
    """
    if status is None or later.time_s <= earlier.time_s:
        return False
    share_s = min(max(status.age_s / MOST_DATED, _SHORTEST_PERIOD_S), _LONGEST_PERIOD_S)
    period_s = 2.0 ** round(math.log2(share_s))
    if earlier.time_s // period_s != later.time_s // period_s:
        return True
    return status.alert != "none" and _level(later) < _level(earlier) / 2


def _level(spectra: Spectra) -> float:
    return float(np.linalg.norm((spectra.acceleration_g or spectra.velocity_mm_s).amplitudes))


def least_needed(times_s: list[float]) -> float:
    """The time to drop, so that the rest span the life with more of them towards the present."""
    ordered = np.sort(times_s)
    share = (ordered - ordered[0]) / (ordered[-1] - ordered[0])
    # An axis that stretches the recent past. The time with the closest neighbours on it goes.
    place = 4 * share - np.log(1.003 - share)
    return float(ordered[1 + np.argmin(place[2:] - place[:-2])])
