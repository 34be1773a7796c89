"""`spallcast demo`: a made-up plant, through the real service, on this machine alone."""

import os
import signal
import socket
import sys
import threading
import webbrowser

import click

from ..messages.errors import SpallcastError

_HOST = "127.0.0.1"
_USUAL_PORT = 8080
_UNWATCHED_S = 95.0  # with no terminal it ends by then, however slow the machine
_PORT = click.IntRange(0, 65_535)


@click.command("demo")
@click.option("--port", type=_PORT, help=f"The page's port.  [default: {_USUAL_PORT}, if free]")
@click.option("--broker-port", type=_PORT, default=0, help="The broker's port.  [default: any]")
@click.option("--no-browser", is_flag=True, help="Do not open the page.")
def command(port: int | None, broker_port: int, no_browser: bool) -> None:
    """Watch a made-up plant's bearings wear out.

    Their frames go through a broker and the real service, both on this machine only. A terminal
    shows a live table until Ctrl-C. With no terminal, each alert is printed as a line, and the
    demo ends after about a minute. It leaves no files behind.
    """
    if port is None:
        port = _USUAL_PORT if _is_free(_USUAL_PORT) else 0
    for option, wanted in (("--port", port), ("--broker-port", broker_port)):
        if not _is_free(wanted):
            raise SpallcastError(
                f"port {wanted} is taken or not ours to use: give another {option}"
            )
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        signal.signal(number, lambda *_: stopping.set())
    watched = sys.stdout.isatty()
    if not watched:
        deadline = threading.Timer(_UNWATCHED_S, stopping.set)
        deadline.daemon = True
        deadline.start()
    else:
        click.echo("Starting a broker, the service and its page…", err=True)
    from .demo_plant import ENDED, running_plant
    from .demo_screen import lines, table

    with running_plant(f"{_HOST}:{port}", broker_port) as plant:
        if not no_browser and _has_a_screen():
            threading.Thread(target=webbrowser.open, args=(plant.page_url,), daemon=True).start()
        with (table if watched else lines)(plant) as show:
            for _ in plant.play(stopping, endless=watched):
                show()
    click.echo(ENDED, err=True)


def _is_free(port: int) -> bool:
    try:
        socket.create_server((_HOST, port)).close()
    except OSError:
        return False
    return True


def _has_a_screen() -> bool:
    """Without one, Python would start a text browser in the terminal that the table needs."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    return sys.platform != "linux" or any(map(os.environ.get, names))
