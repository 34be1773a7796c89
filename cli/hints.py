"""The options of every command that reads recordings."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..config.file import Config, load_config
from ..connectors.recordings import Hints
from ..connectors.recordings.tags import read_tags
from ..messages.times import parse_duration
from .options import Positive


def run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that supply what a file does not say. The command gets them as `hints`."""

    @click.option(
        "--sample-rate", type=Positive(), metavar="HZ", help="For waveforms that do not say."
    )
    @click.option("--rpm", type=Positive(), help="Shaft speed, for runs that do not say.")
    @click.option(
        "--interval", metavar="DURATION", help="Between measurements with no times, such as 10m."
    )
    @click.option(
        "--columns", metavar="NAMES", help="A name for each column, such as time,x,y; - skips one."
    )
    @click.option("--unit", help="Of values that do not say: g (the default), mg, m/s2, in/s...")
    @click.option(
        "--scale", type=Positive(), help="Multiplies the values; for WAV, the full scale."
    )
    @click.option(
        "--tag",
        "tags",
        metavar="TAG=BEARING/INDICATOR",
        multiple=True,
        help="What a historian's tag is, such as vib1=pump7/de/x.rms_g. May be repeated.",
    )
    @click.option(
        "--tags",
        "tag_list",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        help="The same as a table of tag, bearing, indicator and unit.",
    )
    @click.option(
        "--no-data", metavar="CODES", help="What a table has for no value, such as -9999."
    )
    @click.option(
        "--good", metavar="MARKS", help="What a column of quality has for sound values, such as 0."
    )
    @click.option("--sheet", metavar="NAME", help="Of a workbook that has several.")
    @functools.wraps(command)
    def with_hints(
        *arguments: Any,
        sample_rate: float | None,
        rpm: float | None,
        interval: str | None,
        columns: str | None,
        unit: str | None,
        scale: float | None,
        tags: tuple[str, ...],
        tag_list: Path | None,
        no_data: str | None,
        good: str | None,
        sheet: str | None,
        **options: Any,
    ) -> None:
        hints = Hints(
            sample_rate_hz=sample_rate,
            rpm=rpm,
            interval_s=None if interval is None else float(parse_duration(interval)),
            columns=None if columns is None else _listed(columns),
            unit=unit,
            scale=scale,
            tags=(*(read_tags(tag_list) if tag_list else ()), *tags),
            no_data=() if no_data is None else _listed(no_data),
            good=() if good is None else _listed(good),
            sheet=sheet,
        )
        command(*arguments, hints=hints, **options)

    return with_hints


def configured(config_path: Path | None, hints: Hints) -> tuple[Config, Hints]:
    """The config, or the default one, and the hints with what it adds to them."""
    config = Config() if config_path is None else load_config(config_path)
    return config, replace(hints, zone=config.inputs.zone, tachs=config.tachs())


def tag_list_path() -> Path | None:
    """The file that the running command was given as --tags."""
    return click.get_current_context().params["tag_list"]


def _listed(text: str) -> tuple[str, ...]:
    return tuple(map(str.strip, text.split(",")))
