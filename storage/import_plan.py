"""A first reading of a history: whether all of it can be read, and which of it is new.

What is not newer than a bearing's last measurement is left out. So importing twice changes nothing,
and an export that overlaps the last one adds only its end.
"""

import math
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from ..config.file import Config
from ..connectors.recordings import Run
from ..connectors.recordings.run import Recorded
from ..messages.events import Command

# An `installed` date has no time of day, and a work order may be closed the day after.
_SAME_REPLACEMENT_S = 2 * 86_400.0


@dataclass
class _Part:
    """One bearing's events in one run."""

    first_s: float = math.inf
    last_s: float = -math.inf
    events: int = 0
    old_events: int = 0  # up to its last measurement that is not new


@dataclass
class _History:
    """One bearing's in all runs."""

    sources: Counter[str] = field(default_factory=Counter)
    replaced_s: list[float] = field(default_factory=list)
    first_s: float = math.inf
    due: deque[Command] = field(default_factory=deque)  # from elsewhere than its measurements' run


class Plan:
    """Reads the runs once, and raises for whatever would stop their import half-way."""

    def __init__(
        self,
        runs: Sequence[Run],
        config: Config,
        heard_until_s: Mapping[str, float],
        progress: Callable[[int], object],
    ) -> None:
        self._config, self._until_s = config, dict(heard_until_s)
        self._histories: defaultdict[str, _History] = defaultdict(_History)
        self._bearings = len(heard_until_s)
        self.size = 0  # events
        surveyed = [(run, self._survey(run, progress)) for run in runs]
        self._runs = sorted(
            surveyed, key=lambda one: min((p.first_s for p in one[1].values()), default=0.0)
        )
        for bearing, history in self._histories.items():
            due = [*history.due, *self._installation(bearing, history)]
            history.due = deque(sorted(due, key=lambda command: command.time_s or 0.0))

    def main_source(self, bearing: str) -> str:
        sources = self._histories[bearing].sources
        return max(sources, key=sources.__getitem__, default="")

    def shares(self, most: int) -> list[set[str]]:
        """The bearings in as many groups, each with about as many measurements."""
        counts = {bearing: one.sources.total() for bearing, one in self._histories.items()}
        shares: list[set[str]] = [set() for _ in range(max(min(most, len(counts)), 1))]
        totals = [0] * len(shares)
        for bearing in sorted(counts, key=counts.__getitem__, reverse=True):
            least = totals.index(min(totals))
            shares[least].add(bearing)
            totals[least] += counts[bearing]
        return shares

    def events(
        self, bearings: Collection[str], left_out: Counter[str]
    ) -> Iterator[tuple[str, Recorded]]:
        """What is new of some bearings, run after run. Each may be asked for once."""
        for run, all_parts in self._runs:
            if parts := {key: part for key, part in all_parts.items() if key in bearings}:
                yield from self._new_in(run, parts, left_out)
            for bearing, part in parts.items():
                self._until_s[bearing] = max(self._until_s.get(bearing, -math.inf), part.last_s)
        for bearing in sorted(bearings):
            yield from ((bearing, command) for command in self._histories[bearing].due)

    def _survey(self, run: Run, progress: Callable[[int], object]) -> dict[str, _Part]:
        parts: dict[str, _Part] = {}
        apart: defaultdict[str, list[Command]] = defaultdict(list)
        for bearing, event in run.events():
            progress(1)
            self.size += 1
            if (part := parts.get(bearing)) is None:
                part = parts[bearing] = _Part()
                self._admit(bearing)
            history = self._histories[bearing]
            part.events += 1
            if isinstance(event, Command):
                if event.command == "replaced":
                    history.replaced_s.append(event.time_s or part.last_s)
                if event.time_s is not None and part.last_s == -math.inf:
                    apart[bearing].append(event)
                continue
            part.last_s = time_s = event.stamp.time_s
            history.sources[event.source] += 1
            if time_s < part.first_s:
                part.first_s, history.first_s = time_s, min(time_s, history.first_s)
            if time_s <= self._until_s.get(bearing, -math.inf):
                part.old_events = part.events
        for bearing, commands in apart.items():  # a maintenance system's list, beside an export
            if parts[bearing].last_s == -math.inf:
                parts[bearing].old_events = parts[bearing].events
                until_s = self._until_s.get(bearing, -math.inf)
                self._histories[bearing].due += (c for c in commands if (c.time_s or 0) > until_s)
        return parts

    def _admit(self, bearing: str) -> None:
        limits = self._config.limits
        limits.check_id(bearing)
        if bearing not in self._histories and bearing not in self._until_s:
            self._bearings += 1
            if self._bearings > limits.bearings * max(1, len(self._config.cluster.shards)):
                raise limits.refusal("bearings", f"{bearing!r} is one bearing too many")

    def _installation(self, bearing: str, history: _History) -> list[Command]:
        """What was measured before a bearing was installed belongs to the one before it."""
        installed_s = self._config.settings_of(bearing).monitor.installed_s
        known_s = self._until_s.get(bearing, history.first_s)
        if installed_s is None or not known_s < installed_s <= time.time():
            return []
        if any(abs(at_s - installed_s) < _SAME_REPLACEMENT_S for at_s in history.replaced_s):
            return []
        return [Command("replaced", time_s=float(installed_s), note="by `installed`")]

    def _new_in(
        self, run: Run, parts: dict[str, _Part], left_out: Counter[str]
    ) -> Iterator[tuple[str, Recorded]]:
        for bearing, event in run.events():
            if (part := parts.get(bearing)) is None:
                continue
            part.old_events -= 1
            until_s = self._until_s.get(bearing, -math.inf)
            if isinstance(event, Command):
                is_new = part.last_s > until_s or (
                    event.command == "replaced" and (event.time_s or part.last_s) >= until_s
                )
                if is_new and part.old_events < 0:
                    yield bearing, replace(event, retained=False, arrived_s=None)
            elif part.old_events >= 0 or event.stamp.time_s <= until_s:
                left_out[bearing] += 1
            else:
                due = self._histories[bearing].due
                while due and (due[0].time_s or 0.0) <= event.stamp.time_s:
                    yield bearing, due.popleft()
                yield bearing, event
