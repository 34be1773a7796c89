"""A plant's history into the service's state and archive. Nothing is published."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from msgspec.structs import replace

from ..config.file import Config
from ..connectors.archive import Archive
from ..connectors.archive.points import Points
from ..connectors.recordings import Run, total_size
from ..connectors.recordings.run import Recorded
from ..flows.last_status import dump_status
from ..flows.profiles import profiles
from ..messages.errors import SpallcastError
from ..messages.events import Frame, Measurement, Summary
from ..messages.history import LifeRecord
from ..messages.outputs import Forgotten, Output, Rejected, Reply, Status
from ..messages.records import IMPORTED, JournalEntry, Point, Standing
from ..monitor import load
from ..operators.track import Tracker
from ..vibration import measure
from ..vibration.windows import Windows
from .forking import interleaved
from .import_plan import Past, Plan
from .recovery import Snapshot
from .state_dir import STATUS_STEP, TRACK_STEP, StateDir

# What is held at once. A bearing's events go to its monitor together, which is the faster way.
_CHUNK_EVENTS, _CHUNK_SAMPLES = 10_000, 2**21
_BATCH = 500  # events of one bearing, whose outputs are held at once
_MOST_REASONS = 20
# Each process reads all rows, and holds some 90 MB, so more would gain little.
_MOST_PROCESSES, _SHARED_FROM_EVENTS = 2, 5000


@dataclass
class Outcome:
    statuses: dict[str, Status] = field(default_factory=dict)  # of the bearings that changed
    standings: dict[str, Standing] = field(default_factory=dict)
    measurements: int = 0
    replacements: int = 0
    forgotten: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)  # measurements, by bearing
    refused: Counter[str] = field(default_factory=Counter)  # by reason
    snapshots: list[Snapshot] = field(default_factory=list)

    def add(self, other: "Outcome") -> None:
        self.statuses |= other.statuses
        self.standings |= other.standings
        self.measurements += other.measurements
        self.replacements += other.replacements
        self.forgotten += other.forgotten
        self.left_out += other.left_out
        self.refused += other.refused
        self.snapshots += other.snapshots


class _Step(NamedTuple):
    """Some events are done. Points go packed, since to pickle each costs more than to store it."""

    events: int
    bearing: str = ""
    outputs: Sequence[Output] = ()
    points: Points | None = None


def known_bearings(state_dir: StateDir) -> dict[str, Any]:
    """Each stored bearing's state."""
    if not state_dir.store.folder.exists():
        return {}
    return {key: state for step_id, key, state in state_dir.snapshots() if step_id == TRACK_STEP}


def import_history(
    config: Config,
    runs: Sequence[Run],
    *,
    afresh: bool = False,
    stage: Callable[[str, int | None], Callable[[int], object]] = lambda *_: lambda _: None,
) -> Outcome:
    """Take in all that is new, or nothing, however it ends. No service may be running.

    `afresh` first forgets the bearings that have measurements in the runs. `stage` is told of each
    pass and its size, and gives what is told of each count of events that is done.
    """
    state_dir, wanted = StateDir(config.state_dir), {one for run in runs for one in run.bearings}
    with state_dir.locked(None):
        kept = known_bearings(state_dir)
        pasts = _pasts(kept, wanted, state_dir)
        plan = Plan(runs, config, pasts, afresh, stage("checking", total_size(runs)))
        kept = {key: kept[key] for key in (wanted & kept.keys()) - {*plan.replaced}}
        importer, outcome = _Importer(config, kept), Outcome()
        state_dir.ensure_store()
        processes = min(os.cpu_count() or 1, _MOST_PROCESSES)
        shares = plan.shares(processes if plan.size >= _SHARED_FROM_EVENTS else 1)
        progress = stage("importing", plan.size)
        with state_dir.changing(config.archive) as (archive, snapshots):
            archive.write([Forgotten(bearing) for bearing in plan.replaced])
            for step in interleaved([partial(importer.take, plan, share) for share in shares]):
                if isinstance(step, Outcome):
                    outcome.add(step)
                    continue
                progress(step.events)
                archive.write([*step.outputs])
                if step.points:
                    archive.write_points(step.bearing, step.points)
            if lost := sorted({*plan.replaced} - {*outcome.statuses, *outcome.forgotten}):
                raise SpallcastError(
                    f"nothing of {lost[0]!r} could be taken in, so nothing was changed: "
                    + "; ".join(outcome.refused)
                )
            archive.write(list(outcome.statuses.values()))
            snapshots += outcome.snapshots
    return outcome


def _pasts(kept: dict[str, Any], wanted: Collection[str], state_dir: StateDir) -> dict[str, Past]:
    journals: defaultdict[str, list[JournalEntry]] = defaultdict(list)
    # A damaged archive is mended later.
    with closing(Archive(state_dir.archive)) as archive, suppress(SpallcastError):
        for entry in archive.journal(of=wanted):
            journals[entry.bearing].append(entry)
    return {
        key: Past(load(state).heard_until_s or 0.0, journals[key]) for key, state in kept.items()
    }


class _Importer:
    """The live flow's steps, one after the other."""

    def __init__(self, config: Config, kept: dict[str, Any]) -> None:
        self._outcome = Outcome()
        self._inputs, self._profiles, self._kept = config.inputs, profiles(config), kept
        self._windows: dict[str, Windows] = {}
        self._trackers: dict[str, Tracker] = {}
        # Of the bearings that changed: what only needs archiving as it is in the end.
        self._latest: dict[str, dict[type, Output]] = {}

    def take(self, plan: Plan, bearings: Collection[str]) -> Iterator[_Step | Outcome]:
        outcome, left_out = self._outcome, 0
        for chunk in _chunks(plan.events(bearings, outcome.left_out, self._refuse)):
            for bearing, events in chunk.items():
                if bearing not in self._trackers:
                    kept = self._kept.pop(bearing, None)
                    tracker = Tracker(kept, self._profiles, archive=True, brief=True)
                    self._trackers[bearing] = tracker
                for start in range(0, len(events), _BATCH):
                    batch = events[start : start + _BATCH]
                    measured = [(bearing, one) for one in self._measured(bearing, batch, plan)]
                    outputs, _ = self._trackers[bearing].on_batch(measured)
                    yield _Step(len(batch), bearing, *self._sifted(bearing, outputs))
            yield _Step(outcome.left_out.total() - left_out)
            left_out = outcome.left_out.total()
        for bearing, tracker in self._trackers.items():
            yield _Step(0, bearing, *self._sifted(bearing, tracker.on_eof()[0]))
        for bearing, latest in self._latest.items():
            yield _Step(0, bearing, list(latest.values()))
            status = outcome.statuses.get(bearing)
            outcome.snapshots += [
                (TRACK_STEP, bearing, self._trackers.pop(bearing).snapshot() or None),
                (STATUS_STEP, bearing, status and dump_status(status)),
            ]
        yield outcome

    def _measured(self, bearing: str, events: list[Recorded], plan: Plan) -> Iterator[Any]:
        """The source that most of the history is from is the one that live sensors carry on."""
        analysis, main = self._profiles(bearing).analysis, plan.main_source(bearing)
        for event in events:
            if isinstance(event, Summary):
                renamed = replace(event, source=IMPORTED) if event.source == main else event
                yield Measurement.of(renamed)
            elif isinstance(event, Frame):
                windows = self._windows.setdefault(bearing, Windows(self._inputs))
                for made in windows.push(bearing, event):
                    if isinstance(made, Frame):
                        (made,) = measure([made], [analysis])
                        made = replace(made, source=IMPORTED) if event.source == main else made
                    yield made
            else:
                yield event

    def _sifted(self, bearing: str, outputs: Iterable[Output]) -> tuple[list[Output], Points]:
        """What is to be archived at once."""
        outcome, archived, points = self._outcome, [], Points()
        latest = self._latest.get(bearing, {})
        for output in outputs:
            if isinstance(output, Point):
                outcome.measurements += 1
                points.add(output)
            elif isinstance(output, Status):
                outcome.statuses[bearing], self._latest[bearing] = output, latest
            elif isinstance(output, Standing):
                outcome.standings[bearing] = latest[Standing] = output
            elif isinstance(output, LifeRecord) and output.ended_s is None:
                latest[LifeRecord] = output
            elif isinstance(output, Reply):
                outcome.replacements += output.applied and output.command == "replaced"
                if not output.applied:
                    self._refuse(f"`{output.command}` of {bearing}: {output.reason}")
            elif isinstance(output, Rejected):
                self._refuse(f"{bearing}: {output.reason}")
            elif not isinstance(output, JournalEntry) or output.applied:
                archived.append(output)
                latest.pop(type(output), None)
                if isinstance(output, Forgotten):
                    outcome.forgotten.append(bearing)
                    outcome.statuses.pop(bearing, None)
                    outcome.standings.pop(bearing, None)
                    latest = self._latest[bearing] = {}
                    points = Points()
        return archived, points

    def _refuse(self, reason: str) -> None:
        refused = self._outcome.refused
        refused[reason if reason in refused or len(refused) < _MOST_REASONS else "and more"] += 1


def _chunks(events: Iterable[tuple[str, Recorded]]) -> Iterator[dict[str, list[Recorded]]]:
    chunk: defaultdict[str, list[Recorded]] = defaultdict(list)
    count = samples = 0
    for bearing, event in events:
        chunk[bearing].append(event)
        count += 1
        samples += event.samples_g.size if isinstance(event, Frame) else 0
        if count >= _CHUNK_EVENTS or samples >= _CHUNK_SAMPLES:
            yield chunk
            chunk, count, samples = defaultdict(list), 0, 0
    yield chunk
