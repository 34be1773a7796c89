"""What each column of a table of indicators is for."""

import re
from dataclasses import dataclass, field, replace
from itertools import islice

from ...messages.absent import is_absent
from ...messages.errors import SpallcastError
from ...messages.limits import check_name
from ...messages.quoting import shown
from ...messages.units import measures
from ..tables import Table
from ..tables.dates import is_dated
from ..tables.layout import HEAD_ROWS
from ..tables.numbers import is_number
from .clocks import is_time_heading
from .headings import Heading, headings_of, names_a_sensor, word
from .qualities import Quality, marked_columns
from .run import SKIPPED, Hints
from .tags import Rules, Target

_INDICATOR = re.compile(r"([^.]+?)\s*\.\s*([a-z][^.]+)", re.IGNORECASE)
_INDICATOR_WORD = re.compile(r"(?<![a-z])(rms|peak|crest|kurtosis)(?![a-z])", re.IGNORECASE)
_SIGNALS = ("rpm", "load", "running", "defect_mm")
_VALUES = ("value", "state", "val", "varvalue", "floatvalue", "reading", "numeric_value")
_TAGS = (  # where several would do, the first
    *("field", "tag", "tagname", "tag_name", "tagpath", "tag_path", "varname", "metric"),
    *("variable", "parameter", "signal", "series", "attribute", "indicator", "item", "key", "path"),
    *("entity_id", "name", "point", "topic", "sensor"),
)
_UNITS = ("unit", "units", "uom", "engunits", "eng_units", "unit_of_measurement")
_INFLUX = ("", "result", "table", "_start", "_stop")
_PLACES = ("machine", "asset", "equipment")
_SURELY_IDS = ("device", "sensor", "entity", "serial", "mac", *_PLACES)
_NO_ID = re.compile(r"-?\d*[.,]\d+|on|off|true|false|running|stopped", re.IGNORECASE)


@dataclass
class Columns:
    """By index. A table is wide, with a column for each of `values`, or long, with a `tag`."""

    headings: list[Heading]
    time: list[int] = field(default_factory=list)  # a date, a time, or both
    values: dict[int, Target] = field(default_factory=dict)
    tag: int | None = None
    value: int | None = None
    bearing: int | None = None
    sensors: list[int] = field(default_factory=list)  # whatever else may tell sensors apart
    unit: int | None = None
    qualities: dict[int, tuple[Quality, list[int]]] = field(default_factory=dict)  # and of what
    ignored: list[int] = field(default_factory=list)


def holds_indicators(table: Table, hints: Hints) -> bool:
    """Whether a table's rows are measurements, and not samples."""
    headings = headings_of(table.headings, table.width, hints)
    rules = Rules(hints.tags)
    return _long(table, headings, hints) is not None or any(
        _INDICATOR.fullmatch(one.name) or _INDICATOR_WORD.search(one.name) or _tagged(one, rules)
        for one in headings
    )


def columns_of(table: Table, hints: Hints) -> Columns:
    headings = headings_of(table.headings, table.width, hints)
    columns = Columns(headings)
    columns.tag, columns.value = _long(table, headings, hints) or (None, None)
    is_long, rules = columns.tag is not None, Rules(hints.tags)
    tagged = {} if is_long else {at: _tagged(one, rules) for at, one in enumerate(headings)}
    influx = "_value" in (heading.written for heading in headings)
    head = [cells for _, cells in islice(table.rows(), HEAD_ROWS)]
    when: dict[str, int] = {}
    qualities: dict[int, Quality] = {}
    for index, heading in enumerate(headings):
        name = heading.word
        if index in (columns.tag, columns.value) or (influx and heading.written in _INFLUX):
            continue
        if target := tagged.get(index):
            _add(columns, index, target)
        elif quality := Quality.of_column(heading, {cells[index] for cells in head}):
            qualities[index] = quality
        elif is_time_heading(heading.text) or name == "date":
            _note_time(when, "date" if name == "date" else "time", index, headings)
        elif name == "bearing":
            columns.bearing = index
        elif name in _UNITS:
            columns.unit = index
        elif (influx and heading.name != SKIPPED) or _holds_ids(heading, index, head):
            columns.sensors.append(index)
        elif not is_long and (target := _target(heading, any(tagged.values()))):
            _add(columns, index, target)
        else:
            columns.ignored.append(index)
    values = list(columns.values) if columns.value is None else [columns.value]
    marked = marked_columns(qualities, headings, values)
    columns.qualities = {at: (qualities[at], spoken_of) for at, spoken_of in marked.items()}
    columns.ignored += [at for at in qualities if at not in marked]
    columns.time = [when[key] for key in ("date", "time") if key in when]
    if len(columns.time) == 2 and any(is_dated(cells[when["time"]]) for cells in head):
        columns.time.pop(0)
    if columns.bearing is not None:  # a bearing keeps its id when its sensor is changed
        columns.sensors = [at for at in columns.sensors if headings[at].word.startswith(_PLACES)]
    if not columns.time and (is_long or hints.interval_s is None):
        between = ", or give the time between rows with --interval" * (not is_long)
        raise SpallcastError(
            f"no column is called `time`: name it so, in the file or with --columns{between}"
        )
    return columns


def _tagged(heading: Heading, rules: Rules) -> Target | None:
    """A rule with braces would take in a tag's quality as well, which is no indicator."""
    found = rules.find(heading.written, heading.name, loosely=Quality.named(heading) is None)
    return found and found[0]


def _long(table: Table, headings: list[Heading], hints: Hints) -> tuple[int, int] | None:
    """The columns of the tag and of its value, if each row is one value."""
    words = [heading.word for heading in headings]
    tag = next((words.index(name) for name in _TAGS if name in words), None)
    value = next((words.index(name) for name in _VALUES if name in words), None)
    if tag is None or value is None or any(_INDICATOR.fullmatch(one.name) for one in headings):
        return None
    if hints.tags or headings[tag].given:
        return tag, value
    first = next(table.rows(), (0, [""] * len(headings)))[1][tag]
    return None if hints.sample_rate_hz or is_number(first) or is_absent(first) else (tag, value)


def _holds_ids(heading: Heading, index: int, head: list[list[str]]) -> bool:
    """`motor` may as well be a current or a switch, and `name` or `id` a row's own."""
    if not (names_a_sensor(heading) or heading.word in ("id", "tag")):
        return False
    cells = [cells[index] for cells in head]
    if all(_NO_ID.fullmatch(cell) for cell in cells if cell):
        return False
    return heading.word.startswith(_SURELY_IDS) or len(set(cells)) < len(cells)


def _note_time(when: dict[str, int], key: str, index: int, headings: list[Heading]) -> None:
    if key in when and word(headings[when[key]].text) == word(headings[index].text):
        raise SpallcastError(f"two columns are {shown(key)}: remove one, or give --columns")
    if key not in when or headings[index].word == key:
        when[key] = index


def _add(columns: Columns, index: int, target: Target) -> None:
    if any(
        (one.bearing, one.key) == (target.bearing, target.key) for one in columns.values.values()
    ):
        raise SpallcastError(f"two columns are {shown(target.key)}: remove one, or give --columns")
    columns.values[index] = target
    if target.unit:
        columns.headings[index] = replace(
            columns.headings[index], unit=target.unit, inherited=False
        )


def _target(heading: Heading, chosen: bool) -> Target | None:
    """`chosen`: rules name some of the columns, so the rest must be plain to count."""
    bearing, _, name = heading.name.rpartition("/")
    if (key := word(name)) in _SIGNALS and not (bearing and key == "defect_mm"):
        return Target(bearing or None, key)
    if found := _INDICATOR.fullmatch(name):
        if chosen and len(found[1]) > 3:
            return None
        check_name(found[1], "a channel")
        check_name(found[2], "an indicator")
        return Target(bearing or None, name if heading.given else _indicator(found[1], found[2]))
    if not chosen and (kind := _INDICATOR_WORD.search(heading.name)):
        example = _example(heading, kind[1].lower())
        raise SpallcastError(
            f"the column {shown(heading.written or heading.name)} names no channel: call it "
            f"<channel>.<name>, such as {example}, in the file or with --columns, or give "
            f"--tag {shown(heading.name)[:-1]}=BEARING/{example}'"
        )
    return None


def _example(heading: Heading, kind: str) -> str:
    if kind in ("crest", "kurtosis"):
        return f"x.{kind}"
    velocity = measures(heading.unit or "") == "velocity" or re.search(
        r"vel|mm.?s$|ips|(^|_)v_?(rms|peak)", heading.word
    )
    return f"x.velocity_{kind}_mm_s" if velocity else f"x.{kind}_g"


def _indicator(channel: str, name: str) -> str:
    # `DE.rms_g` is some sensor's own spelling, but `X.RMS_G` and `X.rms_g` are a spreadsheet's.
    deliberate = len(channel) > 1 and name.islower()
    return (channel if deliberate else channel.lower()) + "." + re.sub(r"[\s-]+", "_", name.lower())
