"""One bearing's windows: which frames stand by themselves, and which are blocks of a stream."""

from collections.abc import Callable

from msgspec import Struct

from ..messages.events import Frame, Tick
from ..messages.inputs import Inputs
from ..messages.mappings.settings import Windowing
from ..messages.outputs import Rejected
from ..messages.snapshots import Snapshot, from_snapshot, to_snapshot
from ..messages.topics import encode_id
from . import streams
from .streams import FEWEST_SAMPLES, USEFUL_SAMPLES, Stream

_VERSION = 2
_DEFAULT_LENGTH_S = 1.0  # ten periods of the 10 Hz at which the velocity band begins
_WHOLE_S = 0.1  # with no `length`, a frame of this long and of useful size stands by itself
_STREAMS = 32  # of one bearing: each source and set of channels is one
_RECORDED = 100  # times the limits, for a file: it may hold hours, and holds no one else up
_SILENCE_S = 5.0  # after which a burst is taken to be over


class _State(Struct):
    streams: list[Stream] = []


def stands_alone(inputs: Inputs, frame: Frame) -> bool:
    """Whether a frame is a window as it is, whatever came before it."""
    settings = inputs.windowing(frame.source)
    return not settings.every_s and _is_whole(frame, _size(frame, inputs), settings)


def _is_useful(frame: Frame, settings: Windowing) -> bool:
    return settings.length_s is None and frame.samples_g.shape[1] >= USEFUL_SAMPLES


def _is_whole(frame: Frame, size: int, settings: Windowing) -> bool:
    count = frame.samples_g.shape[1]
    lasts = count / frame.sample_rate_hz >= _WHOLE_S or not frame.stamp.timed
    return count == size or (lasts and _is_useful(frame, settings))


def _size(frame: Frame, inputs: Inputs) -> int:
    limits, length_s = inputs.limits, inputs.windowing(frame.source).length_s
    fewest = FEWEST_SAMPLES if length_s else USEFUL_SAMPLES
    wanted = max(round((length_s or _DEFAULT_LENGTH_S) * frame.sample_rate_hz), fewest)
    return max(min(wanted, limits.samples, limits.message_bytes // 4 // len(frame.channels)), 1)


def _excess(frame: Frame, size: int, inputs: Inputs) -> str | None:
    """Why cutting a frame would cost more than a message may, if it would."""
    count, rate_hz = frame.samples_g.shape[1], frame.sample_rate_hz
    windows = (count - size) // streams.hop_of(size, rate_hz, inputs.windowing(frame.source)) + 1
    limits, allowance = inputs.limits, _RECORDED if frame.stamp.arrived_s is None else 1
    cause = f"{count:,} samples at {rate_hz:g} Hz would give {windows:,} windows"
    if windows > allowance * limits.windows:
        error = limits.refusal("windows", cause)
    elif (samples := windows * size * len(frame.channels)) > allowance * limits.message_bytes:
        error = limits.refusal("message_bytes", f"{cause}, of {samples:,} samples in all")
    else:
        return None
    return f"{error}. Check the sample rate, send shorter frames, or lower `window.overlap`"


class Windows:
    """One bearing's streams. A frame that is long enough by itself passes untouched."""

    def __init__(self, inputs: Inputs, snapshot: object = None) -> None:
        self._inputs = inputs
        fresh = snapshot is None
        state = _State() if fresh else from_snapshot(snapshot, _State, _VERSION, "window")
        self._streams = {(stream.source, stream.channels): stream for stream in state.streams}

    def snapshot(self) -> Snapshot:
        return to_snapshot(_State(list(self._streams.values())), _VERSION)

    def is_empty(self) -> bool:
        return not self._streams

    def clear(self) -> None:
        self._streams.clear()

    def skips(self, frame: Frame) -> bool:
        """Whether a frame lies wholly between two windows. It then changes nothing here."""
        stream = self._streams.get((frame.source, frame.channels))
        settings = self._inputs.windowing(frame.source)
        return (
            stream is not None
            and streams.early(stream, frame, settings) >= frame.samples_g.shape[1]
        )

    def push(self, bearing: str, frame: Frame) -> list[Frame | Rejected]:
        """The frames that this one completes."""
        settings = self._inputs.windowing(frame.source)
        size = _size(frame, self._inputs)
        whole = _is_whole(frame, size, settings)
        if whole and not settings.every_s:
            return [frame]
        if self.skips(frame):
            return []
        if not whole and (excess := _excess(frame, size, self._inputs)):
            return [self._refuser(bearing, frame.source)(excess, 1)]
        key, useful = (frame.source, frame.channels), _is_useful(frame, settings)
        stream = self._streams[key] = self._streams.pop(key, None) or Stream(*key, useful)
        if len(self._streams) > _STREAMS:
            del self._streams[next(iter(self._streams))]
        if whole:
            streams.schedule(stream, frame.stamp.time_s, settings)
            return [frame]
        return streams.add(stream, frame, size, settings, self._refuser(bearing, frame.source))

    def tick(self, bearing: str, tick: Tick) -> list[Frame | Rejected]:
        """Give up waiting for the sequel of a burst that was shorter than a window."""
        outputs: list[Frame | Rejected] = []
        for stream in self._streams.values():
            streams.shift(stream, tick.stepped_s)
            if stream.stretches and not stream.windowed:
                latest = stream.stretches[-1]
                silent_s = tick.arrived_s - max(stream.arrived_s or 0.0, tick.listening_since_s)
                if silent_s > _SILENCE_S + 2 * latest.last.samples / latest.rate_hz:
                    outputs += streams.end(
                        stream, len(stream.stretches), self._refuser(bearing, stream.source)
                    )
        return outputs

    def _refuser(self, bearing: str, source: str) -> Callable[[str, int], Rejected]:
        mapped = any(mapping.source_name == source for mapping in self._inputs.mappings)
        topic = source if mapped else f"{self._inputs.prefix}/frames/{encode_id(bearing)}"
        return lambda reason, count: Rejected(topic, reason, count)
