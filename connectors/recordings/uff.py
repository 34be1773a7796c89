"""Waveforms in the Universal File Format: dataset 58, as text or binary."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...messages.errors import SpallcastError
from ...messages.spacing import rate_from
from ..tables import CutShortError
from ..tables.dates import is_dated
from ..tables.libraries import library, reading
from .clocks import heading_unit_s
from .groups import Trace, from_groups
from .run import Hints
from .waveform import Waveform

# The format's own numbers.
_FUNCTION, _UNITS = 58, 164
_GENERAL, _TIME_RESPONSE = 0, 1
_UNKNOWN, _TIME, _ACCELERATION = 0, 17, 12
_MAY_BE_ACCELERATION = (_UNKNOWN, 1, _ACCELERATION)
_AXES = {1: "x", 2: "y", 3: "z"}


def read_uff(path: Path, hints: Hints) -> list[Waveform]:
    """Each node is a bearing, and each direction a channel."""
    pyuff = library("pyuff", "UFF")
    with reading("a universal file"):
        file = pyuff.UFF(str(path))
        kinds = enumerate(file.get_set_types())
        sets = [file.read_sets(index) for index, kind in kinds if kind in (_FUNCTION, _UNITS)]
    length = next((one["length"] for one in sets if one["type"] == _UNITS), None)
    functions = [one for one in sets if one["type"] == _FUNCTION]
    records = list(filter(_is_acceleration_in_time, functions))
    if not records:
        raise SpallcastError(
            "it holds no dataset 58 of acceleration against time: export the time waveforms"
        )
    groups: dict[tuple[int, str | None, int], list[Trace]] = {}
    seen: Counter[tuple[int, str | None, str]] = Counter()
    for record in records:
        if len(record["data"]) < record["num_pts"]:
            raise CutShortError("it was cut short")
        node, trace = record["rsp_node"], _trace(record, length, hints)
        seen[node, trace.start, trace.name] += 1
        traces = groups.setdefault((node, trace.start, seen[node, trace.start, trace.name]), [])
        if not (traces or record["abscissa_spacing"]):
            traces.append(Trace("time", "s", record["x"]))
        traces.append(trace)
    if any(count > 1 for count in seen.values()) and hints.interval_s is None:
        raise SpallcastError(
            "several of its records have one node, direction and date: export them with their "
            "nodes, or if they are one sensor's, give the time between them with --interval"
        )
    # Nodes are places, whenever each was measured.
    several = len({node for node, _, _ in groups}) > 1
    waveforms = []
    for node in dict.fromkeys(node for node, _, _ in groups):
        of_node = [(str(node), traces) for key, traces in groups.items() if key[0] == node]
        for one in from_groups(of_node, hints):
            channels = tuple(f"{node}/{name}" for name in one.channels) if several else one.channels
            waveforms.append(replace(one, channels=channels))
    if left_out := len(functions) - len(records):
        remark = f"left out as not acceleration against time: {left_out} of its records"
        waveforms[0] = replace(waveforms[0], remarks=(*waveforms[0].remarks, remark))
    return waveforms


def _is_acceleration_in_time(record: dict[str, Any]) -> bool:
    in_time = record["func_type"] == _TIME_RESPONSE or (
        record["func_type"] == _GENERAL and record["abscissa_spec_data_type"] == _TIME
    )
    straight = abs(record["rsp_dir"]) <= len(_AXES)  # the rest are rotations
    accelerates = record["ordinate_spec_data_type"] in _MAY_BE_ACCELERATION
    return in_time and straight and accelerates and not np.iscomplexobj(record["data"])


def _trace(record: dict[str, Any], length: float | None, hints: Hints) -> Trace:
    values, unit = record["data"][: record["num_pts"]], record["ordinate_axis_units_lab"].strip()
    if unit.upper() in ("", "NONE"):
        if hints.unit or hints.scale:
            unit = None
        elif length and record["ordinate_spec_data_type"] == _ACCELERATION:
            values, unit = values / length, "m/s2"  # dataset 164 gives what divides into SI
        else:
            raise SpallcastError("a record names no unit: give it with --unit, such as g or m/s2")
    step_s = record["abscissa_inc"] * (
        heading_unit_s(f"t ({record['abscissa_axis_units_lab']})") or 1
    )
    even = record["abscissa_spacing"] and step_s > 0
    name = _AXES.get(abs(record["rsp_dir"]), "x")
    start = " ".join(record["id3"].split())
    return Trace(
        name, unit, values, rate_from(step_s) if even else None, start if is_dated(start) else None
    )
