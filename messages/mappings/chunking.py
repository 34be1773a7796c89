"""Which chunks belong together, and whether they are a whole waveform."""

from collections.abc import Callable, Iterator
from itertools import pairwise

from msgspec import Struct

from ..errors import SpallcastError
from ..events import Message
from ..inputs import Inputs
from . import layouts
from .places import Levels, Scope, levels_in, topic_pattern
from .settings import Chunks, PayloadMapping

CLOSING = "closing"  # the name of the closing message among the parts; a chunk's is its number
_LONGEST_SKIP = 3  # numbers that lie closer count chunks, whatever the chunks' lengths

Lengths = Callable[[int], tuple[float, ...]]  # of the chunk with that number, in several units


class Waiting(Struct):
    """The parts so far of one measurement."""

    mapping: int  # an index, checked against `topic` since the config may change at a restart
    topic: str
    parts: dict[str, Message] = {}
    size_bytes: int = 0  # of their payloads
    count: int | None = None
    highest: int | None = None  # the number of the chunk that says it is the last
    fresh: bool = False  # some part is not a repeat from the previous waveform


def is_closing(
    mapping: PayloadMapping, chunks: Chunks, levels: Levels, message: Message, inputs: Inputs
) -> bool:
    if chunks.closing_topic != mapping.topic:
        closing = chunks.closing_topic and topic_pattern(chunks.closing_topic)
        return bool(closing and closing.levels(message.topic) is not None)
    # On the chunks' own topic, it is the JSON among the bytes, or the JSON with no number.
    try:
        document = layouts.document(message.payload, mapping, inputs.limits, raw=False)
    except SpallcastError:
        return False
    numbered = not mapping.raw_binary and Scope(levels, [document]).find(chunks.number) is not None
    return isinstance(document, dict) and not numbered


def identity(mapping: PayloadMapping, chunks: Chunks, scope: Scope) -> Iterator[str]:
    """What the chunks of one waveform share."""
    names = set.intersection(*(set(topic_pattern(topic).names) for topic in mapping.topics))
    for place in filter(None, (chunks.number, chunks.count, chunks.last)):
        names -= levels_in(place)
    yield from (scope.levels[name] for name in sorted(names))
    if chunks.id:
        yield scope.text(chunks.id, "id")[:200]
    for place in () if chunks.closing_topic else mapping.bearings or [mapping.bearing or ""]:
        yield str(scope.find(place))[:200]


def numbers_of(waiting: Waiting) -> set[int]:
    return {int(name) for name in waiting.parts if name != CLOSING}


def missing(waiting: Waiting, chunks: Chunks, lengths: Lengths) -> str | None:
    """Why these chunks are not a whole waveform, or None if they are."""
    numbers = numbers_of(waiting)
    fault = _missing_number(waiting, chunks, numbers)
    if fault and len(numbers) > 1 and (unit := _offset_unit(numbers, lengths)) is not None:
        fault = _missing_offset(waiting, chunks, sorted(numbers), lambda at: lengths(at)[unit])
    if fault:
        return fault
    if chunks.closing_topic and CLOSING not in waiting.parts:
        return f"the waveform's closing message never came, on {chunks.closing_topic}"
    if chunks.last and waiting.highest is None:
        return f"the waveform's last chunk never came ({len(numbers)} did)"
    return None


def _offset_unit(numbers: set[int], lengths: Lengths) -> int | None:
    """Which of their lengths parts the two nearest chunks, if their numbers are offsets."""
    step, before = min((after - before, before) for before, after in pairwise(sorted(numbers)))
    sizes = lengths(before) if step > _LONGEST_SKIP else ()
    return sizes.index(step) if step in sizes else None


def _missing_offset(
    waiting: Waiting, chunks: Chunks, offsets: list[int], length: Callable[[int], float]
) -> str | None:
    start = end = min(offsets[0], 1) if chunks.lowest is None else chunks.lowest
    for offset in offsets:
        if offset != end:
            break
        end += length(offset)
    else:
        if waiting.count in (None, len(offsets), end - start):
            return None
    return f"the waveform's chunk at offset {end:.0f} never came ({len(offsets)} did)"


def _missing_number(waiting: Waiting, chunks: Chunks, numbers: set[int]) -> str | None:
    lowest = chunks.lowest or 0
    if chunks.lowest is None and waiting.count and 0 not in numbers and waiting.count in numbers:
        lowest = 1
    count = waiting.count or max(waiting.highest or 0, lowest, *numbers) - lowest + 1
    absent = next(
        number for number in range(lowest, lowest + len(numbers) + 1) if number not in numbers
    )
    if absent < lowest + count:
        fault = f"chunk {absent} of the waveform never came ({len(numbers)} did)"
        unsure = absent == 0 and chunks.lowest is None and not waiting.count
        return fault + (": if they are numbered from 1, set `lowest: 1`" if unsure else "")
    if len(numbers) > count:
        return f"the waveform has {len(numbers)} chunks, where {count} were announced"
    return None
