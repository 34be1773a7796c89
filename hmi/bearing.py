"""One bearing's record and its spectra, as plain data for the page."""

import math

import numpy as np
from msgspec import structs

from ..connectors.archive import Archive, Dossier, occasions
from ..connectors.archive.occasions import DATED, HEALTHY
from ..messages.history import LifeRecord, trend
from ..messages.outputs import Spectra, Spectrum
from ..messages.records import JournalEntry
from .digits import short

_MOST_SHOWN = 200  # alerts, and commands
SPECTRA = ("velocity_mm_s", "envelope_g", "acceleration_g")


def record_of(dossier: Dossier, life: int | None) -> LifeRecord | None:
    """One life's record: by default, the current one's."""
    number = dossier.status.life if life is None else life
    return next((record for record in reversed(dossier.lives) if record.life == number), None)


def span_of(dossier: Dossier, life: int | None) -> tuple[float, float]:
    """The times between which the trends are that life's."""
    number = dossier.status.life if life is None else life
    record, before = record_of(dossier, number), record_of(dossier, number - 1)
    to_s = record.ended_s if record and record.ended_s is not None else math.inf
    if before and before.ended_s is not None:
        return before.ended_s, to_s
    if record is None:
        return (-math.inf if number == dossier.status.life else math.inf), to_s
    return trend(record.names, record.rows).time_s.min(initial=record.started_s), to_s


def in_force(journal: list[JournalEntry]) -> list[JournalEntry]:
    """The commands that were carried out, and not taken back."""
    kept: list[JournalEntry] = []
    for entry in (entry for entry in journal if entry.applied):
        if entry.undone:
            meant = (entry.bearing, entry.undone)
            places = [at for at, one in enumerate(kept) if (one.bearing, one.command) == meant]
            if places:
                del kept[places[-1]]
        kept.append(entry)
    return kept


def bearing_view(dossier: Dossier, life: int | None) -> dict[str, object]:
    """A bearing's alerts, commands and lives, with the forecasts and marks of one life."""
    record = record_of(dossier, life)
    number = dossier.status.life if life is None else life
    kept = [occasion for of, occasion in dossier.spectra if of == number]
    from_s, to_s = span_of(dossier, life)
    done = [one for one in in_force(dossier.journal) if from_s <= one.time_s <= to_s]
    return {
        "standing": dossier.standing,
        "life": number,
        "alerts": dossier.alerts[-_MOST_SHOWN:],
        "journal": dossier.journal[-_MOST_SHOWN:],
        "commands": done[-_MOST_SHOWN:],
        "lives": [structs.replace(record, names=(), rows=()) for record in dossier.lives],
        "trend": _history_view(record) if record and record.rows else None,
        "occasions": [name for name in kept if occasions.time_of(name, DATED) is None],
        "healthy": _healthy_occasions(kept, dossier.journal, number),
    }


def _healthy_occasions(kept: list[str], journal: list[JournalEntry], life: int) -> list[str]:
    """The one in force first: the latest, unless it followed a `rebaseline` that was undone."""
    dated = {at: name for name in kept if (at := occasions.time_of(name, HEALTHY)) is not None}
    found = [HEALTHY] * (HEALTHY in kept) + [dated[at] for at in sorted(dated, reverse=True)]
    relearned = ("rebaseline", "sensor_changed")
    last = [e for e in journal if e.applied and e.life == life and e.command in relearned][-1:]
    if last and last[0] not in in_force(journal):
        earlier = [at for at in dated if at < last[0].time_s]
        if earlier:
            restored = dated[max(earlier)]
            return [restored, *(name for name in found if name != restored)]
    return found


def _history_view(record: LifeRecord) -> dict[str, object]:
    columns = trend(record.names, record.rows)
    # A chart needs ordered times. Where a clock was set back, the past moves back with it.
    steps_s = np.diff(columns.time_s)
    steps_s = np.where(steps_s < 0, np.diff(columns.age_s), steps_s)
    time_s = columns.time_s[-1] - np.append(steps_s[::-1].cumsum()[::-1], 0)
    onset_s = None if record.onset_s is None else np.interp(record.onset_s, columns.age_s, time_s)
    return {
        "time_s": time_s.tolist(),
        "onset_time_s": None if onset_s is None else float(onset_s),
        "rul_s": short(columns.rul_s.T),
        "indicators": [
            {"name": name, "baseline": short(columns.raw[name] / columns.relative[name])}
            for name in record.names
        ],
    }


def spectra_view(spectra: Spectra) -> dict[str, object]:
    """Each spectrum and the waveform, by channel."""

    def plain(spectrum: Spectrum | None) -> dict[str, object] | None:
        return spectrum and {"step_hz": spectrum.step_hz, "amplitudes": short(spectrum.amplitudes)}

    wave = spectra.waveform
    return {
        "time_s": spectra.time_s,
        "channels": spectra.channels,
        "marks_hz": spectra.marks_hz,
        **{name: plain(getattr(spectra, name)) for name in SPECTRA},
        "waveform": wave and {"rate_hz": wave.sample_rate_hz, "samples": short(wave.samples_g)},
    }


def waterfall_view(
    archive: Archive, dossier: Dossier, life: int, kind: str, channel: str
) -> list[dict[str, object]]:
    """One kind of spectrum of one channel over a life, oldest first."""
    names = [name for of, name in dossier.spectra if of == life]
    kept = archive.several_spectra(dossier.status.bearing, life, names)
    by_time = {spectra.time_s: spectra for spectra in kept.values()}
    return [
        {
            "time_s": time_s,
            "step_hz": spectrum.step_hz,
            "amplitudes": short(spectrum.amplitudes[spectra.channels.index(channel)], 3),
        }
        for time_s, spectra in sorted(by_time.items())
        if channel in spectra.channels and (spectrum := getattr(spectra, kind))
    ]
