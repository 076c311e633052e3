"""`mrip launched`."""

import click

from mrip.controller.launchers.agent import obey
from mrip.controller.launchers.order import SUBCOMMAND


@click.command(SUBCOMMAND, hidden=True)
def command() -> None:
    """What --ssh, --slurm and --dask start on another host. Only mrip itself calls it."""
    obey()
