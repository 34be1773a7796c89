"""When the intake writes to the spool, and when it may say that time has passed."""

import math

_PERIODS_REMEMBERED = 30  # then one is waited out again, in case the broker would send more
_PAUSE_S, _SHORT_PAUSE_S, _ALIKE = 0.02, 0.002, 4
_ANSWER_WITHIN_S = 2.0
_LATE_SHARE, _LATEST_S = 0.02, 60.0  # by how much a time-out may be late while all is quiet


class Commits:
    """A write for each `every_s`, but sooner where the broker waits for our acknowledgements.

    A broker does not say how many messages it keeps in flight. So the most that came in a whole
    period is taken for its limit, and a group that soon reaches that size is not kept waiting.
    """

    def __init__(self, every_s: float) -> None:
        self._every_s = every_s
        self._last_s = self._learned_s = -math.inf
        self._limit = self._last_size = self._alike = 0

    @property
    def due_s(self) -> float:
        return self._last_s + self._every_s

    def pause_s(self, now_s: float) -> float:
        """How long to leave the socket alone: to wake for each message costs more than to read it.

        Not for long where the groups are all of one size, as from a broker that waits for us.
        """
        return min(self.due_s - now_s, _SHORT_PAUSE_S if self._alike >= _ALIKE else _PAUSE_S)

    def take(self, unacknowledged: int, now_s: float) -> bool:
        """Whether to write now. Asking counts as writing."""
        waited_s = now_s - self._last_s
        known = now_s - self._learned_s < _PERIODS_REMEMBERED * self._every_s
        full = known and unacknowledged >= self._limit and waited_s < self._every_s / 2
        if not (full or waited_s >= self._every_s):
            return False
        whole_period = unacknowledged and not full and waited_s < 2 * self._every_s
        # The same size twice shows a limit below the one that we knew.
        if whole_period and (not known or unacknowledged == self._last_size):
            self._limit, self._learned_s = unacknowledged, now_s
        self._limit = max(self._limit, unacknowledged)
        self._alike = self._alike + 1 if unacknowledged == self._last_size else 1
        self._last_size = unacknowledged
        self._last_s = now_s
        return True


class TickTimer:
    """A tick blames silence on the sensors, so each waits for a sign that the broker lives.

    Every time-out runs from a message, so the longer none has come, the fewer ticks are written.
    """

    def __init__(self, every_s: float, now_s: float) -> None:
        self._every_s = every_s
        self._due_s = now_s + every_s
        self._answer_due_s: float | None = None  # set while a question is open
        self.listening_since_s = self.message_s = self._ticked_s = now_s

    def wakes_s(self, now_s: float) -> float:
        if self.silent(now_s):
            return math.inf
        return self._answer_due_s or self._due_s

    def silent(self, now_s: float) -> bool:
        return self._answer_due_s is not None and now_s >= self._answer_due_s

    def ask(self, now_s: float) -> bool:
        """Whether to ask the broker for a sign of life now."""
        asking = now_s >= self._due_s and self._answer_due_s is None
        if asking:
            self._answer_due_s = now_s + _ANSWER_WITHIN_S
        return asking

    def heard(self, now_s: float) -> bool:
        """The broker has sent something. Returns whether that ends a period."""
        if now_s < self._due_s:
            return False
        if now_s >= self._due_s + _ANSWER_WITHIN_S:  # it was frozen, or we were
            self.listening_since_s = now_s
        self._due_s, self._answer_due_s = now_s + self._every_s, None
        return True

    def tick(self, now_s: float) -> bool:
        """Whether a period that has ended gets a tick. Asking counts as writing it."""
        if now_s - self._ticked_s < min(_LATE_SHARE * (now_s - self.message_s), _LATEST_S):
            return False
        self._ticked_s = now_s
        return True
