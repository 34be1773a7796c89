"""Several generators at once, each in a process of its own."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import TypeVar

from ..messages.errors import SpallcastError

Item = TypeVar("Item")


def interleaved(jobs: Sequence[Callable[[], Iterator[Item]]]) -> Iterator[Item]:
    """Every job's items, each job's in its own order. A job waits while its items are not taken.

    The processes are forked at the first item, and what a job changes stays in its own.
    """
    if len(jobs) == 1:
        yield from jobs[0]()
        return
    context, pipes, children = multiprocessing.get_context("fork"), [], []
    try:
        for job in jobs:
            ours, theirs = context.Pipe(duplex=False)
            pipes.append(ours)
            children.append(context.Process(target=_work, args=(job, theirs, pipes)))
            children[-1].start()
            theirs.close()
        while pipes:
            for pipe in [pipe for pipe in wait(pipes) if isinstance(pipe, Connection)]:
                try:
                    item = pipe.recv()
                except (EOFError, OSError):
                    raise SpallcastError("a process ended early: was it short of memory?") from None
                if isinstance(item, StopIteration):
                    pipes.remove(pipe)
                elif isinstance(item, Exception):
                    raise item
                else:
                    yield item
    finally:
        for child in children:
            child.kill()
            child.join()


def _work(job: Callable[[], Iterator[object]], pipe: Connection, others: list[Connection]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends us
    for other in others:  # so that a parent that was killed breaks our pipe
        other.close()
    with suppress(BrokenPipeError):
        try:
            for item in job():
                pipe.send(item)
        except (SpallcastError, OSError) as error:
            pipe.send(error)
        else:
            pipe.send(StopIteration())
