"""`spallcast state backup`, `export` and `import`."""

import sys
from pathlib import Path
from typing import BinaryIO

import click

from ..config.file import load_config
from ..flows.profiles import profiles
from ..library.files import check_outputs, write_whole
from ..storage.backup import back_up
from ..storage.moving import export_bearings, import_bearings
from ..storage.state_dir import StateDir
from .options import FILE

_config = click.argument("config", type=FILE)
_bearings = click.option(
    "--bearing",
    "filters",
    multiple=True,
    metavar="FILTER",
    help="Only the ids that match this MQTT filter. May be repeated.",
)


@click.group("state")
def command() -> None:
    """Back the service up, or move bearings between boxes."""


@command.command("backup")
@_config
@click.option(
    "--out",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder to write. An earlier backup there is replaced.",
)
def backup(config: Path, out: Path) -> None:
    """Copy CONFIG's state_dir, with CONFIG, its assets and its models. The service may be running.

    To restore it, stop the service and put the folder in the place of state_dir.
    """
    loaded = load_config(config)
    state_dir = StateDir(loaded.state_dir)
    back_up(state_dir, out, config, loaded.data_files())
    click.echo(f"Backed {state_dir.path} up to {out}.", err=True)


@command.command("export")
@_config
@_bearings
@click.option("--out", type=FILE, help="The file to write. Left out: standard output.")
def export(config: Path, filters: tuple[str, ...], out: Path | None) -> None:
    """Write the bearings in CONFIG's state_dir, as of the last snapshot."""
    loaded = load_config(config)
    check_outputs([out], [config, *loaded.data_files()])
    text, count = export_bearings(StateDir(loaded.state_dir), filters)
    if out is None:
        sys.stdout.buffer.write(text)
    else:
        write_whole(out, text)
    click.echo(f"Exported {count} bearing{'s' * (count != 1)}.", err=True)


@command.command("import")
@_config
@click.argument("export", type=click.File("rb"))
@_bearings
@click.option("--replace", is_flag=True, help="Overwrite bearings that are already there.")
def import_(config: Path, export: BinaryIO, filters: tuple[str, ...], replace: bool) -> None:
    """Add the bearings in EXPORT to CONFIG's state_dir. Stop the service first."""
    loaded = load_config(config)
    state_dir = StateDir(loaded.state_dir)
    count = import_bearings(
        state_dir,
        export.read(),
        filters,
        replace=replace,
        profiles=profiles(loaded),
        settings=loaded.archive,
    )
    click.echo(f"Imported {count} bearing{'s' * (count != 1)} into {state_dir.path}.", err=True)
