"""`spallcast state backup`, `export` and `import`."""

import logging
import sys
from pathlib import Path
from typing import BinaryIO

import click

_config = click.argument("config", type=click.Path(dir_okay=False, path_type=Path))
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
    logging.basicConfig(format="Warning: %(message)s")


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
    from ..config.file import load_config
    from ..storage.backup import back_up
    from ..storage.state_dir import StateDir

    loaded = load_config(config)
    files = filter(None, (loaded.assets, loaded.catalogue, *loaded.model_paths()))
    state_dir = StateDir(loaded.state_dir)
    back_up(state_dir, out, config, files)
    click.echo(f"Backed {state_dir.path} up to {out}.", err=True)


@command.command("export")
@_config
@_bearings
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The file to write. Left out: standard output.",
)
def export(config: Path, filters: tuple[str, ...], out: Path | None) -> None:
    """Write the bearings in CONFIG's state_dir, as of the last snapshot."""
    from ..config.file import load_config
    from ..connectors.durable import write_file
    from ..storage.moving import export_bearings
    from ..storage.state_dir import StateDir

    text, count = export_bearings(StateDir(load_config(config).state_dir), filters)
    if out is None:
        sys.stdout.buffer.write(text)
    elif out.exists() and not out.is_file():  # a pipe or a device
        out.write_bytes(text)
    else:
        write_file(out, text)  # a failure must not cost the last good backup
    click.echo(f"Exported {count} bearing{'s' * (count != 1)}.", err=True)


@command.command("import")
@_config
@click.argument("export", type=click.File("rb"))
@_bearings
@click.option("--replace", is_flag=True, help="Overwrite bearings that are already there.")
def import_(config: Path, export: BinaryIO, filters: tuple[str, ...], replace: bool) -> None:
    """Add the bearings in EXPORT to CONFIG's state_dir. Stop the service first."""
    from ..config.file import load_config
    from ..storage.moving import import_bearings
    from ..storage.state_dir import StateDir

    state_dir = StateDir(load_config(config).state_dir)
    count = import_bearings(state_dir, export.read(), filters, replace=replace)
    click.echo(f"Imported {count} bearing{'s' * (count != 1)} into {state_dir.path}.", err=True)
