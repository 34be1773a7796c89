"""A subcommand, run in this process. An error for the user is raised, not printed."""

from importlib import import_module

from click.testing import CliRunner


def invoke(name, *arguments):
    command = import_module(f"spallcast.cli.{name}").command
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
