"""One status for each machine. Step ids are keys in the recovery store: never rename one.

A bearing's news goes first to a step keyed by bearing, which knows the machine that it may have
left, and then to one keyed by machine. In a cluster each of them may be in another process.
"""

from typing import Any

import bytewax.operators as op
from bytewax.dataflow import operator
from bytewax.operators import KeyedStream, StatefulBatchLogic
from msgspec import Struct
from msgspec.structs import replace

from ..messages.machines import MachineStatus, Member, machine_status
from ..messages.outputs import Forgotten, Output, Status
from ..messages.records import Standing
from ..messages.snapshots import Snapshot, from_snapshot, to_snapshot
from ..messages.versions import version_of

_VERSION = 1


class _News(Struct, frozen=True):
    machine: str | None
    member: Member
    has_evidence: bool  # False: its status came again at a start, without the evidence


_NO_NEWS = _News(None, Member(""), True)


class _Belonging(Struct):
    machine: str


class _Members(Struct):
    members: dict[str, Member] = {}


@operator
def machines(
    step_id: str, up: KeyedStream[Output], doubted: KeyedStream[Any] | None = None
) -> KeyedStream[MachineStatus]:
    """Each machine's status when it changes, and again after a start.

    A machine whose key comes in `doubted` gives its status, which is empty if it has no bearings.
    """
    news = op.flat_map_batch("changes", up, _Changes().of)
    moves = op.stateful_flat_map("bearing", news, _route)
    # Bytewax does not tell a logic its key.
    named = op.map("by_machine", moves, lambda item: (item[1][0], item[1]))
    if doubted is not None:
        asked = op.map("ask", doubted, lambda item: (item[0], (item[0], _NO_NEWS)))
        named = op.merge("with_doubted", named, asked)
    return op.stateful_batch("machine", named, _Machine)


def check_machines(snapshot: Any) -> None:
    """Refuse a snapshot of either step that is newer or damaged."""
    of_bearing = version_of(snapshot) is not None and "machine" in snapshot
    from_snapshot(snapshot, _Belonging if of_bearing else _Members, _VERSION, "machines")


class _Changes:
    """Lets only changes through, which spares the keyed steps nearly every status."""

    def __init__(self) -> None:
        self._evidence: dict[str, tuple[float | None, float]] = {}
        self._told: dict[str, _News] = {}

    def of(self, batch: list[tuple[str, Output]]) -> list[tuple[str, _News]]:
        changes = []
        for bearing, output in batch:
            if isinstance(output, Standing):
                self._evidence[bearing] = (output.left_range_s, output.times_normal)
            elif isinstance(output, Status):
                told = self._told.get(bearing)
                if told and told.machine is output.machine is None:
                    continue
                member = Member.of(output, *self._evidence.get(bearing, (None, 1.0)))
                news = _News(output.machine, member, has_evidence=bearing in self._evidence)
                self._told[bearing] = news
                # A last status in no machine tells the keyed steps nothing, and would cost a write.
                if news != told and (told or news.has_evidence or news.machine is not None):
                    changes.append((bearing, news))
            elif isinstance(output, Forgotten):
                self._evidence.pop(bearing, None)
                self._told.pop(bearing, None)
                changes.append((bearing, _News(None, Member(bearing), True)))
        return changes


def _route(kept: Snapshot | None, news: _News) -> tuple[Snapshot | None, list[tuple[str, _News]]]:
    before = from_snapshot(kept, _Belonging, _VERSION, "machines").machine if kept else None
    moves = [(before, replace(news, machine=None))] if before and before != news.machine else []
    if news.machine is None:
        return None, moves
    return to_snapshot(_Belonging(news.machine), _VERSION), [*moves, (news.machine, news)]


class _Machine(StatefulBatchLogic[tuple[str, _News], MachineStatus, Snapshot]):
    def __init__(self, kept: Snapshot | None) -> None:
        self._state = from_snapshot(kept, _Members, _VERSION, "machines") if kept else _Members()
        self._given: MachineStatus | None = None

    def on_batch(self, values: list[tuple[str, _News]]) -> tuple[list[MachineStatus], bool]:
        members = self._state.members
        for _, news in values:
            member = news.member
            if news.machine is None:
                members.pop(member.bearing, None)
                continue
            if not news.has_evidence and (known := members.get(member.bearing)):
                member = replace(
                    member, left_range_s=known.left_range_s, times_normal=known.times_normal
                )
            members[member.bearing] = member
        before, self._given = self._given, machine_status(values[0][0], members.values())
        return [self._given] if self._given != before else [], not members

    def snapshot(self) -> Snapshot:
        return to_snapshot(self._state, _VERSION)
