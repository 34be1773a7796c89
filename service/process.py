"""The live service: one process of it, from taking the lock to the last snapshot."""

import logging
import socket
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from datetime import timedelta
from typing import Any

from bytewax.dataflow import Dataflow
from bytewax.outputs import Sink
from bytewax.recovery import RecoveryConfig
from bytewax.testing import cluster_main, run_main

from ..config.file import Config
from ..connectors.archive import ArchiveSink
from ..connectors.mqtt.client import check_secrets, publish_once
from ..connectors.mqtt.intake import Feed, Intake
from ..connectors.mqtt.outbox import Outbox
from ..connectors.mqtt.sink import ProcessSink
from ..connectors.mqtt.source import Pace, ShardSource
from ..connectors.vitals import Health, Vitals
from ..flows.live import live_flow
from ..flows.profiles import profiles
from ..messages.errors import SpallcastError
from ..messages.events import Message
from ..messages.topics import encode_id, matches
from ..operators.gate import Gate
from ..storage.state_dir import StateDir
from .shards import PlacedShard, processes_of, shards_of
from .watchdog import Watchdog

_log = logging.getLogger("spallcast")

_STOP_WITHIN_S = 3.5  # of the five seconds promised; closing the links and exiting take the rest
_SUPERVISE_EVERY_S = 0.2
_SNAPSHOTS_OF_ROOM = 3  # with less, the spool takes nothing more
_SWITCH_INTERVAL_S = 0.0002  # at Python's 5 ms, a busy flow starves the thread that spools
_CLUSTER_IDLE_WAIT_S = 0.005  # while a source waits, its process does not hear the others


class Service:
    """Takes the lock on `state_dir` and vets what is there. `run` then works until `stop`."""

    def __init__(self, config: Config, process: int = 0) -> None:
        self._config, self._process = config, process
        self._broker = config.endpoint()
        self._clustered = processes_of(config) > 1
        if not 0 <= process < processes_of(config):
            raise SpallcastError(
                f"there is no process {process}: they count from 0, one for each of "
                "the config's cluster.addresses"
            )
        self._shards = shards_of(config)
        self._profiles = profiles(config)
        check_secrets(self._broker)
        self._name = config.name or socket.gethostname()
        self._health = Health()
        self._pace = Pace(_CLUSTER_IDLE_WAIT_S) if self._clustered else Pace()
        self._state = StateDir(config.state_dir)
        self.archive_path = self._state.archive
        self._ended = threading.Event()
        self._patience_s = _STOP_WITHIN_S
        with ExitStack() as held:
            held.enter_context(self._state.locked(process))
            names = [shard.name for shard in self._shards]
            if process == 0:
                self._state.ensure_store()
                self._state.check_shards(names)
            self._intakes = {
                shard.name: held.enter_context(closing(self._open(shard)))
                for shard in self._shards
                if shard.process == process
            }
            if process == 0:  # only once nothing else has been refused
                _log.info("%s holds %d bearings", self._state.path, self._state.prepare(names))
            self._outbox = held.enter_context(closing(Outbox(self._broker, self._health)))
            self._sinks = self._make_sinks()
            self._held = held.pop_all()
        self._health.recovering.update(self._intakes)
        keys = {shard.name: shard.key for shard in self._shards}
        self._source = ShardSource(self._intakes, keys, self._pace, self._wait_for_disk)

    def run(self, taps: Sequence[Sink[Any]] = ()) -> bool:
        """Work until `stop`, also giving every keyed output to `taps`. Call it once.

        Returns whether the flow ended, with a last snapshot. If not, as when the broker is away,
        nothing is lost, but its thread and the lock remain until the process exits.
        """
        self._held.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        sinks = self._sinks | {f"tap{number}": tap for number, tap in enumerate(taps)}
        flow = live_flow(self._config, self._profiles, self._source, sinks, self._health)
        threading.Thread(target=self._execute, args=(flow,), name="flow", daemon=True).start()
        watchdog = Watchdog()
        watchdog.tell("READY=1")
        try:
            self._supervise(watchdog)
        finally:
            self._pace.stopping = True
            watchdog.tell("STOPPING=1")
            links = [*self._intakes.values(), self._outbox]
            for intake in self._intakes.values():
                intake.hang_up()
            ended = self._ended.wait(self._patience_s)
            self._outbox.hang_up()
            if ended:
                self._held.close()
            else:
                for link in links:
                    link.join()
        if self._health.failure:
            raise self._health.failure
        if not ended:
            _log.info("stopped without a last snapshot: the next start replays the spool")
        return ended

    def stop(self, patience_s: float = _STOP_WITHIN_S) -> None:
        """Make `run` return, with a last snapshot if that takes no longer than `patience_s`.

        Any thread or signal handler may call this.
        """
        self._patience_s = patience_s
        self._pace.stopping = True

    def fail(self, cause: str) -> None:
        """Make `run` raise."""
        self._health.fail(SpallcastError(cause))

    def close(self) -> None:
        """Give up `state_dir` without having run."""
        self._held.close()

    def vitals(self) -> Vitals:
        """How this process is doing."""
        health, intakes = self._health, self._intakes.values()
        connected = self._outbox.up and all(intake.up for intake in intakes)
        return Vitals(
            connected=connected,
            stalled=self._stalled(),
            accepting=all(intake.accepting for intake in intakes),
            problems=tuple(dict.fromkeys(list(health.problems.values()))),
            lag_s=max(list(health.lag_s.values()), default=0.0),
            spool_bytes=sum(intake.spool.end - intake.spool.start for intake in intakes),
            backlog_bytes=self._source.backlog_bytes,
            unpublished=self._outbox.unpublished,
            **dict(health.counts),
        )

    def send_command(self, bearing: str, payload: bytes) -> None:
        """Take a command as if it had come over MQTT. Once this returns, it will not be lost."""
        topic = f"{self._config.prefix}/command/{encode_id(bearing)}"
        for shard in self._shards:
            if not any(matches(wanted, topic) for wanted in shard.filters):
                continue
            if shard.name not in self._intakes:
                return publish_once(self._broker, topic, payload)
            return self._intakes[shard.name].inject(Message(topic, payload, round(time.time(), 6)))
        raise SpallcastError(f"no shard holds {bearing!r}: add it to a shard's `bearings`")

    def _open(self, shard: PlacedShard) -> Intake:
        name = f"{self._name}-{shard.name}" if len(self._shards) > 1 else self._name
        feed = Feed(
            shard.name,
            shard.filters,
            self._state.shard(shard.name),
            presence_topic=f"{self._config.prefix}/service/{encode_id(name)}",
            gate=lambda: Gate(self._config.inputs).admit,
            disk_has_room=lambda: self._state.snapshots_that_fit() > _SNAPSHOTS_OF_ROOM,
        )
        return Intake(self._broker, feed, self._config.service, self._health, self._pace.arrived)

    def _make_sinks(self) -> dict[str, Sink[Any]]:
        config, first = self._config, self._process == 0
        sinks: dict[str, Sink[Any]] = {
            "publish": ProcessSink(self._outbox, config.prefix, self._process),
            "archive": ArchiveSink(self.archive_path, config.archive, here=first),
        }
        if config.sparkplug:
            from ..connectors.sparkplug.sink import SparkplugSink

            sinks["sparkplug"] = SparkplugSink(
                config.sparkplug,
                self._broker,
                name=self._name,
                state_dir=self._state.path,
                here=first,
            )
        return sinks

    def _execute(self, flow: Dataflow) -> None:
        # These two never start Bytewax's API server, which would listen everywhere with no login.
        options: dict[str, Any] = {
            "epoch_interval": timedelta(seconds=self._config.service.snapshot_every_s),
            "recovery_config": RecoveryConfig(self._state.recovery_folder(self._process)),
        }
        try:
            if self._clustered:
                cluster_main(flow, list(self._config.cluster.addresses), self._process, **options)
            else:
                run_main(flow, **options)
        except BaseException as error:  # Bytewax's panics are no `Exception`
            self._crashed(error)
        finally:
            self._ended.set()

    def _crashed(self, error: BaseException) -> None:
        if self._clustered and self._pace.stopping:
            return  # another process of the cluster left first
        while error.__cause__:
            error = error.__cause__
        cause = " ".join(str(error).split()) or repr(error)
        if isinstance(error, SpallcastError):
            self._health.fail(error)
        elif "initialize networking" in cause:
            address = self._config.cluster.addresses[self._process]
            self.fail(
                f"cannot join the cluster as {address} ({cause.rpartition('networking: ')[2]}): "
                "check that the address is this box's, and that its port is free"
            )
        else:
            whole = " A cluster stops as a whole, so see the others' logs." * self._clustered
            self.fail(
                f"the flow stopped: {cause}.{whole} "
                "Nothing is lost: check the disk's free space, and start again"
            )

    def _supervise(self, watchdog: Watchdog) -> None:
        health = self._health
        while not (self._pace.stopping or health.failure or self._ended.wait(_SUPERVISE_EVERY_S)):
            if not (self._intakes and self._outbox.up):
                health.beat()  # the broker is away, the cluster is gathering, or we read no shard
            if self._stalled():
                health.trouble("flow", "the flow has stalled")
            else:
                health.mended("flow", "the flow moves again")
                watchdog.alive("; ".join(list(health.problems.values())) or "watching")

    def _stalled(self) -> bool:
        return self._health.still_s > self._config.service.stalled_after_s

    def _wait_for_disk(self) -> None:
        """A snapshot that fails ends the flow, so wait if others have filled the disk."""
        while self._state.snapshots_that_fit() < 1:
            self._health.trouble(
                "disk", f"the disk that holds {self._state.path} is full: waiting for free space"
            )
            self._health.beat()
            time.sleep(_SUPERVISE_EVERY_S)
        self._health.mended("disk", "the disk has room for a snapshot again")
