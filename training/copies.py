"""One recording under two names, which would count twice and leak into its own training."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from .lives import Case

_log = logging.getLogger(__name__)

_STRETCH = 8  # rounded values recur in different bearings, but not so many in a row
_SHARED = 0.9


class _Fingerprint(NamedTuple):
    stretches: set[int]  # finds a copy that was cut or given other dates
    moments: set[int]  # finds one that was thinned


def without_copies(cases: Sequence[Case], preferred: Sequence[Case] = ()) -> list[Case]:
    """Keep one of each recording, in order: a preferred one if there is one, else the longest."""
    kept: dict[Case, _Fingerprint] = {}
    for case in sorted(cases, key=lambda case: (case not in preferred, -len(case.measurements))):
        fingerprint = _fingerprint(case)
        original = next((other for other, known in kept.items() if _same(fingerprint, known)), None)
        if original is None:
            kept[case] = fingerprint
        else:
            _log.warning(
                "%s is left out: it is the same recording as %s", case.bearing, original.bearing
            )
    return [case for case in cases if case in kept]


def _fingerprint(case: Case) -> _Fingerprint:
    values = [hash(frozenset(each.indicators.items())) for each in case.measurements]
    starts = range(max(len(values) - _STRETCH, 0) + 1)
    times_s = (each.stamp.time_s for each in case.measurements)
    return _Fingerprint(
        {hash(tuple(values[start : start + _STRETCH])) for start in starts},
        set(map(hash, zip(times_s, values, strict=True))),
    )


def _same(one: _Fingerprint, other: _Fingerprint) -> bool:
    return any(
        len(ours & theirs) >= _SHARED * min(len(ours), len(theirs))
        for ours, theirs in zip(one, other, strict=True)
    )
