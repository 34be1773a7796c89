"""`spallcast evaluate --truth`"""

import os
from functools import partial
from pathlib import Path

import click
from click.core import ParameterSource

from ..connectors.recordings import Hints, Run
from ..training.plants.tables import run_rows, score_rows
from ..training.plants.trial import Errand, try_runs
from ..training.plants.truth import read_truth, truth_of
from ..training.tables import as_text
from .cases import Material, progress_bar
from .files import check_outputs
from .runs import resolve_runs

_FOR_FITTING = {"test", "names", "failure_cost", "predictions", "censored", "failed"}
_FOR_FITTING |= {"indicators", "threshold", "from_history", "not_new"}


def score_against_truth(
    material: Material, truth: Path, report: Path | None, as_json: bool, jobs: int
) -> None:
    """Follow each run with the config's settings, and score its alerts."""
    _refuse_fitting_options()
    check_outputs([report], [*material.files(), truth])
    truths = read_truth(truth, material.hints.zone)
    # `history/*` may well take in the truth file too.
    given = {os.path.realpath(argument): argument for argument in material.arguments}
    given.pop(os.path.realpath(truth), None)
    if not given:
        raise click.UsageError("Give the runs that the truth file lists.")
    draw = render = None
    if report:  # imported before the work is done, so that a missing extra shows at once
        from ..training.plants.figures import draw
        from ..training.plants.report import render
    arguments = list(given.values())
    errands = [
        Errand(
            partial(_open, argument, material.hints),
            {bearing: truth_of(bearing, truths) for bearing in run.bearings},
            run.size,
        )
        for argument, run in zip(arguments, resolve_runs(arguments, material.hints), strict=True)
    ]
    with progress_bar("Following", len(errands), " runs") as bar:
        trial = try_runs(errands, material.config, draw=draw, jobs=jobs, progress=bar.update)
    if as_json:
        click.echo(trial.as_json())
    else:
        click.echo("By run. A fault has its last level, and how long an alert had stood by then")
        click.echo(f"{as_text(run_rows(trial))}\n\nAll runs\n{as_text(score_rows(trial))}")
    if report and render:
        report.write_text(render(trial), encoding="utf-8", errors="replace")
        click.echo(f"Wrote {report}", err=True)


def _open(argument: str, hints: Hints) -> Run:
    return resolve_runs([argument], hints)[0]


def _refuse_fitting_options() -> None:
    context = click.get_current_context()
    for option in context.command.params:
        given = context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE
        if given and option.name in _FOR_FITTING:
            raise click.UsageError(
                f"--truth scores the config's own alerts and fits nothing: drop {option.opts[0]}."
            )
