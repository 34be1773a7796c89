"""`spallcast check`"""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import click
import msgspec

from ..config.file import Config, load_config
from ..config.yaml_tree import decode_text
from ..connectors import notify
from ..connectors.recordings.run import blaming
from ..flows.profiles import profiles
from ..messages.errors import SpallcastError
from ..messages.events import Message, Tick
from ..messages.quoting import printable
from ..messages.topics import check_filter, without_overlap
from ..prognostics.end_of_life import TakesEndOfLife
from .listening import listen
from .options import FILE, duration_option
from .survey import Survey


class _Sample(msgspec.Struct):
    topic: str
    payload: msgspec.Raw = msgspec.Raw(b'""')
    hex: str | None = None


@click.command("check")
@click.argument("config_path", metavar="CONFIG", type=FILE)
@click.option(
    "--listen",
    "for_s",
    metavar="DURATION",
    default="10s",
    show_default=True,
    callback=duration_option,
    help="How long to listen. Ctrl-C ends it early.",
)
@click.option("--topic", "topics", metavar="FILTER", multiple=True, help="Listen here too.")
@click.option("--sample", type=FILE, help="Read these messages, and leave the broker alone.")
@click.option("--notify", "send_test", is_flag=True, help="Send each destination a test, and end.")
def command(
    config_path: Path, for_s: float, topics: tuple[str, ...], sample: Path | None, send_test: bool
) -> None:
    """Test a config against the broker and its traffic.

    Finds what would stop a start, and shows for each topic what the service would understand, or
    why it would not. It publishes nothing, and can run beside the service.
    """
    config = load_config(config_path)
    for warning in _unheeded_ends(config):
        _tell(f"Warning: {warning}.")
    if send_test:
        for line in notify.send_test(config.notify, config.http):
            _tell(line)
        return
    for topic in topics:
        check_filter(topic)
    heard: Iterable[Message | Tick]
    if sample:
        heard = read_samples(sample, time.time())
    else:
        from ..service.preflight import preflight

        for warning in preflight(config):
            _tell(f"Warning: {warning}.")
        filters = without_overlap([*config.inputs.filters(), *topics])
        heard = listen(config.endpoint(), filters, config.limits, for_s, _tell)
    _tell(f"{config_path} is valid.")
    survey = Survey(config, live=not sample)
    for item in heard:
        survey.hear(item)
    for line in survey.report():
        _tell(line)
    if survey.understood_nothing():
        raise SpallcastError("no message was understood: the reasons are above")


def _unheeded_ends(config: Config) -> set[str]:
    """Where a model would ignore `end_of_life`. It loads every model, so a bad file shows."""
    profile_of = profiles(config)
    named = [profile_of(bearing).monitor for bearing in (*config.bearings, *config.listed)]
    return {
        f"the method {one.model.name} keeps the end that it learned: "
        "`end_of_life` needs the default method"
        for one in named
        if one.settings.end_of_life and not isinstance(one.model, TakesEndOfLife)
    }


def read_samples(path: Path, arrived_s: float = 0.0) -> Iterator[Message]:
    """Messages from JSON Lines of `topic` and `payload`, or `hex` for a binary one."""
    with blaming(path):
        text = decode_text(path.read_bytes())
    for number, line in enumerate(text.encode().splitlines(), 1):
        if not line.strip():
            continue
        try:
            sample = msgspec.json.decode(line, type=_Sample)
            payload = bytes(sample.payload)
            if sample.hex is not None:
                payload = bytes.fromhex(sample.hex)
            elif payload.startswith(b'"'):
                payload = msgspec.json.decode(payload).encode()
        except (ValueError, RecursionError) as error:
            raise SpallcastError(
                f'{path}, line {number}: {error}: write each line like {{"topic": "a/b", '
                '"payload": ...}'
            ) from None
        yield Message(sample.topic, payload, arrived_s)


def _tell(text: str) -> None:
    click.echo(printable(text))
