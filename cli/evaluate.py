"""`spallcast evaluate`"""

from collections.abc import Callable
from pathlib import Path

import click

from ..library.files import check_outputs
from ..library.learning import ALL, score_methods
from ..library.material import Material
from ..library.runs import expanded
from ..messages.quoting import printable
from ..prognostics.registry import DEFAULT_METHOD, methods
from ..training.results import Results
from ..training.tables import as_text, cost_rows, score_rows
from ..training.workers import usable_cores
from .evaluate_truth import score_against_truth
from .material import material_options
from .options import FILE, Positive

_SPLITS = {"fixed": "on the test runs", "leave-one-out": "leaving one bearing out"}
_MOST_JOBS = 4  # by default: each holds its own copy of the lives


@click.command("evaluate")
@click.option(
    "--truth",
    type=FILE,
    help="Score the alerts on a plant's past. The file says which runs were sound, and which not.",
)
@click.option(
    "--test", metavar="RUN", multiple=True, help="Score this run, and learn from the rest."
)
@click.option(
    "--method",
    "names",
    metavar="NAME",
    multiple=True,
    default=[DEFAULT_METHOD],
    help=f"{', '.join(methods())}, or {ALL}.",
)
@click.option(
    "--failure-cost",
    type=Positive(),
    metavar="RATIO",
    help="What a failure costs, in planned replacements. Adds the cost per running hour.",
)
@click.option("--report", type=FILE, help="Write a self-contained HTML report.")
@click.option("--predictions", type=FILE, help="Write every forecast as CSV.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Processes to use.")
@material_options
def command(
    material: Material,
    truth: Path | None,
    test: tuple[str, ...],
    names: tuple[str, ...],
    failure_cost: float | None,
    report: Path | None,
    predictions: Path | None,
    as_json: bool,
    jobs: int | None,
) -> None:
    """Score methods on bearings that they did not learn from.

    Each bearing is left out in turn, unless --test names the runs to score. With --truth nothing is
    fitted and no run need end in failure: the config's own alerts are scored.
    """
    jobs = jobs or min(usable_cores(), _MOST_JOBS)
    if truth:
        score_against_truth(material, truth, report, as_json, jobs)
        return
    if not (material.arguments or material.not_new or material.from_history):
        raise click.UsageError("Give runs that ended in failure, --from-history or --truth.")
    if failure_cost and material.from_history:
        raise click.UsageError(
            "--failure-cost needs the alerts, and the archive keeps too little to judge them anew."
        )
    tested = expanded(test)
    check_outputs([report, predictions], [*material.files(), *map(str, tested)])
    render = _renderer() if report else None
    results = score_methods(material, names, tested, failure_cost, jobs)
    click.echo(results.as_json() if as_json else _tables(results))
    for failure in results.failures:
        click.echo(f"Warning: {printable(failure)}", err=True)
    if predictions:
        with predictions.open("w", newline="", encoding="utf-8", errors="replace") as file:
            results.write_predictions(file)
    if report and render:
        report.write_text(render(results), encoding="utf-8", errors="replace")
    for path in filter(None, [predictions, report]):
        click.echo(f"Wrote {path}", err=True)


def _renderer() -> Callable[[Results], str]:
    """Imported before the work is done, so that a missing extra shows at once."""
    from ..training.report import render

    return render


def _tables(results: Results) -> str:
    parts = [
        f"{evaluation.method}, by bearing\n{as_text(score_rows('bearing', evaluation.by_bearing))}"
        for evaluation in results.succeeded
    ]
    overall = {evaluation.method: evaluation.scores for evaluation in results.succeeded}
    how = _SPLITS.get(results.split, f"in {len(results.folds)} folds")
    parts.append(f"All bearings, {how}\n{as_text(score_rows('method', overall))}")
    if results.costs:
        title = f"Cost in planned replacements, where a failure costs {results.failure_cost:g}"
        parts.append(f"{title}\n{as_text(cost_rows(results.costs))}")
    return "\n\n".join(parts)
