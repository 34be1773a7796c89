"""What is worth spooling: `decode` and `window`, asked ahead of time."""

from msgspec.structs import replace

from ..messages.events import Frame, Message
from ..messages.inputs import Inputs
from ..messages.outputs import Rejected
from ..messages.reader import OVERSIZED, Read, Reader
from ..messages.topics import matches
from ..vibration.windows import Windows


class Gate:
    """Keeps from the disk what the flow would only throw away. For one thread at a time.

    It cuts the same windows as the `window` step, to learn which blocks lie between them. Its state
    is not stored: after a restart it begins with a window at once, which the flow may find early.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._reader = Reader(inputs)
        self._filters = inputs.filters()
        self._windows: dict[str, Windows] = {}

    def admit(self, message: Message) -> Message | None:
        """The message to spool, or None to acknowledge and drop it."""
        inputs = self._inputs
        mappings = [inputs.mappings[match[0]] for match in self._reader.matches(message.topic)]
        kind = inputs.split(message.topic)[0]
        birth = self._reader.is_birth(message.topic)
        if not (mappings or birth) and kind not in ("frames", "command"):
            if inputs.is_ours(message.topic) or any(
                matches(heard, message.topic) for heard in self._filters
            ):
                return None
            return replace(message, payload=b"")  # queued for an earlier config: to be refused
        if len(message.payload) > inputs.limits.message_bytes:
            return replace(message, payload=OVERSIZED + b"%d" % len(message.payload))
        # What comes again may have been admitted before, and lost with the connection.
        stateful = birth or any(one.chunks or one.gather or one.is_sparkplug for one in mappings)
        if message.duplicate or stateful:
            return message
        windowings = [one.window or inputs.window for one in mappings if one.channels]
        if not any(one.every_s for one in (windowings if mappings else [inputs.window])):
            return message
        # Every frame must be shown to its windows, so no short cut at the first that is wanted.
        wanted = [self._wants(read) for read in self._reader.read(message)]
        return message if any(wanted) else None

    def _wants(self, read: Read) -> bool:
        if isinstance(read, Rejected):
            return True
        bearing, frame = read
        if not isinstance(frame, Frame):
            return True
        if bearing not in self._windows:
            if len(self._windows) >= self._inputs.limits.bearings:
                return True
            self._windows[bearing] = Windows(self._inputs)
        windows = self._windows[bearing]
        if windows.skips(frame):
            return False
        windows.push(bearing, frame)
        return True
