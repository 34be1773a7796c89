"""Waveforms as LabVIEW saves them: TDMS, and its text format, .lvm."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...messages.errors import SpallcastError
from ...messages.quoting import shown
from ...messages.spacing import rate_from
from ..tables import CutShortError
from ..tables.libraries import library, reading
from ..tables.text import open_text
from .clocks import heading_unit_s
from .groups import Trace, from_groups
from .run import Hints
from .waveform import Waveform

_UNDATED_BEFORE = np.datetime64("1973-01-01")  # LabVIEW's zero is 1904


def read_tdms(path: Path, hints: Hints) -> list[Waveform]:
    nptdms = library("nptdms", "TDMS")
    with reading("a TDMS file"):
        file = nptdms.TdmsFile.read(path)
        if file.file_status.incomplete_final_segment:
            raise CutShortError("it was cut short")
        groups = [
            (group.name, [_trace(one) for one in group.channels() if _is_series(one)])
            for group in file.groups()
        ]
    return from_groups([group for group in groups if group[1]], hints)


def _is_series(channel: Any) -> bool:
    return len(channel) > 1 and channel.dtype.kind in "iufM"


def _trace(channel: Any) -> Trace:
    facts, values = channel.properties, channel[:]
    if values.dtype.kind == "M":
        return Trace("time", "s", (values - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    start = facts.get("wf_start_time")
    dated = isinstance(start, np.datetime64) and start > _UNDATED_BEFORE
    unit_s = _step_unit_s(facts.get("wf_xunit_string") or "s", channel.name)
    offset = np.timedelta64(round(facts.get("wf_start_offset", 0) * unit_s * 1e6), "us")
    step_s = facts.get("wf_increment", 0) * unit_s
    return Trace(
        channel.name.replace("/", "_"),
        facts.get("unit_string") or facts.get("NI_UnitDescription"),
        values.astype(float),
        _rate_hz(step_s, exact=True),
        f"{start + offset}Z" if dated else None,
    )


def _step_unit_s(unit: str, channel: str) -> float:
    if (unit_s := heading_unit_s(f"time ({unit})")) is None:
        raise SpallcastError(
            f"{shown(channel)} runs over {shown(unit)}, which is no unit of time: "
            "export the time waveforms"
        )
    return unit_s


def _rate_hz(step_s: Any, *, exact: bool = False) -> float | None:
    # LabVIEW writes a step of 1 where it knows none.
    if not (step_s and 0 < step_s != 1):
        return None
    return float(f"{1 / step_s:.12g}") if exact else rate_from(step_s)


def read_lvm(path: Path, hints: Hints) -> list[Waveform]:
    lvm_read = library("lvm_read", "LabVIEW's .lvm")
    # From text: given a path, the library would unpickle any .pkl file beside it, and write one.
    with open_text(path) as text, reading("a LabVIEW measurement file"):
        file = lvm_read.read_str(text.read())
        segments = [file[number] for number in range(file["Segments"])]
        groups = [("", _traces(file, segment)) for segment in segments if len(segment["data"])]
    return from_groups(groups, hints)


def _traces(file: dict[Any, Any], segment: dict[str, Any]) -> list[Trace]:
    def fact(key: str, index: int) -> Any:
        facts = segment.get(key, [])
        return facts[index] if index < len(facts) else None

    names, columns = segment["Channel names"], segment["data"].T
    traces = []
    for index, (name, values) in enumerate(zip(names, columns, strict=False)):
        # A channel's facts stand in its column, or with a time for each, in the one before it.
        at = index - (file.get("X_Columns", "One") != "No")
        if isinstance(count := fact("Samples", at), float) and np.isnan(count):  # an empty cell
            at -= 1
        if name == "X_Value":
            if index == 0 and np.isfinite(values).all():
                absolute = file.get("Time_Pref") == "Absolute"
                traces.append(Trace("time", "s", values - values[0] if absolute else values))
        elif name != "Comment":
            day, clock = fact("Date", at) or file.get("Date"), fact("Time", at) or file.get("Time")
            dated = day and clock and not re.match("190[34]", day)
            start = f"{day} {clock}" if dated else None
            unit = fact("Y_Unit_Label", at) or None
            traces.append(Trace(name, unit, values, _rate_hz(fact("Delta_X", at)), start))
    return traces
