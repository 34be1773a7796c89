"""The service learns from its archive: when to fit, and the files that hold what came of it.

The model is written before the track record, which names all that it was fitted to. So after a
kill between the two, the next start only fits again.
"""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from hashlib import blake2b
from pathlib import Path

import msgspec

from ..connectors.archive import Archive
from ..connectors.durable import write_file, write_record
from ..messages.errors import SpallcastError
from ..messages.track_record import TRACK_RECORD_FILE, Assignment, Result, TrackRecord
from ..prognostics import ModelError, model_file
from ..prognostics.registry import generic_model
from .setup import Setup

_log = logging.getLogger("spallcast")

_LOOK_EVERY_S = 3.0
_SCORE_EVERY_S = 86_400.0  # running lives add to the record of the level
_SETTLED_S = 600.0  # after a start or a failure, before it fits to what it has already tried
_NICENESS = 10  # the flow gets nine tenths of a core that they share


class LearnedModel:
    """The learned model in use, and its file. One that cannot be read is learned again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.text: bytes | None = None
        self.file: model_file.ModelFile | None = None
        try:
            text = path.read_bytes()
            self.text, self.file = text, model_file.loads(text)
        except FileNotFoundError:
            pass
        except (OSError, ModelError) as error:
            _log.warning("cannot use %s, so it will be learned again (%s)", path, error)

    def keep(self, text: bytes | None) -> bool:
        """Says whether that was a change. It is in use even if the disk does not take it."""
        changed = text != self.text
        if changed:
            self.text, self.file = text, None if text is None else model_file.loads(text)
        try:
            if text is None:
                self._path.unlink(missing_ok=True)
            elif changed:
                write_file(self._path, text)
        except OSError as error:
            _log.warning("cannot write %s: %s", self._path, error.strerror)
        return changed


class Learner(threading.Thread):
    """Watches the archive, and has another process fit to it. `spread` is told of a new model."""

    def __init__(
        self,
        archive: Path,
        learned: LearnedModel,
        setup: Callable[[], Setup],
        spread: Callable[[], None],
    ) -> None:
        super().__init__(name="learner", daemon=True)
        self._path, self._learned, self._setup, self._spread = archive, learned, setup, spread
        self._stopping = threading.Event()
        self._child: subprocess.Popen[bytes] | None = None
        self._generic_id = model_file.model_id(generic_model())

    def stop(self) -> None:
        self._stopping.set()
        if child := self._child:
            child.kill()

    def run(self) -> None:
        tried, calm_s = None, time.monotonic() + _SETTLED_S
        with closing(Archive(self._path)) as archive:
            while not self._stopping.wait(_LOOK_EVERY_S):
                digest = None
                try:
                    if not self._setup().config.learn:
                        self._path.with_name(TRACK_RECORD_FILE).unlink(missing_ok=True)
                        continue
                    record, digest = archive.track_record(), self._digest(archive)
                    in_step = (record.verdict.model == "learned") == bool(self._learned.file)
                    news = digest != record.digest or not in_step
                    old = abs(time.time() - record.time_s) > _SCORE_EVERY_S
                    if (news and digest != tried) or ((news or old) and time.monotonic() > calm_s):
                        self._learn(archive, digest, None if news else record)
                        tried = None
                except Exception as error:  # nobody would notice that this thread had ended
                    if not self._stopping.is_set() and digest is not None:
                        _log.warning("cannot learn from the archive, and will try again: %s", error)
                    tried, calm_s = digest, time.monotonic() + _SETTLED_S

    def _digest(self, archive: Archive) -> str:
        """Of all that a fit rests on but the running lives. It is empty until a life has ended."""
        if not (endings := archive.endings()):
            return ""
        told = [self._told_of(bearing) for bearing, *_ in endings]
        return blake2b(msgspec.json.encode([self._generic_id, endings, told])).hexdigest()[:32]

    def _told_of(self, bearing: str) -> tuple[str | None, float | None]:
        settings = self._setup().configured(bearing).monitor.settings
        return settings.designation, settings.lead_s

    def _learn(self, archive: Archive, digest: str, standing: TrackRecord | None) -> None:
        """With a `standing` record the model stays, or every forecast would shift each day."""
        bearings = {bearing: self._told_of(bearing) for bearing in archive.bearings()}
        result = self._fit(Assignment(archive=str(self._path), bearings=bearings))
        verdict = standing.verdict if standing else result.verdict
        if not standing and self._learned.keep(result.model.encode() if result.model else None):
            self._spread()
        record = TrackRecord(time_s=time.time(), digest=digest, verdict=verdict, level=result.level)
        write_record(self._path.with_name(TRACK_RECORD_FILE), record)
        if not standing:
            name = "learned" if result.model else "generic"
            _log.info("%d lives have worn out, and the %s model serves", verdict.worn, name)

    def _fit(self, assignment: Assignment) -> Result:
        command = [sys.executable, "-P", "-m", "spallcast.training.learner"]
        pipe = subprocess.PIPE
        # Ctrl-C is for the service, which ends it. If the service is killed, its input closes.
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, process_group=0) as child:
            assert child.stdin and child.stdout
            self._child = child
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, child.pid, os.nice(0) + _NICENESS)
            child.stdin.write(msgspec.json.encode(assignment) + b"\n")
            child.stdin.flush()
            answer = child.stdout.read()
            child.wait()
        if child.returncode or self._stopping.is_set():
            raise SpallcastError(f"the fit ended with status {child.returncode}")
        return msgspec.json.decode(answer, type=Result)
