"""A plant's history into the service's state and archive. Nothing is published."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from ..config.file import Config
from ..connectors.archive import ArchiveSink
from ..connectors.archive.backlog import backlog_of
from ..connectors.recordings import Run
from ..connectors.recordings.run import Recorded
from ..flows.last_status import dump_status
from ..flows.profiles import profiles
from ..messages.errors import SpallcastError
from ..messages.events import Frame, Measurement, Summary
from ..messages.outputs import Alert, Forgotten, Output, Rejected, Reply, Status
from ..messages.records import JournalEntry
from ..monitor import load
from ..monitor.source import IMPORTED
from ..operators.ticks import Sleepers
from ..operators.track import Tracker
from ..vibration import measure
from ..vibration.windows import Windows
from .import_plan import Plan
from .recovery import Snapshot
from .state_dir import STATUS_STEP, TRACK_STEP, StateDir

# What is held at once. A bearing's events go to its monitor together, which is the faster way.
_CHUNK_EVENTS, _CHUNK_SAMPLES = 20_000, 2**22
_BATCH = 500  # events of one bearing, whose outputs are held at once
_MOST_REASONS = 20


@dataclass
class Outcome:
    statuses: dict[str, Status] = field(default_factory=dict)  # of the bearings that changed
    measurements: int = 0
    replacements: int = 0
    alerts: int = 0  # in the archive, and nowhere else
    left_out: Counter[str] = field(default_factory=Counter)  # measurements, by bearing
    refused: Counter[str] = field(default_factory=Counter)  # by reason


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
    stage: Callable[[str, int | None], Callable[[], object]] = lambda *_: lambda: None,
) -> Outcome:
    """Take in all that is new, or on an error leave the state as it was. No service may be running.

    `afresh` first forgets the runs' bearings. `stage` is told of each pass and its size, and gives
    what is called for each event.
    """
    state_dir, wanted = StateDir(config.state_dir), {one for run in runs for one in run.bearings}
    with state_dir.locked(None):
        kept = known_bearings(state_dir)
        dropped = sorted(wanted & kept.keys()) if afresh else []
        for bearing in dropped:
            del kept[bearing]
        until_s = {key: load(state).condition.clock.time_s or 0.0 for key, state in kept.items()}
        importer = _Importer(config, {key: kept[key] for key in wanted & kept.keys()})
        sizes = [run.size for run in runs if run.size is not None]
        size = sum(sizes) if len(sizes) == len(runs) else None
        plan = Plan(runs, config, until_s, stage("checking", size))
        state_dir.ensure_store()
        sink = ArchiveSink(state_dir.archive, config.archive)
        with closing(sink.build_part("archive", "archive", None)) as archive:
            archive.write_batch([Forgotten(bearing) for bearing in dropped])
            for outputs in importer.take(plan, plan.events(stage("importing", plan.size))):
                archive.write_batch(outputs)
                if importer.has_many_alerts():
                    archive.snapshot()
            archive.write_batch(list(importer.outcome.statuses.values()))
        if backlog_of(state_dir.archive).bearings:
            raise SpallcastError(
                f"cannot write {state_dir.archive}: check the disk's free space, and import again"
            )
        # The archive goes first: writing it again changes nothing, should this never be reached.
        forgotten = [(step, key, None) for key in dropped for step in (TRACK_STEP, STATUS_STEP)]
        if snapshots := [*forgotten, *importer.snapshots()]:
            state_dir.store.rewrite(snapshots)
    importer.outcome.left_out = plan.left_out
    return importer.outcome


class _Importer:
    """The live flow's steps, one after the other."""

    def __init__(self, config: Config, kept: dict[str, Any]) -> None:
        self.outcome = Outcome()
        self._inputs, self._profiles, self._kept = config.inputs, profiles(config), kept
        self._windows: dict[str, Windows] = {}
        self._trackers: dict[str, Tracker] = {}
        self._changed: set[str] = set()
        self._alerts_written = 0

    def take(self, plan: Plan, events: Iterable[tuple[str, Recorded]]) -> Iterator[list[Output]]:
        """What the archive is to hold."""
        for chunk in _chunks(events):
            for bearing, own in chunk.items():
                if bearing not in self._trackers:
                    kept = self._kept.pop(bearing, None)
                    self._trackers[bearing] = Tracker(kept, self._profiles, True, Sleepers())
                measured = [(bearing, one) for one in self._measured(bearing, own, plan)]
                for start in range(0, len(measured), _BATCH):
                    outputs, _ = self._trackers[bearing].on_batch(measured[start : start + _BATCH])
                    yield self._sifted(bearing, outputs)

    def has_many_alerts(self) -> bool:
        """The archive holds only so many of a bearing's between two writes."""
        many = self.outcome.alerts - self._alerts_written >= 100
        if many:
            self._alerts_written = self.outcome.alerts
        return many

    def snapshots(self) -> Iterator[Snapshot]:
        for bearing in sorted(self._changed):
            status = self.outcome.statuses.get(bearing)
            yield TRACK_STEP, bearing, self._trackers[bearing].snapshot() or None
            yield STATUS_STEP, bearing, status and dump_status(status)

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

    def _sifted(self, bearing: str, outputs: Iterable[Output]) -> list[Output]:
        """Statuses wait for the end, so that the page shows no bearing that the state lacks."""
        outcome, archived = self.outcome, []
        for output in outputs:
            if isinstance(output, Status):
                outcome.statuses[bearing] = output
                outcome.measurements += 1
                self._changed.add(bearing)
            elif isinstance(output, Reply):
                outcome.measurements -= output.applied and output.command != "forget"
                outcome.replacements += output.applied and output.command == "replaced"
                if not output.applied:
                    self._refuse(f"`{output.command}` of {bearing}: {output.reason}")
            elif isinstance(output, Rejected):
                self._refuse(f"{bearing}: {output.reason}")
            elif not isinstance(output, JournalEntry) or output.applied:
                archived.append(output)
                outcome.alerts += isinstance(output, Alert)
                if isinstance(output, Forgotten):
                    outcome.statuses.pop(bearing, None)
                    self._changed.add(bearing)
        return archived

    def _refuse(self, reason: str) -> None:
        refused = self.outcome.refused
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
