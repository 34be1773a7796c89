"""What keeps a cluster's threads out of each other's way.

Bytewax runs a cluster's worker in a thread of its own making. The thread that called it then wakes
every millisecond to look for signals, and takes the interpreter lock from the worker to do so.
Without the two measures here, `benchmarks.speed cluster` takes an eighth fewer frames a second.
"""

import ctypes
import sys

from ..connectors.mqtt.source import ShardSource

_SET_TIMER_SLACK = 29  # of prctl(2). A new thread inherits the slack of the one that starts it
_USUAL_SLACK_NS, _LONG_SLACK_NS = 50_000, 50_000_000


def lengthen_sleeps() -> None:
    """Let this thread's sleeps run long, so that it looks for signals less often."""
    _set_timer_slack(_LONG_SLACK_NS)


class WorkerSource(ShardSource):
    """Gets the worker's thread ready, since the first thing that it does is to list the parts."""

    def list_parts(self) -> list[str]:
        _set_timer_slack(_USUAL_SLACK_NS)
        # Python would make a thread state for each call from Bytewax and destroy it again.
        # This reference keeps one.
        ctypes.pythonapi.PyGILState_Ensure()
        return super().list_parts()


def _set_timer_slack(slack_ns: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_TIMER_SLACK, *map(ctypes.c_ulong, (slack_ns, 0, 0, 0)))
