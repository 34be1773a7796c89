"""`spallcast replay`"""

import sys
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import click
import msgspec
from tqdm import tqdm

from ..connectors.recordings import Hints, total_size
from ..flows.profiles import profiles
from ..flows.replay import BATCH_SIZE, replay
from ..library.files import check_outputs
from ..library.runs import resolve_runs
from ..messages.outputs import Alert, Output, Rejected, Status
from .hints import configured, run_options, tag_list_path
from .options import FILE
from .progress import tell

_ENCODER = msgspec.json.Encoder()


@click.command("replay")
@click.argument("arguments", metavar="RUN...", nargs=-1, required=True)
@click.option("--config", "config_path", type=FILE, help="Settings for the bearings.")
@click.option("--model", type=FILE, help="A model file, in place of the config's.")
@click.option("--out", type=FILE, help="Write the statuses here, not to standard output.")
@click.option("--alerts", type=FILE, help="Write the alerts here too, as JSON Lines.")
@click.option("--batch-size", type=click.IntRange(1), default=BATCH_SIZE, hidden=True)
@run_options
def command(
    arguments: tuple[str, ...],
    config_path: Path | None,
    model: Path | None,
    out: Path | None,
    alerts: Path | None,
    batch_size: int,
    hints: Hints,
) -> None:
    """Run recordings through the live dataflow, with no broker.

    Gives a status for every measurement, as JSON Lines, and tells the alerts on standard error.
    """
    config, hints = configured(config_path, hints)
    bearings = profiles(config, model)
    runs = resolve_runs(arguments, hints)
    inputs = [*arguments, tag_list_path(), config_path, model, *config.data_files()]
    check_outputs([out, alerts], inputs)
    with ExitStack() as stack:
        statuses: BinaryIO = stack.enter_context(out.open("wb")) if out else sys.stdout.buffer
        alert_file = stack.enter_context(alerts.open("wb")) if alerts else None
        hidden = not sys.stderr.isatty() or (out is None and sys.stdout.isatty())
        total = total_size(runs)
        progress = stack.enter_context(tqdm(total=total, unit=" measurements", disable=hidden))

        def write(outputs: list[Output]) -> None:
            lines = [output for output in outputs if isinstance(output, Status)]
            statuses.write(_ENCODER.encode_lines(lines))
            progress.update(len(lines))
            for output in outputs:
                if isinstance(output, Alert):
                    head = f"{output.time} {output.bearing} {output.kind} {output.level}"
                    tell(f"{head}: {output.reason}")
                    if alert_file:
                        alert_file.write(_ENCODER.encode_lines([output]))
                elif isinstance(output, Rejected):
                    tell(f"refused: {output.topic}: {output.reason}")

        events = chain.from_iterable(run.events() for run in runs)
        replay(events, config, write, bearings, batch_size)
