"""`synthetic:outer_race` and its like, as runs."""

from collections.abc import Iterator
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from ..connectors.recordings.run import Hints, Recorded, Run
from ..messages.errors import SpallcastError
from ..messages.quoting import nearest
from ..messages.times import parse_duration
from .sensing import Sensor
from .synthetic import SyntheticBearing
from .wear import KINDS, Kind

_FORM = "synthetic:KIND[:SEED][,KEY=VALUE]..., such as synthetic:outer_race:7,life=30d"
_DURATIONS_S = (1e-3, 1e10)


class _Spec(Struct, forbid_unknown_fields=True):
    kind: Kind
    seed: Annotated[int, Meta(ge=0)] = 0
    rpm: Annotated[float, Meta(ge=1, le=60_000)] = 1800.0
    life: str | None = None
    interval: str | None = None
    rate: Annotated[float, Meta(ge=100, le=1e6)] = Sensor.sample_rate_hz
    samples: Annotated[int, Meta(ge=64, le=2**21)] = Sensor.samples
    form: Literal["waveforms", "summaries"] = "waveforms"


def synthetic_run(spec: str, hints: Hints | None = None) -> Run:
    """The run that `synthetic:KIND[:SEED][,KEY=VALUE]...` names. Hints fill its gaps."""
    try:
        asked = _parse(spec.removeprefix("synthetic:"), hints or Hints())
        life_s, interval_s = _seconds(asked.life), _seconds(asked.interval)
    except (ValueError, msgspec.ValidationError, SpallcastError) as error:
        raise SpallcastError(f"{spec}: {error}. The form is {_FORM}") from None
    bearing = SyntheticBearing.draw(
        asked.kind, asked.seed, rpm=asked.rpm, life_s=life_s, interval_s=interval_s
    )
    name = f"synthetic/{asked.kind}" + (f"-{asked.seed}" if asked.seed else "")
    sensor = Sensor(asked.rate, asked.samples)

    def events() -> Iterator[tuple[str, Recorded]]:
        for event in bearing.summaries() if asked.form == "summaries" else bearing.frames(sensor):
            yield name, event

    return Run((name,), bearing.measurements, events)


def _parse(text: str, hints: Hints) -> _Spec:
    head, *options = text.split(",")
    kind, _, seed = head.partition(":")
    _require(kind, KINDS, "kind")
    interval = hints.interval_s and f"{hints.interval_s:f}"
    given = {"seed": seed, "rpm": hints.rpm, "rate": hints.sample_rate_hz, "interval": interval}
    given = {key: value for key, value in given.items() if value} | {"kind": kind}
    for option in options:
        key, _, value = option.partition("=")
        _require(key, _Spec.__struct_fields__[1:], "key")
        given[key] = value
    return msgspec.convert(given, _Spec, strict=False)


def _require(word: str, known: tuple[str, ...], what: str) -> None:
    if word not in known:
        raise ValueError(f"{word!r} is no known {what}: {nearest(word, known)}")


def _seconds(text: str | None) -> float | None:
    if text is None:
        return None
    seconds = float(parse_duration(text))
    if not _DURATIONS_S[0] <= seconds <= _DURATIONS_S[1]:
        raise ValueError(f"{text} is not between a millisecond and 300 years")
    return seconds
