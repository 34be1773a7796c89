"""A table of indicators: wide, with columns such as `x.rms_g`, or long, with a value a row."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from statistics import median

from ...messages.errors import SpallcastError
from ...messages.events import Stamp, Summary
from ...messages.limits import Limits
from ...messages.quoting import first_few, shown
from ...messages.signals import KINDS, addresses
from ...messages.units import UNLIKELY_RMS_G
from ..tables import Table
from .cells import Cells, scaled_quantity
from .columns import columns_of
from .headings import Heading
from .ordering import in_time_order
from .rows import Rows, Series, Timed
from .run import Events, Hints, Run, blaming
from .tags import Rules, Target, self_named

_FACTS = (*KINDS, "defect_mm")
_TOGETHER_S = 2.0  # a historian stamps the tags of one reading one after another
_NAMED = 8  # tags or columns in a message
_LIMITS = Limits()

_Source = tuple[int, str, str, Cells]  # a column, the id and the key of its values, and its reader
_Values = tuple[str, float, dict[str, float]]  # of one id at one time


def indicator_run(table: Table, name: str, hints: Hints) -> Run:
    """Summaries of the bearings that the rows, the headings or the tags name, or else of `name`."""
    reader = _Reader(table, name, hints)
    reader.check()

    def events() -> Events:
        with blaming(table.name):
            yield from reader.summaries()

    return Run(reader.bearings, reader.size, events)


class _Reader:
    def __init__(self, table: Table, name: str, hints: Hints) -> None:
        self._name, self._hints, self._table = name, hints, table
        self._columns = columns = columns_of(table, hints)
        self._rows = Rows(table, columns, hints)
        # A row is then no measurement by itself: its values are joined with others by their time.
        self._by_tag = columns.tag is not None or any(t.bearing for t in columns.values.values())
        found = self._wide() if columns.tag is None else self._long()
        keys = {target.key for targets in found.values() for _, _, target, _ in targets}
        scaled = scaled_quantity(keys, hints, table)
        readers: dict[tuple[str, Heading], Cells] = {}
        self._sources: dict[Series, list[_Source]] = {}
        for series, targets in found.items():
            for at, bearing, target, heading in targets:
                if (key := (target.key, heading)) not in readers:
                    readers[key] = Cells(*key, scaled, table, hints)
                self._sources.setdefault(series, []).append((at, bearing, target.key, readers[key]))
        sources = (source for targets in self._sources.values() for source in targets)
        self.bearings = tuple({bearing: 1 for _, bearing, key, _ in sources if key not in _FACTS})
        for bearing in self.bearings:
            _LIMITS.check_id(bearing)
        self.size = None if self._by_tag else sum(self._rows.counts.values())

    def check(self) -> None:
        """Read the first rows, so that most mistakes show before anything is computed."""
        first = [values for _, _, values in self._values(self._rows.timed(self._rows.head))]
        if not any(key not in _FACTS for values in first for key in values):
            rest = self._values(self._rows.timed())
            if not any(key not in _FACTS for _, _, values in rest for key in values):
                raise SpallcastError("no row holds a value of any indicator")
        rms_g = [value for one in first for key, value in one.items() if key.endswith(".rms_g")]
        if rms_g and median(rms_g) > UNLIKELY_RMS_G:
            self._table.say(
                f"an RMS of {median(rms_g):,.0f} g is more than a bearing gives: if the values "
                "are in another unit, give --unit, such as mg"
            )

    def summaries(self) -> Events:
        values = self._values(self._rows.timed())
        if self._by_tag:
            # A speed that is stamped just after a reading belongs to it.
            keyed = ((one[1] - _TOGETHER_S * _is_signal(one), one) for one in values)
            values = _joined(in_time_order(keyed))
        elif not self._rows.in_order:
            values = in_time_order((one[1], one) for one in values)
        for bearing, time_s, found in values:
            rpm, load, running, size = map(found.pop, _FACTS, repeat(None))
            if found:
                rpm = self._hints.rpm if rpm is None else abs(rpm)
                running = None if running is None else bool(running)
                yield bearing, Summary(Stamp(time_s), found, rpm, running, "summary", size, load)

    def _values(self, rows: Iterable[Timed]) -> Iterator[_Values]:
        unit_at = self._columns.unit
        for number, cells, series, time_s in rows:
            unit = "" if unit_at is None else cells[unit_at]
            sources = self._sources.get(series, [])
            found = {}
            for at, bearing, key, reader in sources:
                try:
                    fits = unit and (self._columns.tag is not None or reader.takes(unit))
                    value = reader.read(cells[at], unit if fits else "")
                except SpallcastError as error:
                    raise SpallcastError(f"line {number}: {error}") from None
                if value is None:
                    continue
                if self._by_tag:
                    yield bearing, time_s, {key: value}
                else:
                    found[key] = value
            if found:
                yield sources[0][1], time_s, found

    def _owner(self, series: Series, target: Target, given: bool = False) -> str:
        """The id that values belong to. That of a signal for all is empty."""
        sensor = self._rows.sensor(series)
        if target.bearing is None:
            return sensor or ("" if self._by_tag and target.key in _FACTS else self._name)
        return "/".join(filter(None, (sensor or (self._name if given else None), target.bearing)))

    def _wide(self) -> dict[Series, list[tuple[int, str, Target, Heading]]]:
        headings = self._columns.headings
        ignored = [headings[at] for at in self._columns.ignored if headings[at].word]
        if ignored:
            self._table.say(
                "ignoring the columns that are not called <channel>.<name>: "
                + _listed([heading.text for heading in ignored])
            )
        for at in self._rows.taking_turns():
            self._table.say(
                f"{shown(headings[at].written)} changes from row to row, and all rows are taken "
                "as one bearing's: if it names sensors, call it `bearing`, in the file or with "
                "--columns"
            )
        counts = self._rows.counts
        total = sum(counts.values())
        unnamed = sum(count for series, count in counts.items() if not self._rows.sensor(series))
        if 0 < unnamed < total and not self._by_tag:
            self._table.say(
                f"{unnamed:,} of {total:,} rows name no bearing, and are taken as "
                f"{shown(self._name)}: if they belong to the row above, fill the column down"
            )
        return {
            series: [
                (at, self._owner(series, target, headings[at].given), target, headings[at])
                for at, target in self._columns.values.items()
            ]
            for series in counts
        }

    def _long(self) -> dict[Series, list[tuple[int, str, Target, Heading]]]:
        at, rules = self._columns.value or 0, Rules(self._hints.tags)
        column = self._columns.headings[at]
        found, left_out = {}, []
        taken: dict[tuple[str, str, str], str] = {}
        for series in self._rows.counts:
            tag = "/".join(filter(None, (self._rows.sensor(series), series[-1])))
            target, rule = rules.find(tag, "/".join(series), series[-1]) or (None, "")
            if (target := target or self_named(series[-1])) is None:
                left_out.append(tag)
                continue
            owner = (rule and target.bearing) or self._owner(series, target)
            if (other := taken.setdefault((owner, target.key, rule), tag)) != tag:
                raise SpallcastError(
                    f"{shown(other)} and {shown(tag)} would both be {target.key} of "
                    f"{shown(owner)}: give each its own bearing or channel with --tag"
                )
            heading = Heading(target.key, target.unit or column.unit)
            found[series] = [(at, owner, target, heading)]
        if all(targets[0][2].key in _FACTS for targets in found.values()):
            raise SpallcastError(
                f"each row is one value of a tag: {_listed(left_out or ['none'])}. Say what each "
                "is with --tag 'TAG=BEARING/INDICATOR', such as 'vib1=pump7/de/x.rms_g', or list "
                "them in a file for --tags"
            )
        if left_out:
            self._table.say(f"ignoring the tags that no --tag names: {_listed(left_out)}")
        return found


def _listed(names: list[str]) -> str:
    return first_few([repr(name[:200]) for name in names], _NAMED)


def _is_signal(values: _Values) -> bool:
    return next(iter(values[2])) in _FACTS


def _joined(singles: Iterable[_Values]) -> Iterator[_Values]:
    """Values in order of time, as readings. A signal holds until its next value, for the bearing
    of its id and all under it."""
    signals: dict[str, dict[str, float]] = {key: {} for key in _FACTS}
    readings: dict[str, _Values] = {}
    for bearing, time_s, single in singles:
        ((key, value),) = single.items()
        if key in signals:
            signals[key][bearing] = value
            continue
        reading = readings.get(bearing)
        if reading and (key in reading[2] or time_s - reading[1] > _TOGETHER_S):
            yield readings.pop(bearing)
        if bearing not in readings:
            ids = ["", *addresses(bearing, None)[::-1]]  # the nearest comes last, and wins
            held = {kind: signals[kind][at] for kind in _FACTS for at in ids if at in signals[kind]}
            readings[bearing] = bearing, time_s, held
        readings[bearing][2][key] = value
    yield from readings.values()
