"""The folder that holds all that the service has learned."""

import os
import pickle
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..connectors.archive import Archive, ArchiveSettings, whole
from ..connectors.archive.settings import ARCHIVE_FILE
from ..connectors.durable import lock, make_folder
from ..connectors.mqtt.session import read_session
from ..connectors.mqtt.sink import process_part, read_unsent, unsent
from ..connectors.mqtt.source import check_position
from ..connectors.mqtt.spool import read_label
from ..flows.gaps import check_counters
from ..flows.last_status import load_status
from ..flows.machines import check_machines
from ..messages.decoder import expecting, heard_of
from ..messages.errors import SpallcastError
from ..messages.outputs import Status
from ..messages.records import Standing
from ..messages.times import parse_time
from ..messages.versions import version_of
from ..monitor import dump, load
from ..monitor.settings import Profile
from ..operators.decode import check_state as check_decode
from ..operators.window import check_state as check_window
from .recovery import Snapshot, Store

SPOOL_STEP = "spallcast.spool"
DECODE_STEP = "spallcast.decode.read"
TRACK_STEP = "spallcast.track.bearing"
STATUS_STEP = "spallcast.last_status.keep"
PUBLISH_STEP = "spallcast.publish"

_CHECKS: dict[str, Callable[[Any], object]] = {  # by the step's id in the live flow
    "spool": check_position,
    "decode": check_decode,
    "gaps": check_counters,
    "window": check_window,
    "track": load,
    "last_status": load_status,
    "machines": check_machines,
    "publish": read_unsent,
}
_SMALLEST_SNAPSHOT = 8 << 20  # also room for the archive's writes, and for a fleet that is new


class Known(NamedTuple):
    """What a stored bearing's status was made with."""

    model_id: str | None
    labels: dict[str, str] | None = None  # None: it has no status that can be relied on
    machine: str | None = None

    def fits(self, profile: Profile) -> bool:
        return self == (profile.model_id, profile.settings.labels, profile.settings.machine)


class StateDir:
    """`recovery/`, `shards/<name>/`, the archive and the locks."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.store = Store(self.path)
        self.archive = self.path / ARCHIVE_FILE
        self.notifications = self.path / "notify.json"

    def learned_model(self, process: int = 0) -> Path:
        """Each process of a cluster keeps a copy, since they may share no disk."""
        return self.path / (f"learned-model.{process}.json" if process else "learned-model.json")

    def shard(self, name: str) -> Path:
        return self.path / "shards" / name

    @contextmanager
    def locked(self, process: int | None) -> Iterator[None]:
        """Keep others out: all of them, or with `process`, all but the rest of our cluster."""
        busy = (
            f"another spallcast is running on {self.path}: "
            "stop it first, or give this one a `state_dir` of its own"
        )
        with ExitStack() as locks:
            try:
                make_folder(self.path)
                locks.enter_context(lock(self.path / "lock", busy, shared=process is not None))
                if process is not None:
                    locks.enter_context(lock(self.path / f"lock.{process}", busy))
            except OSError as error:
                raise SpallcastError(
                    f"cannot use {self.path} as `state_dir` ({error.strerror}): "
                    "name a folder that this user may write to"
                ) from None
            yield

    def in_use(self) -> bool:
        try:
            if (self.path / "lock").exists():
                lock(self.path / "lock", "busy").close()
        except SpallcastError:
            return True
        return False

    def snapshots_that_fit(self) -> float:
        """How many more snapshots the disk has room for. The store holds about two."""
        return shutil.disk_usage(self.path).free / max(self.store.size / 2, _SMALLEST_SNAPSHOT)

    def snapshots(self) -> Iterator[Snapshot]:
        """Every key's state, or a `SpallcastError` at the first that is newer or damaged."""
        return (snapshot for snapshot, _ in self._loaded())

    def vet(self, shards: Sequence[str]) -> None:
        """Raise for what a start would refuse, and change nothing. A service may be running."""
        if self.store.folder.exists():
            self._check_room()
            self.check_shards(shards)
            for _ in self.snapshots():
                pass
        for folder in map(self.shard, shards):
            if (folder / "session.json").exists():
                read_session(folder / "session.json")
            if (folder / "spool/spool.json").exists():
                read_label(folder / "spool")

    def require_store(self) -> None:
        if not self.store.folder.exists():
            raise SpallcastError(
                f"{self.path} holds no state: check the config's `state_dir`. "
                "A cluster keeps its state with its first process"
            )

    def ensure_store(self) -> None:
        self._check_room()
        if not self.store.folder.exists():
            self.store.create()
        self._take_handover()

    @contextmanager
    def changing(self, settings: ArchiveSettings) -> Iterator[tuple[whole.Draft, list[Snapshot]]]:
        """Write to the archive and set keys' state: both or neither, even at a kill."""
        snapshots: list[Snapshot] = []
        with whole.draft(self.archive, settings) as archive:
            yield archive, snapshots
            archive.hand_over((step, key, pickle.dumps(state)) for step, key, state in snapshots)
        self._take_handover()

    def _take_handover(self) -> None:
        if handed := whole.handed_over(self.archive):
            self.store.rewrite(self.store.unpickled(*one) for one in handed)
            whole.clear_handover(self.archive)

    def _stored(self) -> Iterator[Snapshot]:
        """What the store holds once it has taken the handover of an import that was killed."""
        handed = {one[:2]: self.store.unpickled(*one) for one in whole.handed_over(self.archive)}
        yield from (one for one in self.store.snapshots() if one[:2] not in handed)
        yield from (one for one in handed.values() if one[2] is not None)

    def check_shards(self, shards: Sequence[str]) -> None:
        """A shard's place in the list is the key of its state, so the list may only grow."""
        known = self.store.shards()
        if known != list(shards[: len(known)]):
            raise SpallcastError(
                f"{self.path} holds the shards {', '.join(known)}, and the config lists "
                f"{', '.join(shards)}. Keep those first and in that order, and add new ones after "
                "them; or move to a new `state_dir` with `spallcast state export` and `import`"
            )

    def prepare(
        self,
        shards: Sequence[str],
        key_of: Callable[[str], str | None],
        progress: Callable[[], None],
    ) -> dict[str, Known]:
        """Make the store ready for a run of any number of processes. Returns its bearings.

        `key_of` gives the key under which a bearing's messages are decoded.
        """
        models, versions, statuses, decoders, refused, renewed = {}, {}, {}, {}, [], []
        present_version = None
        for (step_id, key, state), loaded in self._loaded():
            progress()
            if step_id == TRACK_STEP:
                models[key], versions[key] = loaded.condition.forecaster.model_id, version_of(state)
                present_version = present_version or version_of(dump(loaded))
            elif step_id == DECODE_STEP:
                decoders[key] = state
            elif step_id == PUBLISH_STEP:
                refused += loaded
            elif step_id == STATUS_STEP:
                statuses[key] = loaded, state
        shown, shelved, standings = {}, {}, self._archived_standings()
        for key, (status, state) in statuses.items():
            if status.shelved_until:
                shelved[key] = parse_time(status.shelved_until)
            whole_status = versions.get(key) == present_version  # an older release's lacks keys
            if whole_status and _agree(status, standings.get(key)):
                shown[key] = status.labels, status.machine
            # Bytewax loads epoch by epoch, and a last status goes out as soon as it is loaded.
            # From any epoch but the last, it would reach the sinks before their own state.
            renewed.append((STATUS_STEP, key, state if whole_status else None))
        # Bytewax panics on the state of a partition that no process lists, so the first takes all.
        renewed.append((PUBLISH_STEP, process_part(0), unsent(refused)))
        renewed += _with_imported(decoders, models, shelved, key_of)
        self.store.rewrite(renewed, clear=PUBLISH_STEP)
        self.store.set_shards(shards)
        return {key: Known(model_id, *shown.get(key, ())) for key, model_id in models.items()}

    def _archived_standings(self) -> dict[str, Standing]:
        with closing(Archive(self.archive)) as archive, suppress(SpallcastError):
            return archive.standings()
        return {}

    def recovery_folder(self, process: int) -> Path:
        """Only the first process holds the store. The others send it their snapshots."""
        if process == 0:
            return self.store.folder
        os.makedirs(self.path / "empty", exist_ok=True)
        return self.path / "empty"

    def _check_room(self) -> None:
        if self.snapshots_that_fit() < 1:
            raise SpallcastError(f"the disk that holds {self.path} is full: free some space")

    def _loaded(self) -> Iterator[tuple[Snapshot, Any]]:
        for step_id, key, state in self._stored():
            check = _CHECKS.get([*step_id.split("."), ""][1])
            try:
                loaded = check(state) if check else None
            except SpallcastError as error:
                raise SpallcastError(
                    f"cannot use the state of {key!r} in {self.store.folder}: {error}. "
                    "Nothing was changed"
                ) from None
            except Exception as error:  # damage in a form that no check foresaw
                raise self.store.damaged(f"the state of {key!r}: {error!r}") from None
            yield (step_id, key, state), loaded


def _agree(status: Status, standing: Standing | None) -> bool:
    """They differ where the archive alone was lost, or restored."""
    if standing is None or standing.life != status.life:
        return False
    archived = {one.kind: one.level for one in standing.alerts}
    levels = [archived.get(kind, "none") for kind in ("bearing", "machine", "sensor")]
    return levels == [status.alert, status.machine_alert, status.sensor_alert]


def _with_imported(
    decoders: dict[str, Any],
    bearings: Iterable[str],
    shelved_until_s: dict[str, float],
    key_of: Callable[[str], str | None],
) -> list[Snapshot]:
    """`decode` sends the ticks that end a silence or a shelving, and has not seen an import."""
    decoder_of = {bearing: key for key, state in decoders.items() for bearing in heard_of(state)}
    news: dict[str, list[str]] = {}
    for bearing in bearings:
        unknown = bearing not in decoder_of or bearing in shelved_until_s
        if unknown and (key := decoder_of.get(bearing) or key_of(bearing)):
            news.setdefault(key, []).append(bearing)
    return [
        (DECODE_STEP, key, expecting(decoders.get(key), ids, shelved_until_s))
        for key, ids in news.items()
    ]
