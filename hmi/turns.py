"""Keeps open pages from starving the flow.

The flow gives up Python's lock at each call into Bytewax or SQLite, and then waits behind any
thread that computes. So it all but stands still while a view of a large fleet is made, and each
open page asks for one every second.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus

from .exchange import Refusal

_WAIT_S = 4.0  # a page gives up after five seconds, and what it has left must not pile up


class Turns:
    """One view is made at a time, and then none for as long as that one computed."""

    def __init__(self) -> None:
        self._lock, self._next_s = threading.Lock(), 0.0

    @contextmanager
    def take(self) -> Iterator[None]:
        if not self._lock.acquire(timeout=_WAIT_S):
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "it is busy with other open pages")
        began_s = time.thread_time()
        try:
            time.sleep(max(self._next_s - time.monotonic(), 0))
            yield
        finally:
            self._next_s = time.monotonic() + time.thread_time() - began_s
            self._lock.release()
