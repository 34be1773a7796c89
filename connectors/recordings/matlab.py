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
from .run import SKIPPED, CutShortError, Hints
from .waveform import Column, Waveform, default_names, from_columns, role

_RATE = re.compile(r"fs|sr|sampl(e|ing)_?(rate|freq|frequency)(_?hz)?", re.IGNORECASE)
_SPEED = re.compile(r".*rpm", re.IGNORECASE)
_CWRU_DRIVE_END = re.compile(r"X\d+_DE_time")
_SHORTEST = 16  # a shorter vector is a setting
_MOST_CHANNELS = 32


def read_matlab(path: Path, hints: Hints) -> Waveform:
    """Each long vector, and each column of a matrix, is a column as in a table."""
    variables = dict(_numeric(_load(path)))
    scalars = {name: value.item() for name, value in variables.items() if value.size == 1}
    columns: list[Column] = []
    found: list[str] = []
    for name, value in variables.items():
        if value.ndim in (1, 2) and max(value.shape) >= _SHORTEST:
            matrix = np.atleast_2d(value.T if len(value) == max(value.shape) else value)
            if len(matrix) > _MOST_CHANNELS:
                raise SpallcastError(f"{shown(name)} has {len(matrix)} channels: is it a waveform?")
            columns += list(matrix.astype(float))
            found += [name] if len(matrix) == 1 else default_names(len(matrix))
    if not columns:
        raise SpallcastError("it holds no vector of samples")
    waveform = from_columns(_names(found, hints), columns, hints)
    rate_hz = next((float(v) for name, v in scalars.items() if _RATE.fullmatch(name)), None)
    rpm = next((abs(float(v)) for name, v in scalars.items() if _SPEED.fullmatch(name)), None)
    return replace(
        waveform,
        sample_rate_hz=rate_hz or waveform.sample_rate_hz,
        rpm=rpm if rpm is not None and np.isfinite(rpm) else waveform.rpm,
    )


def _load(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            return loadmat(path, simplify_cells=True)
    except NotImplementedError:
        raise SpallcastError("it is in MATLAB's 7.3 format: save it again with -v7") from None
    except Exception as error:  # scipy raises whatever a damaged file leads to
        if re.search("truncated|could not read bytes|did not read|empty", str(error).lower()):
            raise CutShortError("it was cut short") from None
        raise SpallcastError(f"it is not a MATLAB file that can be read ({error})") from None


def _numeric(variables: dict[str, Any]) -> Iterator[tuple[str, np.ndarray]]:
    """The real numbers among the variables, and among the fields of structs."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _numeric(value)
        elif isinstance(value, np.ndarray | np.generic | int | float):
            array = np.asarray(value)
            if array.dtype.kind in "iuf":
                yield name, array


def _names(found: list[str], hints: Hints) -> list[str]:
    drive_ends = [name for name in found if _CWRU_DRIVE_END.fullmatch(name)]
    if hints.columns is not None and len(hints.columns) == len(found):
        return list(hints.columns)
    if hints.columns is not None or len(drive_ends) > 1:
        raise SpallcastError(
            f"its columns are {', '.join(map(shown, found))}: name each in that order with "
            "--columns, with - for one to skip"
        )
    if drive_ends:  # the fan end and the base are other places, not this bearing's channels
        return ["x" if name in drive_ends else SKIPPED for name in found]
    # A lone vector is often named after its file, but a run's channel keeps one name.
    lone = [role(name) for name in found].count("channel") == 1
    return ["x" if lone and role(name) == "channel" and len(name) > 1 else name for name in found]
