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
_SILENCE_S = 5.0  # after which a burst is taken to be over


class _State(Struct):
    streams: list[Stream] = []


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
        count, rate_hz = frame.samples_g.shape[1], frame.sample_rate_hz
        useful = settings.length_s is None and count >= USEFUL_SAMPLES
        size = self._size(frame, settings)
        whole = count == size or (useful and (count / rate_hz >= _WHOLE_S or not frame.stamp.timed))
        if whole and not settings.every_s:
            return [frame]
        if self.skips(frame):
            return []
        key = (frame.source, frame.channels)
        stream = self._streams[key] = self._streams.pop(key, None) or Stream(*key, useful)
        if len(self._streams) > _STREAMS:
            del self._streams[next(iter(self._streams))]
        if whole:
            streams.schedule(stream, frame.stamp.time_s, settings)
            return [frame]
        return streams.add(stream, frame, size, settings, self._refuser(bearing, stream))

    def tick(self, bearing: str, tick: Tick) -> list[Frame | Rejected]:
        """Give up waiting for the sequel of a burst that was shorter than a window."""
        outputs: list[Frame | Rejected] = []
        for stream in self._streams.values():
            if stream.stretches and not stream.windowed:
                latest = stream.stretches[-1]
                silent_s = tick.arrived_s - max(stream.arrived_s or 0.0, tick.listening_since_s)
                if silent_s > _SILENCE_S + 2 * latest.last.samples / latest.rate_hz:
                    outputs += streams.end(
                        stream, len(stream.stretches), self._refuser(bearing, stream)
                    )
        return outputs

    def _size(self, frame: Frame, settings: Windowing) -> int:
        limits = self._inputs.limits
        fewest = FEWEST_SAMPLES if settings.length_s else USEFUL_SAMPLES
        wanted = max(round((settings.length_s or _DEFAULT_LENGTH_S) * frame.sample_rate_hz), fewest)
        return max(min(wanted, limits.samples, limits.message_bytes // 4 // len(frame.channels)), 1)

    def _refuser(self, bearing: str, stream: Stream) -> Callable[[str, int], Rejected]:
        mapped = any(mapping.source_name == stream.source for mapping in self._inputs.mappings)
        topic = stream.source if mapped else f"{self._inputs.prefix}/frames/{encode_id(bearing)}"
        return lambda reason, count: Rejected(topic, reason, count)
