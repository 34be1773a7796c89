"""`spallcast report`"""

from pathlib import Path

import click

from ..config.file import load_config
from ..connectors.archive import Archive
from ..hmi.downloads import plan_csv
from ..hmi.fleet import Fleet
from ..hmi.plan import plan_of
from ..hmi.report import report
from ..library.files import check_outputs
from ..messages.errors import SpallcastError
from ..messages.times import parse_duration
from .options import FILE


@click.command("report")
@click.argument("config_path", metavar="CONFIG", type=FILE)
@click.option("--out", type=FILE, required=True, help="An .html file, or a .csv of the plan.")
@click.option(
    "--period", metavar="DURATION", default="30d", show_default=True, help="How far to look back."
)
def command(config_path: Path, out: Path, period: str) -> None:
    """Write the plan for the weekly meeting, and a review of the period's alerts.

    It reads the archive in CONFIG's state_dir, also while the service runs.
    """
    if period.strip().replace(".", "").isdigit():
        raise SpallcastError(f"--period {period} needs a unit: {period}d for days, or {period}h")
    period_s, suffix = parse_duration(period), out.suffix.lower()
    if suffix not in (".html", ".htm", ".csv"):
        raise SpallcastError(f"--out must end in .html or .csv, which {out.name} does not")
    config = load_config(config_path)
    check_outputs([out], [config_path, *config.data_files()])
    archive = Archive(config.archive_path)
    archive.must_exist()
    fleet, zone = Fleet.of(archive, config.listed), config.inputs.zone
    if suffix == ".csv":
        out.write_bytes(plan_csv(plan_of(archive, fleet), zone).body)
    else:
        out.write_bytes(report(archive, fleet, zone, period_s))
    click.echo(f"Wrote {out}.")
