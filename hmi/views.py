"""What the page draws, as plain data."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np
from msgspec import structs

from ..connectors.archive import Dossier
from ..messages.history import LifeRecord, trend
from ..messages.outputs import LEVELS, Level, Spectra, Spectrum, Status

_DOUBTFUL = ("stale", "sensor_fault")


def worst_level(status: Status) -> Level:
    """The highest of the bearing's, the machine's and the sensor's alerts."""
    return LEVELS[max(map(LEVELS.index, (status.alert, status.machine_alert, status.sensor_alert)))]


def by_urgency(statuses: Iterable[Status]) -> list[Status]:
    """Alerts by level, then shelved ones, then doubtful data; within each, the least life first."""

    def urgency(status: Status) -> tuple:
        level, left_s = LEVELS.index(worst_level(status)), status.rul_s.p05
        return (
            level == 0 or status.shelved_until is not None,
            -level,
            level == 0 and status.quality not in _DOUBTFUL,
            math.inf if left_s is None else left_s,
            status.bearing,
        )

    return sorted(statuses, key=urgency)


def group_of(status: Status) -> str:
    """The one count on the page that a bearing adds to."""
    level = worst_level(status)
    return "shelved" if status.shelved_until and level != "none" else level


def matching(statuses: Iterable[Status], search: str, group: str) -> list[Status]:
    """Those in the group, if one is given, whose text holds every word of the search."""
    words = search.casefold().split()

    def is_found(status: Status) -> bool:
        codes = (
            f"{status.state} {status.quality} {worst_level(status)} {status.diagnosis.fault or ''}"
        )
        text = " ".join([status.bearing, *status.labels.values(), codes, codes.replace("_", " ")])
        return all(word in text.casefold() for word in words)

    return [
        s for s in statuses if (not group or group_of(s) == group) and (not words or is_found(s))
    ]


def fleet_view(statuses: list[Status], search: str, group: str, limit: int) -> dict[str, object]:
    """The most urgent bearings that match, and counts over all."""
    found = by_urgency(matching(statuses, search, group))
    return {
        "total": len(statuses),
        "counts": Counter(map(group_of, statuses)),
        "unacknowledged": sum(
            not status.acknowledged and group_of(status) in LEVELS[1:] for status in statuses
        ),
        "matching": len(found),
        "bearings": [structs.replace(status, indicators={}) for status in found[:limit]],
    }


def record_of(dossier: Dossier, life: int | None) -> LifeRecord | None:
    """One life's record: by default, the current one's."""
    number = dossier.status.life if life is None else life
    return next((record for record in reversed(dossier.lives) if record.life == number), None)


def bearing_view(dossier: Dossier, life: int | None) -> dict[str, object]:
    """A bearing's status, alerts and lives, with the trend of one life."""
    record = record_of(dossier, life)
    number = dossier.status.life if life is None else life
    return {
        "status": dossier.status,
        "life": number,
        "alerts": dossier.alerts,
        "lives": [structs.replace(record, names=(), rows=()) for record in dossier.lives],
        "trend": _trend_view(record) if record and record.rows else None,
        "occasions": [occasion for of, occasion in dossier.spectra if of == number],
    }


def spectra_view(spectra: Spectra) -> dict[str, object]:
    """Both spectra, by channel."""

    def plain(spectrum: Spectrum | None) -> dict[str, object] | None:
        return spectrum and {"step_hz": spectrum.step_hz, "amplitudes": _short(spectrum.amplitudes)}

    return {
        "time_s": spectra.time_s,
        "channels": spectra.channels,
        "marks_hz": spectra.marks_hz,
        "velocity_mm_s": plain(spectra.velocity_mm_s),
        "envelope_g": plain(spectra.envelope_g),
    }


def _trend_view(record: LifeRecord) -> dict[str, object]:
    columns = trend(record.names, record.rows)
    # A chart needs ordered times. Where a clock was set back, the past moves back with it.
    steps_s = np.diff(columns.time_s)
    steps_s = np.where(steps_s < 0, np.diff(columns.age_s), steps_s)
    time_s = columns.time_s[-1] - np.append(steps_s[::-1].cumsum()[::-1], 0)
    onset_s = None if record.onset_s is None else np.interp(record.onset_s, columns.age_s, time_s)
    return {
        "time_s": time_s.tolist(),
        "onset_time_s": None if onset_s is None else float(onset_s),
        "rul_s": _short(columns.rul_s.T),
        "indicators": [
            {
                "name": name,
                "levels": _short(columns.raw[name]),
                "baseline": _short(columns.raw[name] / columns.relative[name]),
            }
            for name in record.names
        ],
    }


def _short(values: np.ndarray) -> list:
    """Four significant digits are all that is stored or drawn, and a third of the bytes."""
    if values.ndim > 1:
        return [_short(row) for row in values]
    return [float(f"{value:.4g}") for value in values.tolist()]
