"""Made-up outputs, for testing what receives them."""

import numpy as np

from spallcast.messages.history import ROW_HEAD, LifeRecord
from spallcast.messages.outputs import Alert, Diagnosis, Quantiles, Spectra, Spectrum, Status
from spallcast.messages.records import JournalEntry, Point, Standing, StandingAlert
from spallcast.messages.times import parse_time

START_S = 1_772_352_000.0  # 2026-03-01T08:00:00Z
FORECAST = Quantiles(310.0, 900.0, 1700.0, 3100.0, 7400.0)
HOSTILE = '=1+1;<img src=x onerror="document.title=1">/\'"\\\n#+%'


def status(bearing="pump", **changes):
    fields = {
        "life": 1,
        "labels": {},
        "time": "2026-03-01T08:00:00Z",
        "valid_until": None,
        "age_s": 0.0,
        "measurements": 1,
        "state": "healthy",
        "quality": "good",
        "rul_s": Quantiles(),
        "replace_by": None,
        "alert": "none",
        "alert_code": 0,
        "machine_alert": "none",
        "sensor_alert": "none",
        "acknowledged": False,
        "shelved_until": None,
        "reason": "vibration is at its healthy level",
        "indicators": {"x": {"rms_g": 0.4}},
        "diagnosis": Diagnosis(),
        "model": "fused",
        "basis": "generic",
    }
    return Status(bearing=bearing, **fields | changes)


def alert(id, bearing="pump", **changes):
    fields = {
        "life": 1,
        "labels": {},
        "time": "2026-03-01T08:00:00Z",
        "kind": "bearing",
        "level": "watch",
        "previous": "none",
        "shelved": False,
        "reason": "x.rms_g is rising",
        "rul_s": FORECAST,
        "replace_by": None,
        "diagnosis": Diagnosis(),
    }
    return Alert(id=id, bearing=bearing, **fields | changes)


def emergency(bearing="pump", *, time="2026-03-01T08:00:00Z", machine=None, besides=(), **changes):
    """The alert, standing and status of a machine alert at `replace`, beside other alerts."""
    facts = {"action": "check_now", "due": time, "time": time, "machine": machine}
    facts["reason"] = "temperature is 150 °C"
    raised = alert(f"{bearing} is hot", bearing, kind="machine", level="replace", **facts)
    stands = standing(raised, since_s=parse_time(time)).alerts
    return [
        raised,
        Standing(bearing=bearing, life=1, alerts=(*besides, *stands)),
        status(bearing, machine_alert="replace", **facts | changes),
    ]


def life(rows, bearing="pump", *, times_s=None, first=1, **changes):
    """A row a minute, with `x.rms_g` at 1 and twice its baseline."""
    heads = np.zeros(rows, ROW_HEAD)
    heads["age_s"] = 60.0 * np.arange(rows)
    heads["time_s"] = START_S + (heads["age_s"] if times_s is None else np.array(times_s))
    heads["number"] = first + np.arange(rows)
    heads["rpm"] = heads["rul_s"] = np.nan
    levels = np.log([1.0, 2.0]).astype("<f2").tobytes()
    fields = {
        "life": 1,
        "started_s": START_S,
        "age_s": 60.0 * (rows - 1),
        "onset_s": None,
        "onset_known_s": None,
        "names": ("x.rms_g",),
        "rows": tuple(head.tobytes() + levels for head in heads),
    }
    return LifeRecord(bearing=bearing, **fields | changes)


def spectra(occasion, level, bearing="pump", *, life=1, bins=512, time_s=START_S):
    flat = Spectrum(2.0, np.full((1, bins), level, np.float32))
    return Spectra(
        bearing=bearing,
        life=life,
        occasion=occasion,
        time_s=time_s,
        channels=("x",),
        velocity_mm_s=flat,
        envelope_g=flat,
        marks_hz={"shaft": 30.0},
    )


def point(time_s, level, bearing="pump", **changes):
    fields = {"life": 1, "source": "summary", "quality": "good", "indicators": {"x.rms_g": level}}
    return Point(bearing=bearing, time_s=time_s, **fields | changes)


def entry(command, bearing="pump", **changes):
    fields = {"life": 1, "time_s": START_S, "arrived_s": START_S, "applied": True, "reason": "done"}
    return JournalEntry(bearing=bearing, command=command, **fields | changes)


def standing(alert, **changes):
    """A bearing on which this one alert stands."""
    fields = {name: getattr(alert, name) for name in ("id", "kind", "level", "reason", "action")}
    dates = {"since_s": START_S, "due_s": alert.due and parse_time(alert.due)}
    stands = StandingAlert(**fields | dates | changes)
    return Standing(bearing=alert.bearing, life=alert.life, alerts=(stands,))
