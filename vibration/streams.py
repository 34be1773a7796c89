"""Short blocks of a continuous stream, cut into frames by the time of their samples.

Blocks that follow one another without a gap form a stretch, and no window leaves its stretch. A
few stretches stay open side by side, so that a late block can still join two of them, and a
backlog can arrive among live blocks.
"""

from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate
from zlib import crc32

import numpy as np
from msgspec import Struct

from ..messages.events import Frame, Stamp
from ..messages.mappings.settings import Windowing
from ..messages.outputs import Rejected

USEFUL_SAMPLES = 256
FEWEST_SAMPLES = 64  # below this a snapshot's indicators are mostly chance
_OPEN_STRETCHES = 4
_REMEMBERED_BLOCKS = 1024  # a broker repeats at most those that were in flight
_ARRIVAL_JITTER_S = 1.0  # of blocks that carry no time
_JITTER_S = 0.05  # of a sender's times, where no block can be missing
_ROUNDING_S = 0.00099  # of times in whole milliseconds
_RATE_TOLERANCE = 0.01  # some sensors measure their own rate anew for each block
_FAILED_STRETCHES = 8  # in a row with no window: the sensor no longer streams


class _Block(Struct, array_like=True):
    time_s: float
    samples: int
    data: bytes  # little-endian float32, (sample, channel)
    seq: int | None
    rpm: float | None
    running: bool | None
    load: float | None = None


class _Stretch(Struct):
    rate_hz: float
    last: _Block  # without its data
    blocks: list[_Block] = []  # what no window has used up
    samples: int = 0
    used: bool = False  # a frame has come of it


class Stream(Struct):
    """The blocks of one source and set of channels."""

    source: str
    channels: tuple[str, ...]
    snapshots: bool  # its blocks have stood alone, so the next need not wait for a sequel
    windowed: bool = False
    whole_ms: bool = True  # every time so far: the clock may be coarser than a block is long
    timed: bool = True
    arrived_s: float | None = None
    range_g: float | None = None
    due_s: float | None = None  # with `every`, when the next window is wanted
    failed: int = 0  # stretches since the last frame
    stretches: list[_Stretch] = []  # the longest idle first
    seen: dict[int, bool] = {}  # recent blocks' checksums, as an ordered set


def early(stream: Stream, frame: Frame, settings: Windowing) -> int:
    """How many samples after the frame's first the next window is due."""
    if stream.due_s is None or not settings.every_s:
        return 0
    early_s = stream.due_s - frame.stamp.time_s
    # Any earlier, and the clock was set back.
    return round(early_s * frame.sample_rate_hz) if 0 < early_s <= 1.5 * settings.every_s else 0


def schedule(stream: Stream, began_s: float, settings: Windowing) -> None:
    """Note that a window began, and when the next is wanted."""
    if settings.every_s:
        due_s = began_s if stream.due_s is None else stream.due_s
        on_time = abs(began_s - due_s) < settings.every_s / 2
        stream.due_s = (due_s if on_time else began_s) + settings.every_s


def hop_of(size: int, rate_hz: float, settings: Windowing) -> int:
    """How many samples lie between the starts of two windows."""
    if settings.every_s:
        return max(round(settings.every_s * rate_hz), size)
    return max(round(size * (1 - settings.overlap)), 1)


def shift(stream: Stream, by_s: float) -> None:
    """Follow a step of our own clock."""
    if stream.arrived_s is not None:
        stream.arrived_s += by_s
    if stream.timed:
        return
    if stream.due_s is not None:
        stream.due_s += by_s
    for stretch in stream.stretches:
        for block in (stretch.last, *stretch.blocks):
            block.time_s += by_s


def add(
    stream: Stream,
    frame: Frame,
    size: int,
    settings: Windowing,
    refuse: Callable[[str, int], Rejected],
) -> list[Frame | Rejected]:
    """Take in a block, and give the windows of `size` samples that it completes."""
    stamp, rate_hz = frame.stamp, frame.sample_rate_hz
    data = frame.samples_g.astype("<f4", copy=False).tobytes("F")
    block = _Block(
        stamp.time_s,
        frame.samples_g.shape[1],
        data,
        stamp.seq,
        frame.rpm,
        frame.running,
        frame.load,
    )
    stream.timed, stream.arrived_s, stream.range_g = stamp.timed, stamp.arrived_s, frame.range_g
    stream.whole_ms &= round(stamp.time_s * 1e6) % 1000 == 0
    before = (
        one for one in reversed(stream.stretches) if _follows(stream, one, block, rate_hz, settings)
    )
    stretch = next(before, None)
    if _is_repeat(stream, stamp, block, in_order=stretch is not None):
        return []
    outputs: list[Frame | Rejected] = []
    if stretch is None:
        outputs += end(stream, _ended(stream, block, size / rate_hz), refuse)
        stretch = _Stretch(rate_hz, block)
    else:
        stream.snapshots = False
    stream.stretches = [*(one for one in stream.stretches if one is not stretch), stretch]
    if not stretch.blocks:
        start = min(early(stream, frame, settings), max(block.samples - size, 0))
        _extend(stretch, [_from(block, start, rate_hz)], block)
    else:
        _extend(stretch, [block], block)
    for later in stream.stretches[:-1]:
        if not later.used and _follows(stream, stretch, later.blocks[0], later.rate_hz, settings):
            _extend(stretch, later.blocks, later.last)
            stream.stretches = [one for one in stream.stretches if one is not later]
    if stretch.samples >= size:
        outputs += _cut(stream, stretch, size, settings)
    elif stream.snapshots and block.samples >= FEWEST_SAMPLES:
        stretch.used, stream.failed = True, 0
        # Only the very first may well begin a stream. Keeping the others would swell the state.
        if len(stream.seen) > 1:
            stream.stretches = [
                _Stretch(one.rate_hz, one.last, used=True) for one in stream.stretches
            ]
        outputs.append(frame)
    return outputs


def _follows(
    stream: Stream, stretch: _Stretch, block: _Block, rate_hz: float, settings: Windowing
) -> bool:
    if abs(rate_hz / stretch.rate_hz - 1) > _RATE_TOLERANCE:
        return False
    last = stretch.last
    last_s = last.samples / stretch.rate_hz
    off_s = abs(block.time_s - last.time_s - last_s)
    # Under half a block off, none is missing; between long blocks, less is already a pause.
    slack_s = min(0.45 * min(last_s, block.samples / rate_hz), max(_JITTER_S, last_s / 10))
    if stream.timed and off_s <= slack_s:
        return True
    # The times alone could now hide a missing block, so `seq` has its say.
    jitter_s = (
        (_ROUNDING_S if stream.whole_ms else 0.0) if stream.timed else _ARRIVAL_JITTER_S + last_s
    )
    if last.seq is not None and block.seq is not None and last.seq != block.seq:
        wrapped = block.seq == 0 and last.seq >= 255 and last.seq & (last.seq + 1) == 0
        if not wrapped and block.seq - last.seq not in (1, last.samples):
            return False
        jitter_s = max(jitter_s, _JITTER_S)
    return off_s <= (settings.jitter_s or jitter_s)


def _is_repeat(stream: Stream, stamp: Stamp, block: _Block, *, in_order: bool) -> bool:
    checksum = crc32(block.data, crc32(f"{stamp.timed and stamp.time_s} {stamp.seq}".encode()))
    if checksum in stream.seen:
        # With no time, a sensor that stands still sends the same block again and again.
        return stamp.timed or stamp.redelivered or (stamp.seq is not None and not in_order)
    stream.seen[checksum] = True
    if len(stream.seen) > _REMEMBERED_BLOCKS:
        del stream.seen[next(iter(stream.seen))]
    return False


def _extend(stretch: _Stretch, blocks: list[_Block], last: _Block) -> None:
    stretch.blocks += blocks
    stretch.samples += sum(block.samples for block in blocks)
    stretch.last = _Block(last.time_s, last.samples, b"", last.seq, None, None)


def _from(block: _Block, start: int, rate_hz: float) -> _Block:
    """A block without its first samples."""
    data = block.data[start * (len(block.data) // block.samples) :]
    time_s = block.time_s + start / rate_hz
    return _Block(
        time_s, block.samples - start, data, block.seq, block.rpm, block.running, block.load
    )


def _cut(stream: Stream, stretch: _Stretch, size: int, settings: Windowing) -> list[Frame]:
    """Every window that a stretch holds. It keeps what the next one needs."""
    hop = hop_of(size, stretch.rate_hz, settings)
    starts = range(0, stretch.samples - size + 1, hop)
    frames = _frames(stream, stretch, starts, size)
    for frame in frames:
        schedule(stream, frame.stamp.time_s, settings)
    spent, kept = starts[-1] + hop, []
    for block in stretch.blocks:
        if spent < block.samples:
            kept.append(_from(block, max(spent, 0), stretch.rate_hz))
        spent -= block.samples
    stretch.blocks, stretch.samples, stretch.used = kept, max(-spent, 0), True
    stream.windowed, stream.snapshots, stream.failed = True, False, 0
    return frames


def _frames(stream: Stream, stretch: _Stretch, starts: range, size: int) -> list[Frame]:
    data = b"".join(block.data for block in stretch.blocks)
    samples = np.frombuffer(data, "<f4").reshape(-1, len(stream.channels))
    samples = np.array(samples.T, np.float32, order="C")  # windows that overlap share it
    edges = [0, *accumulate(block.samples for block in stretch.blocks)]
    frames = []
    for start in starts:
        first = bisect_right(edges, start) - 1
        blocks = stretch.blocks[first : bisect_right(edges, start + size - 1)]
        time_s = blocks[0].time_s + (start - edges[first]) / stretch.rate_hz
        signals = [block.running for block in blocks if block.running is not None]
        frames.append(
            Frame(
                Stamp(round(time_s, 6), stream.timed, None, stream.arrived_s),
                stretch.rate_hz,
                stream.channels,
                samples[:, start : start + size],
                _mean([block.rpm for block in blocks]),
                all(signals) if signals else None,
                stream.source,
                stream.range_g,
                load=_mean([block.load for block in blocks]),
            )
        )
    return frames


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(sum(value / len(known) for value in known), 6) if known else None


def _ended(stream: Stream, block: _Block, length_s: float) -> int:
    """How many of the open stretches end, now that a block begins another."""
    crowded = len(stream.stretches) >= _OPEN_STRETCHES
    waiting = [] if stream.windowed else list(filter(_stands_alone, stream.stretches))
    if waiting and (crowded or abs(block.time_s - waiting[0].last.time_s) > length_s):
        return len(stream.stretches)
    return int(crowded)


def _stands_alone(stretch: _Stretch) -> bool:
    fewest = FEWEST_SAMPLES if len(stretch.blocks) == 1 else USEFUL_SAMPLES
    return not stretch.used and stretch.samples >= fewest


def end(
    stream: Stream, count: int, refuse: Callable[[str, int], Rejected]
) -> list[Frame | Rejected]:
    """Close the longest idle stretches. Where none ever fills a window, each is a measurement."""
    cure = _cure(stream) if count else ""
    ended, stream.stretches = stream.stretches[:count], stream.stretches[count:]
    outputs: list[Frame | Rejected] = []
    for stretch in ended:
        if not stream.windowed and _stands_alone(stretch):
            outputs += _frames(stream, stretch, range(1), stretch.samples)
            stream.snapshots, stream.failed = len(stretch.blocks) == 1, 0
        elif not stretch.used:
            stream.failed += 1
            stream.windowed &= stream.failed < _FAILED_STRETCHES
            # The 1st, 2nd, 4th, 8th and so on are reported, so that a stream cannot flood.
            if not stream.windowed and stream.failed.bit_count() == 1:
                reason = (
                    f"{stretch.samples} samples are too few to analyse, and no block followed on "
                    f"from them: {cure}"
                )
                outputs.append(refuse(reason, max(stream.failed // 2, 1)))
    return outputs


def _cure(stream: Stream) -> str:
    """What would make a stream of blocks that do not join, judged by their times."""
    times_s = [stretch.last.time_s for stretch in stream.stretches]
    if stream.timed and len(times_s) > 1:
        first = stream.stretches[0]
        ratio = (times_s[1] - times_s[0]) * first.rate_hz / first.last.samples
        for unit, per_second in (("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
            if abs(ratio / per_second - 1) < 0.2:
                return (
                    f"the times rise as if they counted {unit}, but are read as seconds. Send "
                    f"seconds, or read them with a mapping whose `time` has `unit: {unit}`"
                )
        if len(set(times_s)) < len(times_s) and not any(time_s % 1 for time_s in times_s):
            return (
                "the times are in whole seconds, too coarse a unit to show whether a block is "
                "missing. Send milliseconds, or send `seq` and no time"
            )
    return f"send {USEFUL_SAMPLES} or more, or allow for an unsteady clock with `window.jitter`"
