"""A bearing of version 1, which had a baseline for each speed and load in place of a range.

Its vectors are float32 logarithms, one for each name. It is brought to the fields of version 2.
"""

import math
import struct
from hashlib import blake2b
from typing import Any

import numpy as np

from ...messages.history import trend
from ...messages.levels import LEVELS
from ...prognostics import Reading
from ...prognostics.names import channel
from ..normal.layout import layout_of
from ..normal.rows import Normal, rows_for
from ..record.history import History
from ..settings import Settings
from ..tuning import AGREEING, DOSES, FIRST_READINGS, LEAD_TIMES, LEAST_RISE, WEEK_S
from .version_2 import Old, convert

_ACTIONS = {"none": "none", "watch": "inspect", "plan": "plan_replacement", "replace": "replace"}
Seed = tuple[dict[str, float], float | None]  # a reading's indicators, and its speed


def from_version_1(old: Old) -> Old:
    was, history = old["condition"], convert(old["history"], History)
    history.check()
    time_s, onset_s = was["clock"]["time_s"] or 0.0, was["onset"]["age_s"]
    # When an alert was raised was not stored: the onset is the nearest that is known.
    since_s, columns = time_s, trend(history.names, tuple(history.rows))
    if onset_s is not None and history.rows:
        since_s = float(np.interp(onset_s, columns.age_s, columns.time_s))
    # Shelving was by the sensor's clock, and is by the service's. It covered every alert.
    now_s = time_s if was["clock"]["arrived_s"] is None else was["clock"]["arrived_s"]
    handling, until_s = {"time_s": now_s}, old["shelved_until_s"]
    alarms = {kind: _alarm(old, kind, since_s, handling) for kind in old["alarms"]}
    weeks = {"plan": LEAD_TIMES, "replace": 1}.get(alarms["bearing"]["level"])

    sound = [
        reading
        for reading in history.readings(old["rebaselined_s"])
        if onset_s is None or reading.age_s < onset_s
    ]
    known = {name: one for name, one in was["sources"].items() if one["count"] and one["names"]}
    sources = {}
    for name, source in known.items():
        its = [one for one in sound if min(known, key=lambda n: _unlike(one, known[n])) == name]
        room = rows_for([other["names"] for other in known.values()])
        seeded = _source(old, source, _seeds(source, its), room)
        sources[name] = seeded | _evidence(old, name, since_s)
    condition = was | {
        "running": was["running"] | {"watched_s": was["running"]["running_s"]},
        "sources": sources,
        "diagnoses": was["evidence"],
        "onset_s": onset_s,
        "fall": None,
        "greasing": None,
    }
    return old | {
        "condition": condition,
        "age_known": old["life"] > 1,
        "alarms": alarms,
        "due_s": weeks and time_s + weeks * WEEK_S,  # the next judgement may bring it forward
        "shelving": until_s and {"until_s": until_s + now_s - time_s, "handling": handling},
        "undo": None,
    }


def _alarm(old: Old, kind: str, onset_time_s: float, handling: Old) -> Old:
    alarm = old["alarms"][kind] | {"since_s": None}
    if alarm["level"] == "none":
        return alarm
    key = f"{old['life']}/{kind}/{alarm['count']}/{old['id']}".encode(errors="replace")
    return alarm | {
        "action": _ACTIONS[alarm["level"]] if kind == "bearing" else f"check_{kind}",
        "id": blake2b(key, digest_size=12).hexdigest(),
        "since_s": onset_time_s if kind == "bearing" else old["condition"]["clock"]["time_s"],
        "acknowledged": handling if old["acknowledged"] else None,
    }


def _source(old: Old, source: Old, seeds: list[Seed], room: int) -> Old:
    """One that has had these readings, or an even share of them, and trusts them all."""
    was, names = old["condition"], tuple(source["names"])
    layout, normal = layout_of(names, Settings()), Normal(trusted=[0.0] * len(names))
    for at in range(kept := min(len(seeds), room)):
        indicators, rpm = seeds[at * len(seeds) // kept]
        levels = layout.levels([indicators.get(name, math.nan) for name in names])
        normal.learn(0, levels, rpm, None, room)
    rows = [struct.pack("<I", at + 1) + row[4:] for at, row in enumerate(normal.rows)]
    count, running = max(source["count"], kept), was["running"]
    record_s, rises = was["age_s"] - old["rebaselined_s"], _vector(source["smoothed"], source)
    fault = {"words": was["remark"], "count": was["faults"]}
    return {
        "names": names,
        "joined": [0] * len(names),
        "normal": {"rows": rows, "trusted": [count] * len(names), "running_in": 0},
        "count": count,
        "learned": count >= FIRST_READINGS,
        "first_s": running["running_s"] - record_s,
        "latest_s": running["running_s"],
        "gap_s": record_s / count,
        "calendar_s": max(running["calendar_s"] - record_s, 0.0),
        "latest": {
            names[at]: {"value": 0.0, "rises": [rises.get(names[at], 0.0)] * 2, "downs": 1}
            for at in layout.watched
        },
        "faults": {"": fault} if was["faults"] >= AGREEING else {},
    }


def _vector(packed: Any, source: Old) -> dict[str, float]:
    values = np.frombuffer(convert(packed, bytes), "<f4").tolist()
    return {n: v for n, v in zip(source["names"], values, strict=True) if math.isfinite(v)}


def _unlike(reading: Reading, source: Old) -> float:
    """The history does not name a reading's source, but holds the baseline that it had."""
    pairs = [(n, math.log(v / r)) for n, v in reading.raw.items() if (r := reading.relative.get(n))]
    levels = (_vector(regime["baseline"]["level"], source) for regime in source["regimes"])
    misses = (sum(abs(level[n] - v) if n in level else 10 for n, v in pairs) for level in levels)
    return min(misses, default=math.inf)


def _seeds(source: Old, readings: list[Reading]) -> list[Seed]:
    """The sound readings of the history, and baselines with their noise for all that it lacks."""
    noise = _vector(source["noise"], source)
    regimes = [regime for regime in source["regimes"] if regime["baseline"]["count"]]
    steps = np.linspace(-2, 2, FIRST_READINGS).tolist()

    def about(regime: Old, step: float) -> dict[str, float]:
        levels = _vector(regime["baseline"]["level"], source).items()
        return {n: math.exp(min(level + step * noise.get(n, 0), 700)) for n, level in levels}

    seeds: list[Seed] = []
    for at, reading in enumerate(readings if regimes else ()):
        nearest = min(regimes, key=lambda regime: abs((regime["rpm"] or 0) - (reading.rpm or 0)))
        seeds.append((about(nearest, steps[at % len(steps)]) | dict(reading.raw), reading.rpm))
    if not len(seeds) < FIRST_READINGS <= source["count"]:
        steps = [0.0] * (len(regimes) > 1 or not seeds)
    return seeds + [(about(regime, step), regime["rpm"]) for regime in regimes for step in steps]


def _evidence(old: Old, name: str, onset_time_s: float) -> Old:
    """Stand each alert on evidence, so that it falls only as any other would."""
    was, alarm = old["condition"], old["alarms"]["bearing"]
    source, onset, findings = was["sources"][name], was["onset"], was["machine"]["findings"]
    layout, rises = (
        layout_of(tuple(source["names"]), Settings()),
        _vector(source["smoothed"], source),
    )
    age_s = was["age_s"] if onset["age_s"] is None else onset["age_s"]
    excursions, breaches = {}, {}

    def excursion(indicator: str, stage: int, dismissed: bool) -> None:
        rise = rises.get(indicator, 0.0)
        excursions[indicator] = {
            **dict.fromkeys(("rise", "above", "high"), rise),
            **dict.fromkeys(("climbed", "faded"), False),
            **dict.fromkeys(("inside_days", "back_days"), 0.0),
            "age_s": age_s,
            "time_s": onset_time_s,
            "began_s": was["running"]["running_s"] - (was["age_s"] - age_s),
            "doses": [full * (at < stage) for at, full in enumerate(DOSES)],
            "stage": stage,
            "highs": 1,
            "back_s": None,
            "dismissed_at": rise if dismissed else None,
        }

    level, dismissed = LEVELS.index(alarm["level"]), alarm["dismissed_at"] is not None
    for at in layout.bearing if level or onset["age_s"] is not None else ():
        indicator = layout.names[at]
        leads = indicator == onset["indicator"] or (level and at in layout.overall[:1])
        if leads or (dismissed and rises.get(indicator, 0.0) > LEAST_RISE):
            excursion(indicator, max(level, 1), dismissed)
    dismissed = old["alarms"]["machine"]["dismissed_at"] is not None
    if (finding := findings.get(f"shaft {name}")) and finding["standing"]:
        for at in layout.shaft:
            if channel(layout.names[at]) == channel(finding["indicator"]):
                excursion(layout.names[at], 1, dismissed)
    if (finding := findings.get(f"limit {name}")) and finding["standing"]:
        value, plan = math.exp(min(finding["severity"], 700)), finding["level"] == "plan"
        which = "C" if not plan else "D" if "zone D" in finding["reason"] else "given"
        breaches[f"{which} {finding['indicator']}"] = {
            **dict.fromkeys(("limit", "value"), value),
            "indicator": finding["indicator"],
            "which": which,
            "time_s": was["clock"]["time_s"] or 0.0,
            "standing": True,
            "dismissed_at": value if dismissed else None,
        }
    return {"excursions": excursions, "impulsive": {}, "breaches": breaches}
