"""How a worker's inputs share its time: when they sleep, how much they give, and when they end."""

import threading
import time
from datetime import UTC, datetime

# For `next_awake`. `Polling` does the waiting, since Bytewax's goes by a clock that may be set.
LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)
_LARGEST_BATCH = 512
_IDLE_WAIT_S = 0.05  # Bytewax polls every millisecond otherwise, which costs 4% of a core
_BATCH_S = 0.5


class Polling:
    """Lets one worker's partitions sleep together when none has input, and ends them."""

    def __init__(self, idle_wait_s: float = _IDLE_WAIT_S) -> None:
        self.arrived = threading.Event()
        self.stopping = False
        self.renewing = False  # this flow is to end, and another to begin on the same spools
        self.partitions = 0
        self.alone: object = None  # the partition that has the worker to itself for a round
        self._idle_wait_s = idle_wait_s
        self._empty_polls = 0

    @property
    def others_idle(self) -> bool:
        return self._empty_polls >= self.partitions - 1

    def begin(self) -> None:
        """Get ready for the next flow."""
        self.renewing, self.partitions, self.alone = False, 0, None

    def busy(self) -> None:
        self._empty_polls = 0

    def idle(self) -> None:
        # Batches move on only once every partition was polled, so wait a whole empty round.
        self._empty_polls += 1
        if self._empty_polls >= 2 * self.partitions - 1 and self.arrived.wait(self._idle_wait_s):
            self.arrived.clear()
            self._empty_polls = 0


class BatchSize:
    """Sizes batches by the time that the last one took, so that no work holds the flow for long.

    An item takes microseconds, or a thousand times that when its bearing's model is rebuilt.
    """

    def __init__(self) -> None:
        self._size = 8
        self._given, self._given_s = 0, 0.0

    def next_size(self) -> int:
        if self._given:
            took_s = time.monotonic() - self._given_s
            if took_s > _BATCH_S:
                self._size = max(int(self._given * _BATCH_S / took_s), 1)
            elif self._given == self._size and took_s < _BATCH_S / 2:
                self._size = min(2 * self._size, _LARGEST_BATCH)
        self._given = 0
        return self._size

    def gave(self, count: int) -> None:
        """With 0, the time until the next batch is not held against the last."""
        self._given, self._given_s = count, time.monotonic()
