"""The types of options that several commands share."""

import math
from pathlib import Path
from typing import Any

import click

from ..messages.errors import SpallcastError
from ..messages.times import parse_duration

FILE = click.Path(dir_okay=False, path_type=Path)


class Positive(click.ParamType):
    """A finite number above zero. Click's own range lets `nan` and `inf` through."""

    name = "number"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number = click.FLOAT.convert(value, param, ctx)
        if not 0 < number < math.inf:
            self.fail(f"{value} is not a number above zero", param, ctx)
        return number


def duration_option(_context: click.Context, _option: click.Parameter, text: Any) -> float | None:
    if text is None:
        return None
    try:
        return 0.0 if text in ("0", "0s") else parse_duration(text)
    except SpallcastError as error:
        raise click.BadParameter(str(error)) from None
