"""`spallcast import`"""

import os
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import click
from tqdm import tqdm

from ..config.file import Config
from ..connectors.recordings import Hints, Run
from ..library.runs import resolve_runs
from ..messages.errors import SpallcastError
from ..messages.levels import LEVELS
from ..messages.quoting import first_few, printable
from ..storage.importing import Outcome, import_history, known_bearings
from ..storage.state_dir import StateDir
from .hints import configured, run_options
from .options import FILE

_MOST_NAMED = 10
_LOGGED_EVERY_S = 10.0  # progress, where it goes to a file


@click.command("import")
@click.argument("config_path", metavar="CONFIG", type=FILE)
@click.argument("arguments", metavar="RUN...", nargs=-1, required=True)
@click.option("--bearing", metavar="ID", help="Whose history it is, for runs of one bearing.")
@click.option(
    "--replace",
    "afresh",
    is_flag=True,
    help="First forget the bearings that have measurements here.",
)
@run_options
def command(
    config_path: Path, arguments: tuple[str, ...], bearing: str | None, afresh: bool, hints: Hints
) -> None:
    """Take history into the service's state and archive.

    The live sensors then carry on from it. No old alert is published, and importing the same again
    changes nothing. If it is interrupted, nothing is changed. Stop the service first.
    """
    config, hints = configured(config_path, hints)
    known = {*config.asset_list.rows, *config.bearings, *known_bearings(StateDir(config.state_dir))}
    runs = _runs(arguments, hints, bearing, known)
    tqdm.monitor_interval = 0  # no thread of its own, since the import forks
    with ExitStack() as bars:

        def stage(name: str, size: int | None) -> Callable[[int], object]:
            bars.close()
            every_s = 0.1 if os.isatty(2) else _LOGGED_EVERY_S
            bar = tqdm(desc=name, total=size, unit=" rows", unit_scale=True, mininterval=every_s)
            return bars.enter_context(bar).update

        outcome = import_history(config, runs, afresh=afresh, stage=stage)
    for line in _report(outcome, config):
        click.echo(printable(line))


def _runs(
    arguments: Sequence[str], hints: Hints, bearing: str | None, known: Collection[str]
) -> list[Run]:
    """Unlike in a replay, one bearing may be in several runs: a year of monthly exports."""
    runs = {argument: resolve_runs([argument], hints)[0] for argument in arguments}
    unnamed = []
    for argument, run in runs.items():
        if bearing is not None and len(run.bearings) > 1:
            raise SpallcastError(f"--bearing names one, and {argument} holds {len(run.bearings)}")
        path = Path(os.path.abspath(argument))
        levels = [*path.parts[1:-1], path.name if path.is_dir() else path.stem]
        if bearing is not None or run.bearings == (levels[-1],):
            tails = ("/".join(levels[start:]) for start in range(len(levels)))
            if name := bearing or next((tail for tail in tails if tail in known), None):
                runs[argument] = run.renamed(dict.fromkeys(run.bearings, name))
            else:
                unnamed.append(argument)
    names = Counter(runs[argument].bearings for argument in unnamed)
    alike = [argument for argument in unnamed if names[runs[argument].bearings] > 1]
    return list((runs | dict(zip(alike, resolve_runs(alike, hints), strict=True))).values())


def _report(outcome: Outcome, config: Config) -> Iterator[str]:
    statuses, assets = outcome.statuses, config.asset_list
    if statuses:
        yield (
            f"Imported {_count(outcome.measurements, 'measurement')} "
            f"of {_count(len(statuses), 'bearing')}, "
            f"with {_count(outcome.replacements, 'replacement')}."
        )
    if gone := set(outcome.forgotten) - statuses.keys():
        yield f"Forgot {_named(gone)}."
    elif not statuses:
        yield "Nothing is new, and nothing was changed."
    if outcome.left_out:
        yield (
            f"Left out {_count(outcome.left_out.total(), 'measurement')}, not newer than what is "
            f"known of {_named(outcome.left_out)}. To start those bearings anew from this history, "
            "add --replace."
        )
    for reason, count in outcome.refused.items():
        yield f"Refused ({count:,}): {reason}"
    if unlisted := [bearing for bearing in statuses if assets.name and bearing not in assets.rows]:
        yield f"No row in {assets.name} for {_named(unlisted)}: a live sensor needs the same id."
    standing = [(key, alert) for key, one in outcome.standings.items() for alert in one.alerts]
    if standing:
        yield "These stand at the history's end. Their statuses will say so, and no alert is sent:"
    for bearing, alert in sorted(standing, key=lambda one: (-LEVELS.index(one[1].level), one[0])):
        kind = "" if alert.kind == "bearing" else f" ({alert.kind} alert)"
        yield f"  {bearing}: {alert.level}{kind}: {alert.reason}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _named(bearings: Collection[str]) -> str:
    return first_few(sorted(bearings), _MOST_NAMED)
