"""The `spallcast` command. Each subcommand is `command` in its own module, loaded when needed."""

import gc
import logging
import os
import signal
import sys
from importlib import import_module
from keyword import iskeyword

import click

from ..messages.errors import SpallcastError, how_to_install

_COMMANDS = (
    "demo",
    "run",
    "check",
    "import",
    "simulate",
    "record",
    "replay",
    "fit",
    "evaluate",
    "report",
    "history",
    "state",
)
_EXTRA_OF = {
    "amqtt": "demo",
    "rich": "demo",
    "matplotlib": "fit",
    "sklearn": "fit",
    "google": "sparkplug",
    "apprise": "notify",
    **dict.fromkeys(("h5py", "lvm_read", "nptdms", "pyarrow", "pyuff"), "formats"),
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return import_module(f".{cmd_name}{'_' * iskeyword(cmd_name)}", __package__).command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="spallcast")
def _spallcast() -> None:
    """Remaining life and replacement alerts for bearings."""


def main() -> None:
    if sys.argv[1:2] == ["run"]:  # a reload waits until there is a service to take it
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    # Our arrays are small, so BLAS threads only spin. This must precede numpy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A batch's thousands of objects hold no cycles. At Python's 700, each is searched for them.
    gc.set_threshold(50_000)
    from ..prognostics import ModelError

    # Used only while nothing else handles the log, as the service does.
    if logging.lastResort is not None:
        logging.lastResort.setFormatter(logging.Formatter("Warning: %(message)s"))

    try:
        _spallcast(prog_name="spallcast")
    except (SpallcastError, ModelError, OSError) as error:
        sys.exit(f"Error: {error}")
    except ModuleNotFoundError as error:
        extra = _EXTRA_OF.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        sys.exit(f"Error: this needs the `{extra}` extra: {how_to_install(extra)}")
