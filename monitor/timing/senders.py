"""Two sensors that send under one id and one source, as their counters or their clocks show."""

from msgspec import Struct

_SKIPPED = 16  # by which a counter may move on between two messages that reach us
_SURE, _MOST = 12, 24  # turns from one to the other; each message with no turn takes off a quarter
_CURE = "give each its own id or `source`"


class Senders(Struct):
    counters: dict[str, tuple[int, int]] = {}  # by source: the latest `seq`, and the other's
    counter_turns: float = 0.0
    was_behind: bool = False
    clock_turns: float = 0.0
    fault: str = ""

    def hear(self, source: str, seq: int | None, behind: bool | None) -> None:
        """`behind` is None for a measurement that fills a silence: that is a backlog."""
        turned = False
        if seq is not None:
            latest, other = self.counters.get(source, (seq - 1, seq))
            follows = 0 < seq - latest <= _SKIPPED
            turned = not follows and 0 <= seq - other <= _SKIPPED
            if len(self.counters) > _SKIPPED:
                self.counters = {}
            self.counters[source] = int(seq), other if follows else latest
        if not (turned or behind or self.was_behind or self.counter_turns or self.clock_turns):
            return
        self.counter_turns = _counted(self.counter_turns, turned and behind is not None)
        self.clock_turns = _counted(self.clock_turns, bool(behind) and not self.was_behind)
        self.was_behind = bool(behind)
        if max(self.counter_turns, self.clock_turns) >= _SURE:
            signs = "counters" if self.counter_turns >= self.clock_turns else "clocks"
            self.fault = f"two sensors send under this id, as their two {signs} show: {_CURE}"
        elif not (self.counter_turns or self.clock_turns):
            self.fault = ""


def _counted(turns: float, turned: bool) -> float:
    return min(turns + 1, _MOST) if turned else max(turns - 0.25, 0.0)
