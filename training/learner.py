"""The service's fit, as a process of its own: an `Assignment` in, and a `Result` out.

It writes nothing, so it may be killed at any moment. It ends when its standard input closes.
"""

import math
import os
import sys
import threading
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import msgspec
import numpy as np

from ..connectors.archive import Archive
from ..messages.designations import type_of
from ..messages.history import LifeRecord
from ..messages.track_record import Assignment, Ending, Result, Verdict
from ..monitor import life_of
from ..prognostics import FitSettings, Life, model_file
from ..prognostics.interface import WORN_OUT
from ..prognostics.models.wear import Wear
from ..prognostics.models.wear.gauge import Gauge
from ..prognostics.models.wear.learning import believed
from ..prognostics.models.wear.track import WORN
from .hindsight import Hindsight, fared, hindsight

# These bound the time and the memory. Of each sort the latest lives are kept.
_MOST_ENDED, _MOST_WEARING, _MOST_HEALTHY = 200, 50, 1000
_HEALTHY_ROWS = 12  # a life with no onset says only how long it has lasted
# With more lives, several are left out at a time: each fit is slower, and hangs less on any one.
_MOST_FOLDS, _MOST_LIVES_FITTED = 8, 240


class Lived(NamedTuple):
    name: str
    life: Life
    lead_time_s: float | None
    closed: bool


def carry_out(assignment: Assignment) -> Result:
    with closing(Archive(Path(assignment.archive))) as archive:
        return learn(_chosen(archive.lives(), assignment))


def learn(lives: Sequence[Lived]) -> Result:
    """The fitted model only if it beats the generic one on the lives that it is not shown."""
    lives = [one._replace(life=believed(one.life, Gauge())) for one in lives]
    generic = [_seen(Wear.generic(), one) for one in lives]
    closed = [at for at, one in enumerate(lives) if one.closed]
    tried = [at for at in closed if generic[at].life]
    worn = [at for at in tried if lives[at].life.wore_out and generic[at].last_level > WORN]
    verdict = Verdict(
        lives=len(closed),
        worn=len(worn),
        endings=_endings((lives[at].life.designation, generic[at].last_level) for at in worn),
        generic=fared(generic[at].life for at in worn),
    )
    if len(worn) >= 2:
        unseen = _left_out(lives, sorted(tried, key=lambda at: at not in worn))
        better = _loss(unseen.values()) < _loss(generic[at] for at in tried)
        verdict = msgspec.structs.replace(
            verdict,
            model="learned" if better else "generic",
            learned=fared(unseen[at].life for at in worn),
        )
        if better:
            model = _fit(lives)
            seen = (unseen.get(at) or _seen(model, one) for at, one in enumerate(lives))
            fitted_on = (model_file.FittedOn.of(lives[at].name, lives[at].life) for at in closed)
            text = model_file.dumps(model, fitted_on)
            return Result(verdict=verdict, model=text, level=fared(one.level for one in seen))
    return Result(verdict=verdict, model=None, level=fared(one.level for one in generic))


def _left_out(lives: Sequence[Lived], tried: Sequence[int]) -> dict[int, Hindsight]:
    """Each of these lives, by a model that was fitted without it."""
    folds, unseen = min(len(tried), _MOST_FOLDS, max(_MOST_LIVES_FITTED // len(tried), 2)), {}
    for left_out in (tried[fold::folds] for fold in range(folds)):
        model = _fit(one for at, one in enumerate(lives) if at not in left_out)
        unseen |= {at: _seen(model, lives[at]) for at in left_out}
    return unseen


def _fit(lives: Iterable[Lived]) -> Wear:
    return Wear.fit([one.life for one in lives], FitSettings())


def _seen(model: Wear, lived: Lived) -> Hindsight:
    return hindsight(model, lived.life, lived.lead_time_s)


def _loss(lives: Iterable[Hindsight]) -> float:
    return sum(one.life.loss() for one in lives if one.life)


def _endings(ends: Iterable[tuple[str | None, float]]) -> tuple[Ending, ...]:
    by_type: dict[str, tuple[str | None, list[float]]] = {}
    for designation, level in ends:
        by_type.setdefault(type_of(designation), (designation, []))[1].append(math.exp(level))
    return tuple(
        Ending(designation, len(times), min(times), median(times), max(times))
        for _, (designation, times) in sorted(by_type.items())
    )


def _chosen(records: Iterable[LifeRecord], assignment: Assignment) -> list[Lived]:
    ended, wearing, healthy = [], [], []
    for record in records:
        if len(record.rows) < 2 or record.age_s <= 0:
            continue
        if record.onset_s is None and record.found not in WORN_OUT:
            rows = np.unique(np.linspace(0, len(record.rows) - 1, _HEALTHY_ROWS).round())
            kept = tuple(record.rows[int(row)] for row in rows)
            healthy.append(msgspec.structs.replace(record, rows=kept))
        else:
            (wearing if record.ended_s is None else ended).append(record)
    ended.sort(key=lambda record: record.ended_s)
    wearing.sort(key=lambda record: record.started_s)
    healthy = healthy[:: len(healthy) // _MOST_HEALTHY + 1]  # by their ids, so of every age
    lives = []
    for record in (*healthy, *wearing[-_MOST_WEARING:], *ended[-_MOST_ENDED:]):
        designation, lead_time_s = assignment.bearings.get(record.bearing, (None, None))
        life = replace(life_of(record), designation=designation)
        name = f"{record.bearing} (life {record.life})"
        lives.append(Lived(name, life, lead_time_s, record.ended_s is not None))
    return lives


def main() -> None:
    assignment = msgspec.json.decode(sys.stdin.buffer.readline(), type=Assignment)
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
    sys.stdout.buffer.write(msgspec.json.encode(carry_out(assignment)))


if __name__ == "__main__":
    main()
