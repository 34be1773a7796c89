"""A process's inputs and outputs. They outlast its flow, so that another flow can follow."""

import logging
import socket
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from functools import partial
from hashlib import blake2b
from typing import TYPE_CHECKING

from ..config.file import Config
from ..connectors.archive import ArchiveWriter
from ..connectors.mqtt.client import publish_once
from ..connectors.mqtt.crash_record import CrashRecord
from ..connectors.mqtt.intake import Feed, Intake
from ..connectors.mqtt.outbox import Outbox
from ..connectors.mqtt.polling import Polling
from ..connectors.mqtt.retained import find_marked
from ..connectors.mqtt.sink import Publisher, process_part
from ..connectors.notify.sink import Notifier, NotifyWriter
from ..connectors.vitals import Health
from ..flows.crossing import Bundled
from ..flows.internal_input import InternalInput, Leftover
from ..flows.live import Sinks
from ..messages.errors import SpallcastError
from ..messages.topics import decode_id, encode_id
from ..operators.gate import Gate
from ..storage.state_dir import Known, StateDir
from .setup import Setup
from .shards import PlacedShard, shard_of
from .threads import WorkerSource

if TYPE_CHECKING:  # it needs an extra
    from ..connectors.sparkplug.node import EdgeNode

_log = logging.getLogger("spallcast")

_SNAPSHOTS_OF_ROOM = 3  # with less, the spool takes nothing more
_ROOM_CHECK_S = 0.2


class Connections:
    """This process's spools and its links to the broker, and the sinks for each flow."""

    def __init__(
        self,
        setup: Setup,
        process: int,
        state: StateDir,
        health: Health,
        polling: Polling,
        internal: InternalInput,
    ) -> None:
        self._setup, self._process, self._state, self._health = setup, process, state, health
        self._broker = setup.config.endpoint()
        self._name = setup.config.name or socket.gethostname()
        # Services on one box may all go by its name, but each has a `state_dir` of its own.
        who = setup.config.name or f"{self._name} {state.path.resolve()}"
        self._publisher = blake2b(who.encode(errors="replace"), digest_size=8).hexdigest()
        self._internal = internal
        self.intakes: dict[str, Intake] = {}
        self.crash_records: dict[str, CrashRecord] = {}
        self._edge_node: EdgeNode | None = None
        with ExitStack() as held:
            for shard in self._ours():
                feed, settings = self._feed(shard), setup.config.service
                intake = Intake(self._broker, feed, settings, health, polling.arrived)
                self.intakes[shard.name] = held.enter_context(closing(intake))
                crash_record = CrashRecord(feed.folder, intake.spool.id)
                self.crash_records[shard.name] = held.enter_context(closing(crash_record))
            outbox = Outbox(self._broker, health, process, self._publisher)
            self.outbox = held.enter_context(closing(outbox))
            self._notifier: Notifier | None = None
            if process == 0:
                notifier = Notifier(state.notifications, setup.config.http, health)
                self._notifier = held.enter_context(closing(notifier))
            held.callback(self._close_edge_node)
            self._held = held.pop_all()
        keys = {shard.name: shard.key for shard in setup.shards}
        self.source = WorkerSource(
            self.intakes, self.crash_records, keys, polling, self._wait_for_disk, internal.take
        )

    def configure(self, setup: Setup) -> None:
        """Take in what may change under a running flow."""
        self._setup = setup
        if self._notifier:
            self._notifier.configure(setup.config.notify, setup.config.inputs.zone)

    def follow(self, setup: Setup) -> None:
        """Get ready for the next flow. The links stay up, unless what they hear has changed."""
        before = self._setup.config
        self.configure(setup)
        if _heard_by(before) != _heard_by(setup.config):
            for shard in self._ours():
                self.intakes[shard.name].follow(self._feed(shard), setup.config.service)
        self.outbox.hand_over()

    def sinks(self) -> Sinks:
        """New sinks for one flow. The first process writes for the whole fleet."""
        config, first = self._setup.config, self._process == 0
        archive = ArchiveWriter(self._state.archive, config.archive) if first else None
        sinks = {
            "archive": Bundled.of("archive", archive),
            "notify": Bundled.of("notify", self._notifier and NotifyWriter(self._notifier)),
        }
        self._close_edge_node()
        if config.sparkplug:
            from ..connectors.sparkplug.node import EdgeNode

            if first:
                path = self._state.path
                self._edge_node = EdgeNode(config.sparkplug, self._broker, self._name, path)
            sinks["sparkplug"] = Bundled.of("node", self._edge_node)
        publisher = partial(Publisher, self.outbox, config.prefix, self.clear_batch)
        return Sinks(Bundled(process_part(self._process), publisher, self._process), sinks)

    def start(self) -> None:
        """Connect what the latest sinks write to."""
        self.outbox.start()
        if self._edge_node:
            self._edge_node.start()

    def find_leftovers(self, known: Mapping[str, Known]) -> None:
        """Queue what the broker retains from us beyond these bearings and their machines."""
        prefix = self._setup.config.prefix
        expected = {"status": known, "machine": {one.machine for one in known.values()}}

        def found(topic: str) -> None:
            kind, _, levels = topic.removeprefix(f"{prefix}/").partition("/")
            if (name := decode_id(levels)) not in expected.get(kind, [name]):
                self._internal.leftovers.append((name, Leftover(of_machine=kind == "machine")))

        filters = [f"{prefix}/{kind}/#" for kind in expected]
        try:
            find_marked(self._broker, filters, self._publisher, found)
        except (SpallcastError, OSError) as error:
            _log.info("cannot look for retained statuses that are out of date: %s", error)

    def send_command(self, bearing: str, payload: bytes) -> None:
        prefix = self._setup.config.prefix
        topic = f"{prefix}/command/{encode_id(bearing)}"
        shard = shard_of(bearing, self._setup.shards, prefix)
        if shard is None:
            raise SpallcastError(f"no shard holds {bearing!r}: add it to a shard's `bearings`")
        if shard.name in self.intakes:
            self.intakes[shard.name].inject(topic, payload)
        else:
            publish_once(self._broker, topic, payload, self._broker.login.client_id_of("command"))

    def clear_batch(self) -> None:
        """Whatever ends the process now, it is not the messages that the flow was last given."""
        for crash_record in self.crash_records.values():
            crash_record.clear_batch(done=False)

    def blame(self, cause: str) -> None:
        for crash_record in self.crash_records.values():
            crash_record.blame(cause)

    def close(self) -> None:
        self._held.close()

    def _close_edge_node(self) -> None:
        """A flow that had no output has not closed it."""
        if self._edge_node:
            self._edge_node.close()
        self._edge_node = None

    def _ours(self) -> list[PlacedShard]:
        return [shard for shard in self._setup.shards if shard.process == self._process]

    def _feed(self, shard: PlacedShard) -> Feed:
        config = self._setup.config
        name = f"{self._name}-{shard.name}" if len(self._setup.shards) > 1 else self._name
        return Feed(
            shard.name,
            shard.filters,
            self._state.shard(shard.name),
            presence_topic=f"{config.prefix}/service/{encode_id(name)}",
            gate=lambda: Gate(config.inputs).admit,
            disk_has_room=lambda: self._state.snapshots_that_fit() > _SNAPSHOTS_OF_ROOM,
            message_bytes=config.limits.message_bytes,
        )

    def _wait_for_disk(self) -> None:
        """A snapshot that fails ends the flow, so wait if others have filled the disk."""
        while self._state.snapshots_that_fit() < 1:
            self._health.trouble(
                "disk", f"the disk that holds {self._state.path} is full: waiting for free space"
            )
            self._health.beat()
            self.clear_batch()
            time.sleep(_ROOM_CHECK_S)
        self._health.mended("disk", "the disk has room for a snapshot again")


def _heard_by(config: Config) -> object:
    """All that an intake and its gate are made from."""
    return config.mappings, config.window, config.limits, config.timezone, config.service
