"""Results as pandas tables, with nested keys joined by dots."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import UnionType
from typing import Any, get_args

import numpy as np
from msgspec import Struct, structs

from ..messages.outputs import TIMES, Status
from ..training.costs import Cost

try:
    import pandas as pd
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("a table is returned, which needs: pip install pandas") from error


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `spallcast evaluate --json` prints."""

    methods: pd.DataFrame  # by method
    bearings: pd.DataFrame  # by method and bearing
    costs: pd.DataFrame  # by policy. Empty without a `failure_cost`


def status_table(statuses: Sequence[Status]) -> pd.DataFrame:
    columns = dict(_columns(statuses, Status))
    for name in columns.keys() & TIMES:
        # In microseconds, since a healthy bearing's date may lie past the last nanosecond, in 2262.
        times = np.array([text[:-1] if text else "NaT" for text in columns[name]], "M8[us]")
        columns[name] = pd.DatetimeIndex(times, tz="UTC")
    return pd.DataFrame(columns)


def evaluation(
    overall: Mapping[str, Struct],
    by_bearing: Mapping[str, Mapping[str, Struct]],
    costs: Sequence[Cost] = (),
) -> Evaluation:
    kind = type(next(iter(overall.values())))
    each = {
        (name, bearing): one
        for name, scores in by_bearing.items()
        for bearing, one in scores.items()
    }
    return Evaluation(
        _table(list(overall.values()), kind).set_axis(pd.Index(list(overall), name="method")),
        _table(list(each.values()), type(next(iter(each.values())))).set_axis(
            pd.MultiIndex.from_tuples(list(each), names=["method", "bearing"])
        ),
        _table(costs, Cost).set_index("policy"),
    )


def _table(rows: Sequence[Struct], kind: type[Struct]) -> pd.DataFrame:
    return pd.DataFrame(dict(_columns(rows, kind)))


def _columns(values: Sequence[Any], kind: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """By the type, so that a column of numbers is one even where all of it is null."""
    within = f"{name}." if name else ""
    present = get_args(kind)[0] if isinstance(kind, UnionType) else kind  # None comes last
    if isinstance(present, type) and issubclass(present, Struct):
        for field in structs.fields(present):
            inner = [value and getattr(value, field.name) for value in values]
            yield from _columns(inner, field.type, within + field.encode_name)
    elif getattr(kind, "__origin__", None) is dict:
        for key in dict.fromkeys(key for value in values for key in value or ()):
            inner = [value.get(key) if value else None for value in values]
            yield from _columns(inner, get_args(kind)[1], within + key)
    else:
        yield name, np.array(values, float) if kind in (float, float | None) else values
