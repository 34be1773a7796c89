"""`spallcast record`"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace
from tqdm import tqdm

from ..config.file import Config, load_config
from ..messages.codec import encode_command, encode_measurement
from ..messages.decoder import Decoder
from ..messages.errors import SpallcastError
from ..messages.events import Command, Frame, Message, Summary, Tick
from ..messages.inputs import Inputs
from ..messages.outputs import Rejected
from ..messages.topics import check_filter, matches
from ..vibration.windows import Windows
from .listening import listen
from .options import FILE, duration_option
from .progress import tell


@click.command("record")
@click.argument("config_path", metavar="[CONFIG]", type=FILE, required=False)
@click.option("--out", type=FILE, required=True, help="The run to write, as JSON Lines.")
@click.option("--broker", metavar="URL", help="The broker, in place of the config's.")
@click.option("--bearing", "wanted", metavar="FILTER", multiple=True, help="Only these bearings.")
@click.option("--for", "for_s", metavar="DURATION", callback=duration_option, help="Such as 8h.")
@click.option("--count", type=click.IntRange(1), help="Stop after this many lines.")
@click.option("--append", is_flag=True, help="Add to the file if it is there.")
def command(
    config_path: Path | None,
    out: Path,
    broker: str | None,
    wanted: tuple[str, ...],
    for_s: float | None,
    count: int | None,
    append: bool,
) -> None:
    """Save live traffic as a run, until Ctrl-C.

    Payloads are mapped and windowed as the service would, so `replay`, `fit` and `simulate` read
    the run with no mapping. It can listen beside a running service.
    """
    if config_path is None and broker is None:
        raise SpallcastError("give a CONFIG, or --broker mqtt://host:1883")
    config = Config() if config_path is None else load_config(config_path)
    endpoint = replace(config, broker=broker or config.broker).endpoint()
    for pattern in wanted:
        check_filter(pattern)
    kept_bytes = out.stat().st_size if out.is_file() else 0
    if kept_bytes and not append:
        raise SpallcastError(f"{out} is there already: name another file, or give --append")
    if kept_bytes and not _ends_with_a_line(out):
        raise SpallcastError(
            f"the last line of {out} is cut short: remove it, or name another file"
        )
    lines = 0
    heard: Any = listen(endpoint, config.inputs.filters(), config.limits, for_s, tell)
    with closing(heard), out.open("ab") as file, tqdm(unit=" lines", disable=None) as progress:
        for line in islice(_lines(heard, config.inputs, wanted or ("#",)), count):
            file.write(line + b"\n")
            file.flush()
            progress.update()
            lines += 1
    advice = "" if lines else ": `spallcast check` shows what arrives"
    tell(f"Wrote {lines:,} measurements and commands to {out}{advice}")


def _lines(
    heard: Iterable[Message | Tick], inputs: Inputs, wanted: Iterable[str]
) -> Iterator[bytes]:
    decoder = Decoder(inputs)
    windows: dict[str, Windows] = {}
    for bearing, decoded in (event for item in heard for event in decoder.take(item)):
        if bearing and not any(matches(pattern, bearing) for pattern in wanted):
            continue
        events: list[Any] = [decoded]
        if isinstance(decoded, Frame):
            events = windows.setdefault(bearing, Windows(inputs)).push(bearing, decoded)
        elif isinstance(decoded, Tick) and bearing in windows:
            events = windows[bearing].tick(bearing, decoded)
        for event in events:
            if isinstance(event, Rejected):
                times = f" ({event.count:,} times)" if event.count > 1 else ""
                tell(f"refused{times}: {event.topic}: {event.reason}")
            elif isinstance(event, Command) and not event.retained:
                timed = replace(event, time_s=event.time_s or event.arrived_s)
                yield encode_command(timed, bearing=bearing)
            # A retained measurement with no time of its own is of unknown age.
            elif isinstance(event, Frame | Summary) and (
                event.stamp.timed or not event.stamp.redelivered
            ):
                yield encode_measurement(event, bearing=bearing)


def _ends_with_a_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-1, 2)
        return file.read() == b"\n"
