"""From a shard's messages and ticks to each bearing's events."""

from collections.abc import Iterator

from msgspec import Struct, field
from msgspec.structs import replace

from .events import Command, Frame, Message, RunningSignal, Summary, Tick
from .inputs import Inputs
from .mappings.assembly import Assemblies
from .mappings.mapped import Signal
from .outputs import Rejected
from .payloads import USUAL_SHELVING_S
from .reader import Read, Reader
from .refusals import Refusals
from .silence import Heard
from .snapshots import Snapshot, from_snapshot, to_snapshot

Decoded = Frame | Summary | Command | RunningSignal | Tick | Rejected

NO_BEARING = ""  # the key of what was refused
_VERSION = 2
_SHELVINGS_KEPT = 8  # a later one may have been ignored, so earlier ends still count


class _State(Struct):
    bearings: dict[str, Heard] = {}
    rpm: dict[str, float] = {}  # the latest signals, by machine
    load: dict[str, float] = {}
    running: dict[str, bool] = {}
    assemblies: Assemblies = field(default_factory=Assemblies)
    refusals: Refusals = field(default_factory=Refusals)


class Decoder:
    """Its output depends on the order of its input alone, never on batches or on a clock."""

    def __init__(self, inputs: Inputs, snapshot: object = None) -> None:
        self._limits = inputs.limits
        fresh = snapshot is None
        self._state = _State() if fresh else from_snapshot(snapshot, _State, _VERSION, "decode")
        self._reader = Reader(inputs, self._state.assemblies)
        # A signal that the config no longer maps would otherwise stand for ever.
        signals = [one for one in inputs.mappings if not (one.channels or one.indicators)]
        if not any(mapping.rpm for mapping in signals):
            self._state.rpm.clear()
        if not any(mapping.load for mapping in signals):
            self._state.load.clear()
        if not any(mapping.running for mapping in signals):
            self._state.running.clear()

    def snapshot(self) -> Snapshot:
        return to_snapshot(self._state, _VERSION)

    def take(self, item: Message | Tick) -> list[tuple[str, Decoded]]:
        """The events that follow from one message or tick, by bearing."""
        now_s = item.arrived_s
        if isinstance(item, Message):
            reads = self._reader.read(item)
            return [event for read in reads for event in self._route(read, item.topic, now_s)]
        outputs = [
            one for read in self._reader.expire(item) for one in self._route(read, "", now_s)
        ]
        outputs += ((NO_BEARING, held) for held in self._state.refusals.due(now_s))
        bearings = self._state.bearings.items()
        return outputs + [(bearing, item) for bearing, heard in bearings if heard.is_due(now_s)]

    def _route(self, read: Read, topic: str, now_s: float) -> list[tuple[str, Decoded]]:
        if isinstance(read, Rejected):
            return [(NO_BEARING, one) for one in self._state.refusals.refuse(read, now_s)]
        bearing, event = read
        if not self._has_room(bearing, event):
            cause = "one bearing too many; the command `forget` makes room"
            refusal = Rejected(topic or bearing, str(self._limits.refusal("bearings", cause)))
            return self._route(refusal, topic, now_s)
        if isinstance(event, Signal):
            return self._signal(bearing, event)
        if isinstance(event, Command):
            self._note(bearing, event, now_s)
            return [(bearing, event)]
        self._state.bearings.setdefault(bearing, Heard(now_s)).hear(now_s)
        return [(bearing, self._stamped(bearing, event))]

    def _has_room(self, bearing: str, event: Frame | Summary | Signal | Command) -> bool:
        if isinstance(event, Command):
            return True
        state = self._state
        tables = (
            (state.rpm, state.load, state.running)
            if isinstance(event, Signal)
            else (state.bearings,)
        )
        return all(bearing in table or len(table) < self._limits.bearings for table in tables)

    def _stamped(self, bearing: str, event: Frame | Summary) -> Frame | Summary:
        """Fill in what the measurement does not say itself, from the nearest machine's signals."""
        for key in ("rpm", "load", "running"):
            signals = getattr(self._state, key)
            if signals and getattr(event, key) is None:
                known = (signals[machine] for machine in _machines(bearing) if machine in signals)
                event = replace(event, **{key: next(known, None)})
        return event

    def _signal(self, machine: str, signal: Signal) -> list[tuple[str, Decoded]]:
        running = self._state.running
        if signal.rpm is not None:
            self._state.rpm[machine] = signal.rpm
        if signal.load is not None:
            self._state.load[machine] = signal.load
        if signal.running is None or running.get(machine) == signal.running:
            return []
        running[machine] = signal.running
        return [
            (bearing, RunningSignal(signal.time_s, signal.running))
            for bearing in self._state.bearings
            if bearing.startswith(machine)
            and next(filter(running.__contains__, _machines(bearing)), None) == machine
        ]

    def _note(self, bearing: str, command: Command, now_s: float) -> None:
        heard = self._state.bearings.get(bearing)
        if heard is None or command.retained:
            return
        if command.command == "forget":
            del self._state.bearings[bearing]
        elif command.command == "shelve":
            for_s = command.for_s or USUAL_SHELVING_S
            starts_s = {now_s, command.time_s or now_s}
            ends_s = [*heard.shelved_until_s, *(start_s + for_s for start_s in starts_s)]
            heard.shelved_until_s = ends_s[-_SHELVINGS_KEPT:]


def _machines(bearing: str) -> Iterator[str]:
    """An id and those above it, the nearest first."""
    while bearing:
        yield bearing
        bearing = bearing.rpartition("/")[0]
