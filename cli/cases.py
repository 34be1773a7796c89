"""What `fit` and `evaluate` share: their options, and the way from arguments to cases."""

import functools
import glob
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from ..config.file import Config, load_config
from ..connectors.archive import Archive
from ..connectors.recordings import Hints, Run, total_size
from ..messages.errors import SpallcastError
from ..messages.quoting import nearest, shown
from ..messages.topics import matches
from ..prognostics import FitSettings, Life
from ..training.copies import without_copies
from ..training.lives import WORN, Case, archived_cases, read_cases
from .files import FILE
from .runs import Positive, resolve_runs, run_options, tag_list_path


@dataclass(frozen=True)
class Material:
    """What there is to learn from, as the command line gave it."""

    arguments: tuple[str, ...]
    censored: tuple[str, ...]
    failed: tuple[str, ...]
    not_new: tuple[str, ...]
    from_history: bool
    filters: tuple[str, ...]
    config_path: Path | None
    config: Config
    hints: Hints
    settings: FitSettings

    @property
    def runs(self) -> tuple[str, ...]:
        return (*self.arguments, *self.censored, *self.not_new)

    def files(self) -> set[Path | str | None]:
        """All that the command line or the config names, which no output may replace."""
        return {*self.runs, tag_list_path(), self.config_path, *self.config.data_files()}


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
        config = Config() if config_path is None else load_config(config_path)
        hints = replace(hints, zone=config.inputs.zone)
        settings = FitSettings(tuple(dict.fromkeys(indicators)), threshold)
        material = Material(
            expanded(arguments),
            expanded(censored),
            failed,
            expanded(not_new),
            from_history,
            filters,
            config_path,
            config,
            hints,
            settings,
        )
        command(material=material, **options)

    return with_material


def expanded(arguments: Iterable[str]) -> tuple[str, ...]:
    """Expand patterns that the shell did not, so that one option can take many runs."""
    paths: list[str] = []
    for argument in arguments:
        matching = [] if os.path.exists(argument) else sorted(glob.glob(argument))
        paths += matching or [argument]
    return tuple(paths)


def gather(
    material: Material, extras: frozenset[str], test: Sequence[str] = ()
) -> tuple[list[Case], list[Case]]:
    """The cases to learn from, and those of the `test` runs.

    A run counts once, and an option outranks the plain list: `runs/* --test runs/c.csv` is fine.
    """
    archived = _archived(material) if material.from_history else []
    given = {_identity(each): each for each in (*material.runs, *test)}
    if not given:
        return archived, []
    not_new = set(map(_identity, material.not_new))
    censored, tested = set(map(_identity, material.censored)), set(map(_identity, test))
    runs = dict(zip(given, resolve_runs(list(given.values()), material.hints), strict=True))
    failed = _failed([run for key, run in runs.items() if key not in censored], material.failed)
    with progress_bar("Reading", total_size(runs.values()), " measurements") as bar:
        cases = {
            case: key
            for key, run in runs.items()
            for case in read_cases(
                run,
                material.config,
                extras=extras,
                failed=failed,
                began_new=key not in not_new,
                progress=bar.update,
            )
        }
    kept = without_copies(list(cases), [case for case, key in cases.items() if key in tested])
    recorded = {case.bearing for case in kept}
    archived = [case for case in archived if case.bearing not in recorded]
    return (
        archived + [case for case in kept if cases[case] not in tested],
        [case for case in kept if cases[case] in tested],
    )


def check_indicators(settings: FitSettings, lives: Iterable[Life]) -> None:
    """Refuse an `--indicator` that no life has."""
    missing = set(settings.indicators)
    known: dict[str, float] = {}
    for reading in (reading for life in lives for reading in life.readings):
        if not missing:
            return
        known |= reading.raw
        missing -= reading.raw.keys()
    if missing:
        name = min(missing)
        raise SpallcastError(
            f"no run has the indicator {shown(name)}: {nearest(name, known)} "
            "(those at shaft and defect frequencies need `rpm` and `geometry` in --config)"
        )


def progress_bar(title: str, total: int | None, unit: str) -> tqdm:
    """A bar on a terminal, and a single line in a log."""
    if not sys.stderr.isatty():
        click.echo(f"{title}...", err=True)
    return tqdm(desc=title, total=total, unit=unit, disable=None, leave=False)


def _archived(material: Material) -> list[Case]:
    path, filters = material.config.state_dir / "archive.sqlite", material.filters
    records = (
        record
        for record in Archive(path).lives()
        if any(matches(wanted, record.bearing) for wanted in filters or ["#"])
    )
    cases = archived_cases(records, material.config)
    if not cases:
        which = f" of {', '.join(filters)}" if filters else ""
        raise SpallcastError(f"{path} holds no life{which} that is long enough to learn from")
    if not (material.arguments or material.not_new or any(c.ending in WORN for c in cases)):
        raise SpallcastError(
            f"none of the {len(cases)} lives in {path} has ended as failed or damaged: say what "
            "was `found` when you send `replaced`. Until then, the generic model serves"
        )
    return cases


def _identity(argument: str) -> str:
    return os.path.realpath(argument)


def _failed(runs: Sequence[Run], named: Sequence[str]) -> set[str]:
    """The bearings that end in failure: each that is a run by itself, and those that are named."""
    bearings = [bearing for run in runs for bearing in run.bearings]
    failed = {run.bearings[0] for run in runs if len(run.bearings) == 1}
    for name in named:
        found = [name] if name in bearings else [b for b in bearings if b.endswith(f"/{name}")]
        if len(found) != 1:
            cure = nearest(name, found or bearings)
            raise SpallcastError(f"--failed {shown(name)} is not one bearing of these runs: {cure}")
        failed.update(found)
    for run in runs:
        if failed.isdisjoint(run.bearings):
            raise SpallcastError(
                f"one run holds {len(run.bearings)} bearings, from {run.bearings[0]} to "
                f"{run.bearings[-1]}: say which of them failed, as in --failed {run.bearings[0]}. "
                "If none did, or its `replaced` commands say so, give the run with --censored"
            )
    return failed
