"""What the demo shows: a live table in a terminal, and lines anywhere else."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime

import click
from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..messages.account import Account
from ..messages.outputs import Alert, Status
from ..messages.times import DAY_S
from .demo_plant import PACE, Plant

_STYLES = {
    "none": "dim",
    "watch": "black on yellow",
    "plan": "black on dark_orange",
    "replace": "bold white on red",
    "urgent": "bold white on red",
}
_ALERTS_SHOWN = 2  # with the table, they fit 80 by 24


@contextmanager
def lines(plant: Plant) -> Iterator[Callable[[], None]]:
    """Gives a function that prints the alerts that are new."""
    click.echo(f"A made-up plant, where {PACE}.", err=True)
    click.echo(f"Page: {plant.page_url}  Broker: {plant.broker_url}", err=True)
    printed = 0

    def show() -> None:
        nonlocal printed
        for alert in plant.alerts[printed:]:
            click.echo(_alert_line(alert))
        printed = len(plant.alerts)

    yield show


@contextmanager
def table(plant: Plant) -> Iterator[Callable[[], None]]:
    """Gives a function that draws the fleet anew."""
    with Live(_screen(plant), console=Console(), auto_refresh=False) as live:
        yield lambda: live.update(_screen(plant), refresh=True)


def _screen(plant: Plant) -> Group:
    day = plant.showcase.elapsed_s // DAY_S + 1
    fleet = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("Alert", "Bearing", "Days left", "5% to 95%", "Finding"):
        numeric = heading in ("Days left", "5% to 95%")
        fleet.add_column(heading, no_wrap=True, justify="right" if numeric else "left")
    for status in sorted(plant.statuses.values(), key=lambda status: Account(status).place()):
        fleet.add_row(*_row(status))
    return Group(
        Text.assemble(("spallcast demo", "bold"), f"  Day {day:.0f} of a made-up plant; {PACE}."),
        Text.assemble("Page ", (plant.page_url, "bold underline"), f"  Broker {plant.broker_url}"),
        fleet,
        *(Text(_alert_line(alert)) for alert in plant.alerts[-_ALERTS_SHOWN:]),
        Text("\nAcknowledge an alert on the page, or mark a bearing replaced. Ctrl-C ends.", "dim"),
    )


def _row(status: Status) -> list[Text]:
    level, left = Account(status).level, status.rul_s
    findings = [
        status.diagnosis.fault or (status.state if level == status.alert else "the machine"),
        status.quality != "good" and status.quality,
        status.acknowledged and "ack.",
        status.shelved_until and "shelved",
    ]
    return [
        Text(f" {'-' if level == 'none' else level.upper():7} ", _STYLES[level]),
        Text(status.bearing),
        Text(_days(left.p50), "bold"),
        Text("" if left.p05 is None else f"{_days(left.p05)} to {_days(left.p95)}"),
        Text(", ".join(text.replace("_", " ") for text in findings if text)),
    ]


def _alert_line(alert: Alert) -> str:
    when = datetime.fromisoformat(alert.time).astimezone()
    kind = "" if alert.kind == "bearing" else f" ({alert.kind})"
    left = alert.rul_s
    forecast = (
        f" [{_days(left.p50)} days left, {_days(left.p05)} to {_days(left.p95)}]"
        if left.p50 is not None and alert.kind == "bearing" and alert.level != "none"
        else ""
    )
    return (
        f"{when:%Y-%m-%d %H:%M}  {alert.level:7}  {alert.bearing}{kind}: {alert.reason}{forecast}"
    )


def _days(seconds: float | None) -> str:
    if seconds is None:
        return ""
    days = seconds / DAY_S
    return f"{days:.1f}" if days < 10 else f"{days:,.0f}"
