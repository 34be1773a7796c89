"""`spallcast fit`"""

from pathlib import Path

import click

from ..library.files import check_outputs
from ..library.learning import fit_method
from ..library.material import Material
from ..messages.quoting import printable
from ..messages.times import in_words
from ..prognostics import Life, Model
from ..prognostics.registry import DEFAULT_METHOD, methods
from ..training.tables import as_text
from .material import material_options
from .options import FILE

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
    check_outputs([out], material.files() - material.config.model_paths())
    model, lives = fit_method(material, name, out)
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
