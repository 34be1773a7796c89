"""Sharing work out among processes."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, TypeVar

from ..messages.errors import SpallcastError

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_kept: list[Callable[[Any], Any]] = []  # in a worker: sent once, not with each task


def usable_cores() -> int:
    """How many processes can run at once."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def spread(
    work: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task], jobs: int
) -> Iterator[Result]:
    """The result of each task, in order. All three must be such as can be pickled."""
    jobs = min(jobs, len(tasks))
    if jobs <= 1:
        yield from (work(shared, task) for task in tasks)
        return
    pool = ProcessPoolExecutor(jobs, initializer=_keep, initargs=(partial(work, shared),))
    try:
        yield from pool.map(_work, tasks)
    except BrokenProcessPool:
        raise SpallcastError(
            "a worker was killed, perhaps for lack of memory: try --jobs 1"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _keep(work: Callable[[Any], Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # at Ctrl-C, end at once and in silence
    _kept.append(work)


def _work(task: Any) -> Any:
    return _kept[0](task)
