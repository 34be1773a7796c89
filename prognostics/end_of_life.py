"""Where the plant says that a life ends, and how a model is told."""

import re
from typing import Annotated, Protocol, runtime_checkable

from msgspec import Meta

from ..messages.errors import SpallcastError
from ..messages.limits import check_name
from ..messages.quoting import shown
from .interface import Model

# A multiple of healthy, as in "8x"; or levels, by `<channel>.<name>` or `<name>` for every channel.
EndOfLife = str | dict[str, Annotated[float, Meta(gt=0)]]

_MULTIPLE = re.compile(r"(\d{1,9}(?:\.\d{1,9})?) ?[xX\N{MULTIPLICATION SIGN}]", re.ASCII)
_LARGEST_MULTIPLE = 1000


@runtime_checkable
class TakesEndOfLife(Protocol):
    """What a model may offer beyond `Model`."""

    def ending_at(self, end: EndOfLife) -> Model:
        """The same model, forecasting the time to reach this end."""
        ...


def multiple_of(text: str) -> float:
    """The number in "8x"."""
    found = _MULTIPLE.fullmatch(text.strip())
    if not found or not 1 < float(found[1]) <= _LARGEST_MULTIPLE:
        raise SpallcastError(
            f"`end_of_life` cannot be {shown(text)}: write a multiple of the healthy level, above 1"
            f" and up to {_LARGEST_MULTIPLE}, like 8x; or a level, like {{rms_g: 4}}"
        )
    return float(found[1])


def check_end_of_life(end: EndOfLife) -> None:
    """Raise a `SpallcastError` unless this says where a life ends."""
    if isinstance(end, str):
        multiple_of(end)
        return
    if not end:
        raise SpallcastError("`end_of_life` names no level: write one like {rms_g: 4}, or 8x")
    for indicator in end:
        for part in indicator.split(".", 1):
            check_name(part, "an indicator")


def with_end_of_life(model: Model, end: EndOfLife | None) -> Model:
    """The model for a bearing with this setting. One that takes no end keeps what it learned."""
    return model.ending_at(end) if end and isinstance(model, TakesEndOfLife) else model
