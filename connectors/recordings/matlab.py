"""A waveform in a MATLAB file, in CWRU's layout or as plainly named variables."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...messages.errors import SpallcastError
from ...messages.quoting import shown
from ..tables import CutShortError
from ..tables.dates import is_dated
from ..tables.libraries import library, reading
from .channels import Column, accelerations, default_headings, named, role
from .clocks import DATED_FROM_S
from .headings import Heading, headings_of
from .preamble import Stated, preamble
from .run import SKIPPED, Hints
from .waveform import Waveform, from_columns

_RATE = re.compile(r"fs|sr|sampl(e|ing)_?(rate|freq|frequency)(_?hz)?", re.IGNORECASE)
_SPEED = re.compile(r".*rpm", re.IGNORECASE)
_START = re.compile(r"start(_?time)?|t0|time(stamp)?|date(_?time)?", re.IGNORECASE)
_CWRU_DRIVE_END = re.compile(r"X\d+_DE_time")
_SHORTEST = 16  # a shorter vector is a setting
_MOST_CHANNELS = 32
_HDF5 = b"\x89HDF"  # version 7.3 is HDF5, behind a header of 512 bytes
_DATENUM_OF_1970 = 719_529  # MATLAB counts days from the year 0


def read_matlab(path: Path, hints: Hints) -> list[Waveform]:
    """Each long vector, and each column of a matrix, is a column as in a table."""
    leaves = list(_leaves(_load(path)))
    arrays = [(name, value) for name, value in leaves if isinstance(value, np.ndarray)]
    scalars = {name: float(value.item()) for name, value in arrays if value.size == 1}
    columns: list[Column] = []
    found: list[str] = []
    for name, value in arrays:
        if value.ndim in (1, 2) and max(value.shape) >= _SHORTEST:
            matrix = np.atleast_2d(value.T if len(value) == max(value.shape) else value)
            if len(matrix) > _MOST_CHANNELS:
                raise SpallcastError(f"{shown(name)} has {len(matrix)} channels: is it a waveform?")
            columns += list(matrix.astype(float))
            found += [name] if len(matrix) == 1 else [h.name for h in default_headings(len(matrix))]
    if not columns:
        raise SpallcastError("it holds no vector of samples")
    texts = {name: value for name, value in leaves if isinstance(value, str)}
    said = preamble([f"{name}: {value}" for name, value in (scalars | texts).items()], ".")
    rate_hz = next((value for name, value in scalars.items() if _RATE.fullmatch(name)), None)
    rpm = next((abs(value) for name, value in scalars.items() if _SPEED.fullmatch(name)), None)
    stated = Stated(rate_hz or said.rate_hz, said.unit, _start(scalars | texts))
    return [
        replace(
            one,
            sample_rate_hz=rate_hz or one.sample_rate_hz,
            rpm=rpm if rpm is not None and np.isfinite(rpm) else one.rpm,
        )
        for one in from_columns(_headings(found, hints), columns, hints, stated)
    ]


def _start(settings: dict[str, float | str]) -> str | None:
    for value in (value for name, value in settings.items() if _START.fullmatch(name)):
        if isinstance(value, str):
            if is_dated(value):
                return value
        elif 10 * DATED_FROM_S < value < 1e19:
            return f"{value:.6f}"
        elif 10_000 < value - _DATENUM_OF_1970 < 50_000:  # on the wall clock, with no zone
            return str(np.datetime64(round((value - _DATENUM_OF_1970) * 86_400_000), "ms"))
    return None


def _load(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        head = file.read(516)
    if _HDF5 in (head[:4], head[512:]):
        h5py = library("h5py", "MATLAB's 7.3 format")
        with reading("a MATLAB file"), h5py.File(path, "r") as file:
            return _members(h5py, file)
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            # Each datetime, string or table is an object that scipy cannot read, and calls None.
            warnings.filterwarnings("ignore", 'Duplicate variable name "None"')
            return loadmat(path, simplify_cells=True)
    except Exception as error:  # scipy raises whatever a damaged file leads to
        if re.search("truncated|could not read bytes|did not read|empty", str(error).lower()):
            raise CutShortError("it was cut short") from None
        raise SpallcastError(f"it is not a MATLAB file that can be read ({error})") from None


def _members(h5py: Any, group: Any) -> dict[str, Any]:
    """The variables of a 7.3 file as scipy gives those of earlier ones."""
    members: dict[str, Any] = {}
    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        member = group[name]
        if isinstance(member, h5py.Group):
            members[name] = _members(h5py, member)
        elif member.attrs.get("MATLAB_class") in (b"char", "char"):
            members[name] = member[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
        elif not {"MATLAB_empty", "MATLAB_object_decode"} & set(member.attrs):
            members[name] = np.squeeze(member[()]).T
    return members


def _leaves(variables: dict[str, Any]) -> Iterator[tuple[str, np.ndarray | str]]:
    """The real numbers and the texts among the variables, and among the fields of structs."""
    for name, value in variables.items():
        if name.startswith("__"):  # the file's header, and the bytes of its objects
            continue
        if isinstance(value, dict):
            yield from _leaves(value)
        elif isinstance(value, str):
            yield name, value
        elif isinstance(value, np.ndarray | np.generic | int | float):
            array = np.asarray(value)
            if array.dtype.kind in "iuf":
                yield name, array


def _headings(found: list[str], hints: Hints) -> list[Heading]:
    drive_ends = [name for name in found if _CWRU_DRIVE_END.fullmatch(name)]
    if hints.columns is None and len(drive_ends) > 1:
        raise SpallcastError(
            f"its columns are {', '.join(map(shown, found))}: name each in that order with "
            "--columns, with - for one to skip"
        )
    headings = headings_of(found, len(found), hints)
    if hints.columns is not None:
        return headings
    if drive_ends:  # the fan end and the base are other places, not this bearing's channels
        return [Heading("x" if name in drive_ends else SKIPPED, None, name) for name in found]
    # A lone vector is often named after its file, but a run's channel keeps one name.
    channels = [heading for heading in headings if role(heading) == "channel"]
    lone = channels[0] if len(channels) == 1 and len(channels[0].name) > 1 else None
    if lone:
        accelerations([named(lone)], [])  # refuses one that is named as another quantity
    return [Heading("x", named(one).unit, one.written) if one is lone else one for one in headings]
