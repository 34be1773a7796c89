"""`spallcast fit`"""

from dataclasses import replace
from pathlib import Path

import click

from ..messages.errors import SpallcastError
from ..messages.quoting import printable
from ..messages.times import in_words
from ..prognostics import Life, Model, model_file
from ..prognostics.registry import DEFAULT_METHOD, method, methods
from ..training.evaluation import extras_of
from ..training.lives import usable
from ..training.tables import as_text
from .cases import Material, check_indicators, gather, material_options, progress_bar
from .files import FILE, check_outputs, write_whole

_MOST_LISTED = 40  # lives; a plant's archive may hold thousands


@click.command("fit")
@click.option("--out", type=FILE, required=True, help="The model file to write.")
@click.option(
    "--method", "name", default=DEFAULT_METHOD, metavar="NAME", help=f"{', '.join(methods())}."
)
@material_options
def command(material: Material, out: Path, name: str) -> None:
    """Learn a model from runs that ended in failure, and from some that did not."""
    if not material.runs and not material.from_history:
        raise click.UsageError("Give runs to learn from, or --from-history.")
    chosen = method(name)
    check_outputs([out], material.files() - material.config.model_paths())
    extras = extras_of(chosen, material.settings)
    cases, _ = gather(material, extras)
    lives = {case.bearing: case.life for case in usable(cases, extras)}
    if not lives:
        raise SpallcastError("no run is left to learn from: give longer ones")
    check_indicators(material.settings, lives.values())
    with progress_bar(f"Fitting {name}", 100, "%") as bar:

        def progress(share_done: float) -> None:
            bar.update(round(100 * share_done) - bar.n)

        model = chosen.fit(list(lives.values()), replace(material.settings, progress=progress))
    fitted_on = [
        model_file.FittedOn(bearing, life.ending, life.end_s, len(life.readings))
        for bearing, life in lives.items()
    ]
    text = model_file.dumps(model, fitted_on)
    model_file.loads(text)  # never replace a good file with one that cannot be opened
    write_whole(out, text.encode())
    _tell(model, lives, out)


def _tell(model: Model, lives: dict[str, Life], out: Path) -> None:
    rows = [["bearing", "ending", "running time", "readings", "degrading for"]]
    for bearing, life in list(lives.items())[:_MOST_LISTED]:
        onset_s = life.readings[-1].onset_s
        degrading = "-" if onset_s is None else in_words(life.end_s - onset_s)
        ending = "censored" if life.ending == "unknown" else life.ending
        rows.append([bearing, ending, in_words(life.end_s), f"{len(life.readings):,}", degrading])
    click.echo(as_text(rows))
    if len(lives) > _MOST_LISTED:
        click.echo(f"and {len(lives) - _MOST_LISTED:,} more")
    click.echo(f"\nWhat {model.name} learned:")
    for line in model.describe():
        click.echo(f"  {printable(line)}")
    needs = (
        f"It needs {', '.join(sorted(model.needs))}."
        if model.needs
        else "It needs no particular indicator."
    )
    click.echo(f"  {printable(needs)}\n\nWrote {out}. To use it, name it as `model` in the config.")
