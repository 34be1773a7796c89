"""`spallcast simulate`"""

import math
import sys
from pathlib import Path

import click
from tqdm import tqdm

from ..connectors.mqtt.settings import Broker, Tls
from ..connectors.recordings import Hints, Run, total_size
from ..library.runs import resolve_runs
from ..messages.errors import SpallcastError
from ..messages.inputs import Inputs
from ..simulator.publisher import publish
from .hints import configured, run_options
from .options import FILE


def _speed(_context: click.Context, _option: click.Parameter, text: str) -> float:
    try:
        speed = math.inf if text.lower() == "max" else float(text)
    except ValueError:
        speed = 0
    if not speed > 0:
        raise click.BadParameter(f"{text!r} is neither a number above zero nor max")
    return speed


@click.command("simulate")
@click.argument("arguments", metavar="RUN...", nargs=-1, required=True)
@click.option("--broker", "url", metavar="URL", help="Such as mqtt://127.0.0.1:1883.")
@click.option(
    "--config", "config_path", type=FILE, help="Gives the broker, TLS, login, prefix and zone."
)
@click.option(
    "--speed",
    default="60",
    show_default=True,
    callback=_speed,
    metavar="N|max",
    help="Times as fast as recorded.",
)
@click.option(
    "--bearing", "ids", metavar="ID", multiple=True, help="The id to use; one for each run."
)
@click.option("--prefix", help="Of the topics.  [default: spallcast]")
@click.option("--arrays", is_flag=True, help="Send samples as JSON arrays, not as base64.")
@click.option("--ca", type=FILE, help="The authority that signed the broker's certificate.")
@click.option("--cert", type=FILE, help="Our own certificate, if the broker asks for one.")
@click.option("--key", type=FILE, help="The key of that certificate.")
@run_options
def command(
    arguments: tuple[str, ...],
    url: str | None,
    config_path: Path | None,
    speed: float,
    ids: tuple[str, ...],
    prefix: str | None,
    arrays: bool,
    ca: Path | None,
    cert: Path | None,
    key: Path | None,
    hints: Hints,
) -> None:
    """Publish runs to a broker, all at once, with their recorded times.

    A RUN is a recording, or synthetic:KIND[:SEED], where KIND is outer_race, inner_race, element,
    cage, healthy, unbalance or misalignment. A login is read from $SPALLCAST_MQTT_USER and
    $SPALLCAST_MQTT_PASSWORD, or as the config says.
    """
    config, hints = configured(config_path, hints)
    if not (url := url or config.broker):
        raise SpallcastError("no broker is named: add --broker mqtt://127.0.0.1:1883, or --config")
    tls = Tls(ca=ca or config.tls.ca, cert=cert or config.tls.cert, key=key or config.tls.key)
    broker = Broker(url, tls, config.login)
    prefix = Inputs(prefix=config.prefix if prefix is None else prefix).prefix  # which checks it
    runs = _named(arguments, ids, hints) if ids else resolve_runs(arguments, hints)
    bearings = [bearing for run in runs for bearing in run.bearings]
    for bearing in bearings:
        config.limits.check_id(bearing)
    if len(set(bearings)) < len(bearings):
        raise SpallcastError("two runs would be one bearing: give each a --bearing of its own")

    with tqdm(total=total_size(runs), unit=" messages", disable=not sys.stderr.isatty()) as bar:
        done = publish(runs, broker, speed=speed, prefix=prefix, arrays=arrays, progress=bar.update)
    whose = repr(bearings[0]) if len(bearings) == 1 else f"{len(bearings):,} bearings"
    click.echo(f"The broker acknowledged all {done.messages:,} messages of {whose}.")
    if done.unheard:
        click.echo(
            f"No one was subscribed to {done.unheard:,} of them: "
            "start `spallcast run` first, with the same broker and prefix.",
            err=True,
        )


def _named(arguments: tuple[str, ...], ids: tuple[str, ...], hints: Hints) -> list[Run]:
    if len(ids) != len(arguments):
        raise SpallcastError(
            f"{len(arguments)} runs and {len(ids)} --bearing: give one for each run, in their order"
        )
    pairs = zip(arguments, ids, strict=True)
    return [_renamed(resolve_runs([argument], hints)[0], bearing) for argument, bearing in pairs]


def _renamed(run: Run, bearing: str) -> Run:
    """A run of several bearings gives `bearing`/1, `bearing`/2 and so on."""
    several = len(run.bearings) > 1
    names = {old: f"{bearing}/{k}" if several else bearing for k, old in enumerate(run.bearings, 1)}
    return run.renamed(names)
