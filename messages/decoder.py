"""From a shard's messages and ticks to each bearing's events."""

from collections.abc import Iterable, Mapping
from hashlib import blake2b

from msgspec import field
from msgspec.structs import replace

from .events import Command, Frame, Message, RunningSignal, Summary, Tick
from .inputs import Inputs
from .mappings.assembly import Assemblies
from .mappings.sparkplug import Births
from .outputs import Rejected
from .payloads import USUAL_SHELVING_S
from .reader import Read, Reader
from .refusals import Refusals
from .signals import KINDS, Signal, Signals, addresses
from .silence import Heard
from .snapshots import Snapshot, from_snapshot, to_snapshot

Decoded = Frame | Summary | Command | RunningSignal | Tick | Rejected

NO_BEARING = ""  # the key of what was refused
_VERSION = 3
_FORGETS_KEPT = 1000


class _State(Signals):
    bearings: dict[str, Heard] = field(default_factory=dict)
    assemblies: Assemblies = field(default_factory=Assemblies)
    births: Births = field(default_factory=dict)
    refusals: Refusals = field(default_factory=Refusals)
    # Digests of the latest `forget`s with an id. A bearing's own memory of ids goes with it.
    forgets: list[str] = field(default_factory=list)


def heard_of(snapshot: object) -> list[str]:
    """The bearings that a stored state sends ticks to."""
    return list(_load(snapshot).bearings)


def expecting(
    snapshot: object, bearings: Iterable[str], shelved_until_s: Mapping[str, float] | None = None
) -> Snapshot:
    """A stored state, or a new one for None, that also sends ticks to these bearings.

    A bearing that was imported needs them to go stale, or to come off the shelf, unheard.
    """
    state = _load(snapshot)
    for bearing in bearings:
        heard = state.bearings.setdefault(bearing, Heard(None))
        if shelved_until_s and bearing in shelved_until_s:
            heard.shelve([shelved_until_s[bearing]])
    return to_snapshot(state, _VERSION)


def _load(snapshot: object) -> _State:
    return _State() if snapshot is None else from_snapshot(snapshot, _State, _VERSION, "decode")


class Decoder:
    """Its output depends on the order of its input alone, never on batches or on a clock."""

    def __init__(self, inputs: Inputs, snapshot: object = None) -> None:
        self._limits, self._machine_of = inputs.limits, inputs.machine_of
        self._state = _load(snapshot)
        self._reader = Reader(inputs, self._state.assemblies, self._state.births)
        self._addresses: dict[str, list[str]] = {}
        # A signal that the config no longer maps would otherwise stand for ever.
        for kind in KINDS:
            if not any(one.is_signal and getattr(one, kind) for one in inputs.mappings):
                self._state.drop(kind)

    def snapshot(self) -> Snapshot:
        return to_snapshot(self._state, _VERSION)

    def take(self, item: Message | Tick) -> list[tuple[str, Decoded]]:
        """The events that follow from one message or tick, by bearing."""
        now_s, state = item.arrived_s, self._state
        if isinstance(item, Message):
            reads = self._reader.read(item)
            return [event for read in reads for event in self._route(read, item.topic, now_s)]
        ticked: list[tuple[str, Decoded]] = []
        if item.stepped_s:
            # Before all else, since what follows is dated by the new clock.
            ticked = [(bearing, item) for bearing in state.bearings]
            for part in (state, state.assemblies, state.refusals, *state.bearings.values()):
                part.shift(item.stepped_s)
        outputs = [
            one for read in self._reader.expire(item) for one in self._route(read, "", now_s)
        ]
        outputs += ((NO_BEARING, held) for held in state.refusals.due(now_s))
        if item.stepped_s:
            return ticked + outputs
        return outputs + [
            (one, item) for one, heard in state.bearings.items() if heard.is_due(item)
        ]

    def _route(self, read: Read, topic: str, now_s: float) -> list[tuple[str, Decoded]]:
        if isinstance(read, Rejected):
            return [(NO_BEARING, one) for one in self._state.refusals.refuse(read, now_s)]
        bearing, event = read
        if not self._has_room(bearing, event):
            cause = "one bearing too many; the command `forget` makes room"
            refusal = Rejected(topic or bearing, str(self._limits.refusal("bearings", cause)))
            return self._route(refusal, topic, now_s)
        if isinstance(event, Signal):
            return self._signal(bearing, event, now_s)
        if isinstance(event, Command):
            if event.command == "forget" and self._is_repeated(bearing, event):
                return [(bearing, replace(event, repeated=True))]
            self._note(bearing, event, now_s)
            return [(bearing, event)]
        self._state.bearings.setdefault(bearing, Heard(now_s)).hear(now_s)
        return [(bearing, self._stamped(bearing, event, now_s))]

    def _has_room(self, bearing: str, event: Frame | Summary | Signal | Command) -> bool:
        state, most = self._state, self._limits.bearings
        if isinstance(event, Signal):
            return state.has_room(bearing, most)
        return isinstance(event, Command) or bearing in state.bearings or len(state.bearings) < most

    def _stamped(self, bearing: str, event: Frame | Summary, now_s: float) -> Frame | Summary:
        """Fill in what the measurement does not say itself, from the nearest machine's signals."""
        for kind in KINDS:
            if (values := getattr(self._state, kind)) and getattr(event, kind) is None:
                address = self._state.nearest(kind, self._addresses_of(bearing), now_s)
                event = replace(event, **{kind: values.get(address)})
        return event

    def _signal(self, address: str, signal: Signal, now_s: float) -> list[tuple[str, Decoded]]:
        state = self._state
        before = state.running.get(state.nearest("running", [address], now_s) or "")
        state.hear(address, signal, now_s)
        if signal.running is None or signal.running == before:
            return []
        return [
            (bearing, RunningSignal(signal.time_s, signal.running))
            for bearing in state.bearings
            if address in (reaching := self._addresses_of(bearing))
            and state.nearest("running", reaching, now_s) == address
        ]

    def _addresses_of(self, bearing: str) -> list[str]:
        if bearing not in self._addresses:
            self._addresses[bearing] = addresses(bearing, self._machine_of(bearing))
        return self._addresses[bearing]

    def _is_repeated(self, bearing: str, command: Command) -> bool:
        if command.id is None or command.retained:
            return False
        sent = repr((bearing, command.id, command.life)).encode(errors="replace")
        digest, state = blake2b(sent, digest_size=6).hexdigest(), self._state
        if digest in state.forgets:
            return True
        state.forgets = [*state.forgets[1 - _FORGETS_KEPT :], digest]
        return False

    def _note(self, bearing: str, command: Command, now_s: float) -> None:
        heard = self._state.bearings.get(bearing)
        if heard is None or command.retained:
            return
        if command.command == "forget":
            del self._state.bearings[bearing]
            self._addresses.pop(bearing, None)
        elif command.command == "shelve":
            for_s = command.for_s or USUAL_SHELVING_S
            heard.shelve(start_s + for_s for start_s in (now_s, command.time_s or now_s))
