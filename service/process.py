"""The live service: one process of it, from taking the lock to the last snapshot.

It runs one flow after another on the same spools. A flow is renewed for a config that it cannot
take in as it runs, and after a step of the box's clock, by which Bytewax times its snapshots. Each
ends with a snapshot, so a renewal loses and repeats nothing.
"""

import logging
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from datetime import timedelta
from typing import Any

from bytewax.outputs import Sink
from bytewax.recovery import RecoveryConfig
from bytewax.testing import cluster_main, run_main

from ..config.file import Config
from ..connectors.mqtt.box_clock import read_clock
from ..connectors.mqtt.polling import Polling
from ..connectors.vitals import Health, Vitals
from ..flows.internal_input import InternalInput, Learned, Renewal
from ..flows.live import live_flow
from ..messages.errors import SpallcastError
from ..operators.profiles import BearingProfile
from ..storage.state_dir import Known, StateDir
from .connections import Connections
from .crashes import explain
from .learning import LearnedModel, Learner
from .losses import LossNotice
from .setup import Setup
from .shards import processes_of, shard_of
from .threads import lengthen_sleeps
from .watchdog import Watchdog

_log = logging.getLogger("spallcast")

_STOP_WITHIN_S = 3.5  # of the five seconds promised; closing the links and exiting take the rest
_SUPERVISE_EVERY_S = 0.2
_HARMLESS_STEP_S = 5.0  # of the clock: a snapshot may be this late
_MET_FOR_EACH = 10  # of `limits.bearings`: commands may name any number of unknown ones
_SWITCH_INTERVAL_S = 0.001  # at Python's 5 ms, a busy flow starves the thread that spools
_CLUSTER_IDLE_WAIT_S = 0.005  # while a source waits, its process does not hear the others


class Service:
    """Takes the lock on `state_dir` and vets what is there. `run` then works until `stop`.

    `reread` gives the config anew, for `reload`.
    """

    def __init__(
        self, config: Config, process: int = 0, reread: Callable[[], Config] | None = None
    ) -> None:
        processes = processes_of(config)
        if not 0 <= process < processes:
            raise SpallcastError(
                f"there is no process {process}: they count from 0, one for each of "
                "the config's cluster.addresses"
            )
        self._process, self._reread = process, reread or (lambda: config)
        self._address = config.cluster.addresses[process] if processes > 1 else None
        self._setup = Setup.of(config)
        self.page_token = config.http and config.http.read_token()
        self._next_setup: Setup | None = None
        self._changing_setup = threading.Lock()
        self._met: set[str] = set()  # the bearings that are stored, or the flow has asked about
        self._reload_asked = self._reload_due = False
        self._health = Health()
        self._polling = Polling(_CLUSTER_IDLE_WAIT_S) if self._address else Polling()
        self._internal = InternalInput(self._health, processes, self._hear)
        self._state = StateDir(config.state_dir)
        self.archive_path = self._state.archive
        self._ended = threading.Event()
        self._unswept: dict[str, Known] | None = None  # until the broker has been compared with it
        self._patience_s = _STOP_WITHIN_S
        with ExitStack() as held:
            held.enter_context(self._state.locked(process))
            self._learned = LearnedModel(self._state.learned_model(process))
            self._setup = self._setup.having(self._learned.file)
            if process == 0:
                self._state.ensure_store()
                self._state.check_shards([shard.name for shard in self._setup.shards])
            self._connections = Connections(
                self._setup, process, self._state, self._health, self._polling, self._internal
            )
            held.enter_context(closing(self._connections))
            if process == 0:  # only once nothing else has been refused
                self._unswept = self._prepare(self._setup)
                _log.info("%s holds %d bearings", self._state.path, len(self._unswept))
            self._connections.configure(self._setup)
            self._sinks = self._connections.sinks()
            self._held = held.pop_all()
        self._health.recovering.update(self._connections.intakes)

    @property
    def config(self) -> Config:
        """The config in force."""
        return self._setup.config

    def run(self, taps: Sequence[Sink[Any]] = ()) -> bool:
        """Work until `stop`, also giving every keyed output to `taps`. Call it once.

        Returns whether the flow ended, with a last snapshot. If not, as when the broker is away,
        nothing is lost, but its thread and the lock remain until the process exits.
        """
        self._held.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        connections = self._connections
        threading.Thread(target=self._execute, args=(taps,), name="flow", daemon=True).start()
        learner = Learner(self._state.archive, self._learned, lambda: self._setup, self._spread)
        if self._process == 0:
            if self._address:  # another process may have missed the latest
                self._internal.renewals.append(Learned(self._learned.text))
            learner.start()
        watchdog = Watchdog()
        watchdog.tell("READY=1")
        try:
            self._supervise(watchdog)
        finally:
            self._polling.stopping = True
            watchdog.tell("STOPPING=1")
            learner.stop()
            for intake in connections.intakes.values():
                intake.hang_up()
            ended = self._ended.wait(self._patience_s)
            connections.outbox.hang_up()
            if ended:
                self._held.close()
            else:
                if not self._stalled():
                    connections.clear_batch()
                for link in (*connections.intakes.values(), connections.outbox):
                    link.join()
        if self._health.failure:
            raise self._health.failure
        if not ended:
            _log.info(
                "stopped without a last snapshot, which would take too long. "
                "Nothing is lost: the next start replays the spool"
            )
        return ended

    def stop(self, patience_s: float = _STOP_WITHIN_S) -> None:
        """Make `run` return, with a last snapshot if that takes no longer than `patience_s`.

        Any thread or signal handler may call this.
        """
        self._patience_s = patience_s
        self._polling.stopping = True

    def reload(self) -> None:
        """Have the whole cluster read its config, assets and models again. As safe as `stop`."""
        self._reload_asked = True

    def fail(self, cause: str) -> None:
        """Make `run` raise."""
        self._health.fail(SpallcastError(cause))

    def close(self) -> None:
        """Give up `state_dir` without having run."""
        self._held.close()

    def vitals(self) -> Vitals:
        """How this process is doing."""
        health, connections = self._health, self._connections
        intakes = connections.intakes.values()
        return Vitals(
            connected=connections.outbox.up and all(intake.up for intake in intakes),
            broker_silent=any(intake.broker_silent for intake in intakes),
            stalled=self._stalled(),
            accepting=all(intake.accepting for intake in intakes),
            problems=tuple(dict.fromkeys(list(health.problems.values()))),
            lag_s=max(list(health.lag_s.values()), default=0.0),
            spool_bytes=sum(intake.spool.end - intake.spool.start for intake in intakes),
            backlog_bytes=connections.source.backlog_bytes,
            unpublished=connections.outbox.unpublished,
            **dict(health.counts),
        )

    def send_command(self, bearing: str, payload: bytes) -> None:
        """Take a command as if it had come over MQTT. Once this returns, it will not be lost."""
        self._connections.send_command(bearing, payload)

    def _execute(self, taps: Sequence[Sink[Any]]) -> None:
        polling = self._polling
        try:
            self._run_flow(taps)
            while polling.renewing and not (polling.stopping or self._health.failure):
                with self._changing_setup:
                    self._renew()
                self._run_flow(taps)
        except BaseException as error:  # Bytewax's panics are no `Exception`
            crash = explain(error, self._address)
            if crash.message_did:
                self._connections.blame(crash.message_did)
            another_left_first = self._address and polling.stopping
            if not another_left_first:
                self._health.fail(crash.error)
        finally:
            self._ended.set()

    def _run_flow(self, taps: Sequence[Sink[Any]]) -> None:
        config = self.config
        sinks = self._sinks._replace(taps=taps)
        self._polling.begin()
        self._connections.start()
        flow = live_flow(
            config, self._profile_of, self._connections.source, self._internal, sinks, self._health
        )
        options: dict[str, Any] = {
            "epoch_interval": timedelta(seconds=config.service.snapshot_every_s),
            "recovery_config": RecoveryConfig(self._state.recovery_folder(self._process)),
        }
        # These two never start Bytewax's API server, which would listen everywhere with no login.
        if self._address:
            lengthen_sleeps()
            cluster_main(flow, list(config.cluster.addresses), self._process, **options)
        else:
            run_main(flow, **options)

    def _profile_of(self, bearing: str) -> BearingProfile:
        if len(self._met) < _MET_FOR_EACH * self.config.limits.bearings:
            self._met.add(bearing)
        return self._setup.profiles(bearing)

    def _hear(self, order: Renewal | Learned) -> None:
        if isinstance(order, Renewal):
            self._reload_due |= order.reload
            self._polling.renewing = True
        elif self._process and self._learned.keep(order.text):
            self._setup = self._setup.having(self._learned.file)

    def _spread(self) -> None:
        """Take on what has just been learned. A cluster's processes must change together."""
        if self._address:
            self._internal.renewals += (Learned(self._learned.text), Renewal(reload=False))
            self._polling.arrived.set()
            return
        with self._changing_setup:
            before, self._setup = self._setup, self._setup.having(self._learned.file)
        self._review_changes(before)

    def _renew(self) -> None:
        before = self._setup
        setup, self._next_setup = self._next_setup, None
        if self._reload_due and setup is None:  # another process was asked
            setup = self._read_setup()
        self._setup, self._reload_due = (setup or before).having(self._learned.file), False
        self._connections.follow(self._setup)
        if self._process == 0:
            self._prepare(before)
        self._sinks = self._connections.sinks()
        if setup:
            self._note_reload()

    def _note_reload(self) -> None:
        self._health.counts["reloads"] += 1
        _log.info("reloaded the config")
        if self.config.http and self.config.http.token_env:
            _log.info("the page's token is from the environment, and changes only at a restart")

    def _read_setup(self) -> Setup | None:
        try:
            # First, so that no mistake elsewhere keeps a withdrawn token alive.
            self.page_token = self.config.http and self.config.http.read_token()
            setup = self._setup.followed_by(self._reread())
        except Exception as error:  # whatever is wrong with the files, the service must go on
            cause = error if isinstance(error, SpallcastError) else repr(error)
            self._health.trouble("reload", f"cannot reload, so the old config stays: {cause}")
            return None
        self._health.mended("reload")
        return setup

    def _prepare(self, before: Setup) -> dict[str, Known]:
        """Make the store ready, and queue the bearings whose status may be out of date."""
        setup = self._setup

        def key_of(bearing: str) -> str | None:
            shard = shard_of(bearing, setup.shards, setup.config.prefix)
            return shard and shard.key

        names = [shard.name for shard in setup.shards]
        stored = self._state.prepare(names, key_of, self._health.beat)
        self._met.update(stored)
        for bearing, known in stored.items():
            changed = setup is not before and setup.differs(before, bearing)
            if changed or not known.fits(setup.profiles(bearing).monitor):
                self._internal.reviews[bearing] = None
        return stored

    def _supervise(self, watchdog: Watchdog) -> None:
        health, connections, polling = self._health, self._connections, self._polling
        clock, losses = read_clock(), LossNotice(health)
        while not (polling.stopping or health.failure or self._ended.wait(_SUPERVISE_EVERY_S)):
            if self._reload_asked:
                self._reload_asked = False
                self._begin_reload()
            if self._unswept is not None and connections.outbox.up:
                known, self._unswept = self._unswept, None
                threading.Thread(
                    target=connections.find_leftovers, args=[known], daemon=True
                ).start()
            now = read_clock()
            losses.update(now.uptime_s)
            step_s = now.step_s(clock)
            # A step forward only brings a snapshot forward, but a cluster's must keep together.
            if (abs(step_s) if self._address else -step_s) > _HARMLESS_STEP_S:
                self._internal.renewals.append(Renewal(reload=False))
            if not -_HARMLESS_STEP_S <= step_s < 0:  # small steps back add up
                clock = now
            if not (connections.outbox.up and self._polling.partitions):
                health.beat()  # the broker is away, the cluster is gathering, or we read no shard
            if self._stalled():
                health.trouble("flow", "the flow has stalled")
                connections.blame("the flow stalled on it")
            else:
                health.mended("flow", "the flow moves again")
                watchdog.alive("; ".join(list(health.problems.values())) or "watching")

    def _begin_reload(self) -> None:
        self._health.problems.pop("reload", None)  # so that each try is answered in the log
        if not self._connections.intakes:
            _log.warning("this process reads no shard: send SIGHUP to the first")
        elif (setup := self._read_setup()) and not self._reload_in_place(setup):
            self._next_setup = setup
            self._internal.renewals.append(Renewal(reload=True))
            self._polling.arrived.set()
            if not self._connections.outbox.up:
                _log.warning("the reload may have to wait until the broker is back")

    def _reload_in_place(self, setup: Setup) -> bool:
        """With no pause, if the flow can go on. A cluster's processes must change together."""
        if self._address or not self._changing_setup.acquire(blocking=False):
            return False
        try:
            before = self._setup
            if self._next_setup or not setup.fits_flow_of(before):
                return False
            self._setup = setup.having(self._learned.file)
            self._connections.configure(setup)
        finally:
            self._changing_setup.release()
        self._review_changes(before)
        self._note_reload()
        return True

    def _review_changes(self, before: Setup) -> None:
        setup = self._setup
        changed = [bearing for bearing in sorted(self._met) if setup.differs(before, bearing)]
        self._internal.reviews.update(dict.fromkeys(changed))
        self._polling.arrived.set()

    def _stalled(self) -> bool:
        return self._health.still_s > self.config.service.stalled_after_s
