"""The commands that change how a bearing's readings are judged."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from ...messages.events import Found
from ...messages.levels import Kind
from ..alerts.alarms import Alarm, Shelving

_MOST_ENTRIES = 48
_WITH_ALARMS = 3  # of the latest entries that cleared any
_SLIGHT = ("greased", "dismiss", "amend")  # these matter least once they are old

Verb = Literal["replaced", "rebaseline", "sensor_changed", "greased", "dismiss", "amend", "carried"]


class Entry(Struct, omit_defaults=True, forbid_unknown_fields=True):
    """A reading at its very time comes after it."""

    verb: Verb
    line_s: float
    key: str | None = None  # None: it cannot be taken back
    keyed: bool = True  # the archive knows it by that key
    id: str | None = None  # a digest of the sender's
    found: Found | None = None
    # `amend`: the first place of the `replaced` that it corrects, and where it moves that.
    of_s: float | None = None
    to_s: float | None = None
    # `dismiss`: the height that was called harmless, by source and by what `Source.raised` names.
    covers: dict[str, dict[str, float]] = {}
    kinds: tuple[Kind, ...] = ()
    # What it cleared, for `undo` to bring back.
    alarms: dict[Kind, Alarm] = {}
    shelving: Shelving | None = None
    # `carried`: what an earlier release had learned by then, and the commands that it rested on.
    learned: bytes = b""
    after: list[tuple[Verb, float]] = []


class Journal(Struct):
    entries: list[Entry] = []  # in the order of their coming
    first_life: int = 1
    first_is_whole: bool = True  # the readings go back to that life's start
    keys: int = 0  # how many have been given out

    def in_effect(self) -> list[Entry]:
        """By their time, and as amended. An amended one has its first place in `of_s`."""
        acting = (self._amended(entry) for entry in self.entries if entry.verb != "amend")
        return sorted(acting, key=lambda entry: entry.line_s)

    def ends(self) -> list[Entry]:
        """The replacement that ended each life from `first_life` on."""
        if not self.entries:
            return []
        return [entry for entry in self.in_effect() if entry.verb == "replaced"]

    def latest_s(self) -> float | None:
        return max((entry.line_s for entry in self.in_effect()), default=None)

    def acts_after(self, line_s: float) -> bool:
        """Whether a command takes effect later than this. An amendment may have moved it."""
        for entry in self.entries:
            if line_s < entry.line_s:
                return line_s < (self.latest_s() or line_s)
        return False

    def undoable(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.key is not None]

    def add(self, entry: Entry) -> float | None:
        """Gives the time before which the readings are of no more use, if it has let a life go."""
        self.entries.append(entry)
        for old in [kept for kept in self.entries if kept.alarms][:-_WITH_ALARMS]:
            old.alarms = {}
        if len(self.entries) <= _MOST_ENTRIES:
            return None
        older = self.entries[: _MOST_ENTRIES // 2]
        spare = next((kept for kept in older if kept.verb in _SLIGHT), None)
        if spare is not None and spare.verb != "amend":
            self.entries.remove(spare)
            return None
        # Amendments that are this old can no longer be taken back.
        self.entries = [
            replace(self._amended(kept), of_s=None) for kept in self.entries if _acts(kept)
        ]
        if spare is not None:
            return None
        oldest = self.in_effect()[0]
        self.entries.remove(oldest)
        if oldest.verb != "replaced":
            return None
        self.first_life, self.first_is_whole = self.first_life + 1, True
        return oldest.line_s

    def remove(self, entry: Entry) -> None:
        """A replacement takes its amendments with it."""
        gone_s = entry.line_s if entry.verb == "replaced" else float("nan")
        self.entries = [kept for kept in self.entries if kept is not entry and kept.of_s != gone_s]

    def _amended(self, entry: Entry) -> Entry:
        first_s = entry.line_s
        for other in self.entries if entry.verb == "replaced" else ():
            if other.of_s == first_s:
                line_s = entry.line_s if other.to_s is None else other.to_s
                entry = replace(
                    entry, line_s=line_s, found=other.found or entry.found, of_s=first_s
                )
        return entry


def _acts(entry: Entry) -> bool:
    return entry.verb != "amend"
