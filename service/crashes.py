"""Why a flow has ended by itself, in words for a person."""

import sqlite3
from typing import NamedTuple

from ..messages.errors import SpallcastError

_LONGEST_CAUSE = 300


class Crash(NamedTuple):
    error: SpallcastError
    message_did: str | None = None  # the cause, if it points at the message in hand


def explain(error: BaseException, address: str | None) -> Crash:
    """`address` is this process's in a cluster."""
    while error.__cause__:
        error = error.__cause__
    cause = " ".join(str(error).split())
    if isinstance(error, SpallcastError):
        return Crash(error)
    if "initialize networking" in cause:
        return Crash(
            SpallcastError(
                f"cannot join the cluster as {address} ({cause.rpartition('networking: ')[2]}): "
                "check that the address is this box's, and that its port is free"
            )
        )
    whole = " A cluster stops as a whole, so see the others' logs." * bool(address)
    # Bytewax reports a failure of its store, or of any worker in a cluster, as a `RuntimeError`.
    if isinstance(error, OSError | sqlite3.Error | RuntimeError) or not isinstance(
        error, Exception
    ):
        cure = "see above, check the disk's free space, and start again"
        text = f"the flow stopped: {cause or repr(error)}.{whole} Nothing is lost: {cure}"
        return Crash(SpallcastError(text))
    kind = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
    cause = f"{kind}: {cause}"[:_LONGEST_CAUSE].removesuffix(": ")
    cure = "start again. A message that stops it twice is set aside"
    text = f"the flow stopped: {cause}.{whole} Nothing is lost: {cure}"
    return Crash(SpallcastError(text), cause)
