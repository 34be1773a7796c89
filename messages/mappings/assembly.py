"""Measurements that arrive in several messages: numbered chunks, or one value a topic.

The messages wait as they came, so the state is plain data and a chunk may be cut anywhere.
"""

import json
from zlib import crc32

from msgspec import Struct
from msgspec.structs import replace

from ..events import Message, Tick
from ..inputs import Inputs
from ..outputs import Rejected
from ..refusals import refusal
from . import chunking, layouts, mapped
from .chunking import CLOSING, Waiting
from .mapped import Mapped
from .places import Levels, Scope, levels_in, topic_pattern
from .settings import Chunks, PayloadMapping

Assembled = Mapped | Rejected

_OVERHEAD_BYTES = 200  # what a waiting message takes beside its topic and payload
_REMEMBERED_PARTS = 40_000  # of finished waveforms, to know a chunk that comes again


class Assemblies(Struct):
    waiting: dict[str, Waiting] = {}  # the longest idle first
    finished: dict[str, list[int]] = {}  # each part's checksum, the oldest waveform first

    def shift(self, by_s: float) -> None:
        for waiting in self.waiting.values():
            for name, part in waiting.parts.items():
                waiting.parts[name] = replace(part, arrived_s=part.arrived_s + by_s)


class Assembler:
    def __init__(self, inputs: Inputs, state: Assemblies) -> None:
        self._inputs = inputs
        self._waiting, self._finished = state.waiting, state.finished
        topics = dict(enumerate(mapping.topic for mapping in inputs.mappings))
        for key, waiting in list(self._waiting.items()):
            if topics.get(waiting.mapping) != waiting.topic or not self._wait_s(waiting):
                del self._waiting[key]
            # Version 1 of the state counted more than the payloads.
            waiting.size_bytes = sum(len(part.payload) for part in waiting.parts.values())
        self._size_bytes = sum(_held_bytes(*item) for item in self._waiting.items())
        self._checksums = {key: set(parts) for key, parts in self._finished.items()}
        self._remembered = sum(map(len, self._finished.values()))

    def add(self, index: int, levels: Levels, message: Message) -> list[Assembled]:
        """Take a message on one of the topics of the mapping at `index`."""
        mapping = self._inputs.mappings[index]
        if mapping.chunks:
            return self._add_chunk(index, mapping.chunks, levels, message)
        tag = self._tag(mapping, levels)
        if tag not in mapping.first_keys() or not mapped.scopes(
            mapping, levels, message.payload, self._inputs
        ):
            return []
        varying = levels_in(mapping.gather.key) if mapping.gather else set()
        key = json.dumps([index, [at for name, at in levels.items() if name not in varying]])
        outputs: list[Assembled] = []
        if earlier := key in self._waiting and self._waiting[key].parts.get(tag):
            if earlier.payload == message.payload and (message.duplicate or message.retained):
                return []
            outputs += self._close(key)
        waiting = self._keep(key, index, tag, message)
        if len(waiting.parts) == len(mapping.first_keys()):
            outputs += self._close(key)
        return outputs + self._make_room(key)

    def expire(self, tick: Tick) -> list[Assembled]:
        """Close what has waited long enough."""
        overdue = [
            key
            for key, waiting in self._waiting.items()
            if tick.arrived_s - max(_latest(waiting).arrived_s, tick.listening_since_s)
            >= self._wait_s(waiting)
        ]
        return [output for key in overdue for output in self._close(key)]

    def _add_chunk(
        self, index: int, chunks: Chunks, levels: Levels, message: Message
    ) -> list[Assembled]:
        mapping = self._inputs.mappings[index]
        closing = chunking.is_closing(mapping, chunks, levels, message, self._inputs)
        if not (scopes := self._scopes(mapping, closing, levels, message)):
            return []
        scope = scopes[0]
        if closing:
            name = CLOSING
        elif scope.find(chunks.number) is None and (chunks.count or chunks.last):
            name = "0"  # senders that follow protobuf's rules leave out a 0
        else:
            name = str(mapped.whole_number(scope, chunks.number, "number"))
        count = None
        if chunks.count and (
            scope.find(chunks.count) is not None or closing == bool(chunks.closing_topic)
        ):
            count = mapped.whole_number(scope, chunks.count, "count")
        last = not closing and chunks.last and mapped.is_on(scope.find(chunks.last) or False)
        key = json.dumps([index, *chunking.identity(mapping, chunks, scope)])
        repeat = _checksum(message) in self._checksums.get(key, ())
        outputs: list[Assembled] = []
        if waiting := self._waiting.get(key):
            earlier = waiting.parts.get(name)
            if earlier and earlier.payload == message.payload:
                return []
            if repeat and waiting.fresh and (earlier or message.duplicate):
                return []
            # Either the next waveform has begun, or all that waits is stray repeats.
            if earlier or not (repeat or waiting.fresh or closing):
                outputs += self._close(key)
        waiting = self._keep(key, index, name, message)
        waiting.fresh |= not repeat
        waiting.count = count or waiting.count
        waiting.highest = int(name) if last else waiting.highest
        # Where nothing says how many there are, only the closing message or the wait ends it.
        expected = waiting.count or waiting.highest
        # The parts may pass that number by two: a chunk 0, and the closing message.
        may_be_whole = closing if expected is None else 0 <= len(waiting.parts) - expected <= 2
        if (may_be_whole or last or closing) and not self._missing(waiting, chunks):
            outputs += self._close(key)
        return outputs + self._make_room(key)

    def _keep(self, key: str, index: int, name: str, message: Message) -> Waiting:
        waiting = self._waiting.pop(key, None) or Waiting(index, self._inputs.mappings[index].topic)
        self._waiting[key] = waiting
        self._size_bytes += _part_bytes(message) + (0 if waiting.parts else len(key))
        waiting.parts[name] = message
        waiting.size_bytes += len(message.payload)
        return waiting

    def _take(self, key: str) -> Waiting:
        waiting = self._waiting.pop(key)
        self._size_bytes -= _held_bytes(key, waiting)
        return waiting

    def _make_room(self, key: str) -> list[Assembled]:
        limits = self._inputs.limits
        refused: list[Assembled] = []
        if key in self._waiting and self._waiting[key].size_bytes > limits.message_bytes:
            error = limits.refusal("message_bytes", "too many bytes in one measurement's parts")
            refused.append(Rejected(_latest(self._take(key)).topic, str(error)))
        most_bytes = limits.unfinished_bytes or 3 * limits.message_bytes // 2
        while self._size_bytes > most_bytes:
            topic = _latest(self._take(next(iter(self._waiting)))).topic
            reason = (
                "too many measurements are waiting for their parts, and this one waited longest: "
                f"past the limit of {most_bytes:,} (`limits.unfinished_bytes` in the config)"
            )
            refused.append(Rejected(topic, reason))
        return refused

    def _close(self, key: str) -> list[Assembled]:
        waiting = self._take(key)
        mapping = self._inputs.mappings[waiting.mapping]
        try:
            if mapping.chunks is None:
                return [*self._gathered(mapping, waiting)]
            if fault := self._missing(waiting, mapping.chunks):
                return [Rejected(_latest(waiting).topic, fault)] if waiting.fresh else []
            self._remember(key, waiting)
            return [*self._joined(mapping, mapping.chunks, waiting)]
        except Exception as error:
            return [refusal(_latest(waiting).topic, error)]

    def _remember(self, key: str, waiting: Waiting) -> None:
        self._remembered += len(waiting.parts) - len(self._finished.pop(key, ()))
        self._finished[key] = [_checksum(part) for part in waiting.parts.values()]
        self._checksums[key] = set(self._finished[key])
        while self._remembered > _REMEMBERED_PARTS:
            oldest = next(iter(self._finished))
            self._remembered -= len(self._finished.pop(oldest))
            del self._checksums[oldest]

    def _missing(self, waiting: Waiting, chunks: Chunks) -> str | None:
        mapping = self._inputs.mappings[waiting.mapping]

        def lengths(number: int) -> tuple[float, ...]:
            part = waiting.parts[str(number)]
            levels = topic_pattern(mapping.topic).levels(part.topic) or {}
            return layouts.lengths_of(self._scopes(mapping, False, levels, part)[0], mapping)

        return chunking.missing(waiting, chunks, lengths)

    def _joined(self, mapping: PayloadMapping, chunks: Chunks, waiting: Waiting) -> list[Mapped]:
        names = [
            str(number)
            for number in sorted(chunking.numbers_of(waiting), reverse=chunks.order == "down")
        ]
        scopes: list[Scope] = []
        for name in [*names, CLOSING] if chunks.closing_topic else names:
            part = waiting.parts[name]
            levels = topic_pattern(mapping.topics[name == CLOSING]).levels(part.topic) or {}
            scopes += self._scopes(mapping, name == CLOSING, levels, part, _share(waiting, part))
        facts = Scope(
            {name: at for scope in reversed(scopes) for name, at in scope.levels.items()},
            [document for scope in scopes for document in scope.documents],
        )
        flagged = any(part.retained or part.duplicate for part in waiting.parts.values())
        message = _standing_for(waiting, redelivered=flagged and not waiting.fresh)
        return mapped.read(mapping, facts, scopes[: len(names)], message, self._inputs)

    def _gathered(self, mapping: PayloadMapping, waiting: Waiting) -> list[Mapped]:
        documents = {
            tag: layouts.document(
                part.payload,
                mapping,
                self._inputs.limits,
                raw=mapping.raw_binary,
                share=_share(waiting, part),
            )
            for tag, part in waiting.parts.items()
        }
        again = all(part.retained or part.duplicate for part in waiting.parts.values())
        message = _standing_for(waiting, redelivered=again)
        scope = Scope(topic_pattern(mapping.topic).levels(message.topic) or {}, [documents])
        return mapped.read(mapping, scope, [scope], message, self._inputs)

    def _scopes(
        self,
        mapping: PayloadMapping,
        closing: bool,
        levels: Levels,
        message: Message,
        share: float = 1.0,
    ) -> list[Scope]:
        if not closing:
            return mapped.scopes(mapping, levels, message.payload, self._inputs, share)
        payload = message.payload or b"{}"  # it may do no more than mark the end
        return [Scope(levels, [layouts.document(payload, mapping, self._inputs.limits, raw=False)])]

    def _tag(self, mapping: PayloadMapping, levels: Levels) -> str:
        return Scope(levels, ()).text(mapping.gather.key, "gather") if mapping.gather else ""

    def _wait_s(self, waiting: Waiting) -> float:
        mapping = self._inputs.mappings[waiting.mapping]
        parts = mapping.chunks or mapping.gather
        return parts.wait_s if parts else 0.0


def _share(waiting: Waiting, part: Message) -> float:
    return len(part.payload) / max(waiting.size_bytes, 1)


def _part_bytes(part: Message) -> int:
    return len(part.payload) + len(part.topic) + _OVERHEAD_BYTES


def _held_bytes(key: str, waiting: Waiting) -> int:
    return len(key) + sum(map(_part_bytes, waiting.parts.values()))


def _latest(waiting: Waiting) -> Message:
    return next(reversed(waiting.parts.values()))


def _standing_for(waiting: Waiting, *, redelivered: bool) -> Message:
    latest = _latest(waiting)
    return Message(latest.topic, b"", latest.arrived_s, duplicate=redelivered)


def _checksum(message: Message) -> int:
    return crc32(message.payload, crc32(message.topic.encode(errors="replace")))
