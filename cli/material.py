"""The options that `fit` and `evaluate` share."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from ..connectors.recordings import Hints
from ..library.material import Material
from ..library.runs import expanded
from ..prognostics import FitSettings
from .hints import configured, run_options, tag_list_path
from .options import FILE, Positive


def material_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the runs and the options that go with them. The command gets them as `material`."""

    @click.argument("arguments", metavar="RUN...", nargs=-1)
    @click.option(
        "--censored", metavar="RUN", multiple=True, help="A run that did not end in failure."
    )
    @click.option(
        "--failed",
        metavar="BEARING",
        multiple=True,
        help="In a run of several bearings, one that failed, such as 2nd_test/1.",
    )
    @click.option(
        "--not-new", metavar="RUN", multiple=True, help="A run that began with a used bearing."
    )
    @click.option("--from-history", is_flag=True, help="Take the lives in the config's archive.")
    @click.option(
        "--bearings",
        "filters",
        metavar="FILTER",
        multiple=True,
        help="With --from-history: only these bearings, such as line1/+/de.",
    )
    @click.option("--config", "config_path", type=FILE, help="Settings for the bearings.")
    @click.option(
        "--indicator",
        "indicators",
        metavar="NAME",
        multiple=True,
        help="One to follow, such as x.rms_g. Left out, the method chooses.",
    )
    @click.option(
        "--threshold", type=Positive(), help="The first indicator's level at the end of a life."
    )
    @run_options
    @functools.wraps(command)
    def with_material(
        arguments: tuple[str, ...],
        censored: tuple[str, ...],
        failed: tuple[str, ...],
        not_new: tuple[str, ...],
        from_history: bool,
        filters: tuple[str, ...],
        config_path: Path | None,
        indicators: tuple[str, ...],
        threshold: float | None,
        hints: Hints,
        **options: Any,
    ) -> None:
        if filters and not from_history:
            raise click.UsageError(
                "--bearings chooses from the archive, so it needs --from-history."
            )
        config, hints = configured(config_path, hints)
        settings = FitSettings(tuple(dict.fromkeys(indicators)), threshold)
        material = Material(
            expanded(arguments),
            expanded(censored),
            expanded(not_new),
            failed=failed,
            config=config,
            hints=hints,
            settings=settings,
            from_history=from_history,
            filters=filters,
            option_files=(config_path, tag_list_path()),
            progress_bar=_progress_bar,
        )
        command(material=material, **options)

    return with_material


def _progress_bar(title: str, total: int | None, unit: str) -> tqdm:
    """A bar on a terminal, and a single line in a log."""
    if not sys.stderr.isatty():
        click.echo(f"{title}...", err=True)
    return tqdm(desc=title, total=total, unit=unit, disable=None, leave=False)
