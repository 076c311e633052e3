"""`mrip add`."""

from pathlib import Path
from typing import Any

import click

from mrip.common.errors import MripError, UsageError
from mrip.common.text import counted, printable
from mrip.controller.cli import options
from mrip.controller.cli.engine import token_file_option
from mrip.controller.hosts.pool import engine_count
from mrip.controller.launchers.lab import take_lab
from mrip.controller.launchers.launch_requests import ask_to_launch
from mrip.controller.launchers.placement import Placement, asks_for_engines, inherit_placement
from mrip.controller.runtime.client import RunLocation


@click.command("add")
@click.argument("run")
@options.option(
    "engines", help="Engines to add on the controller's host.", default="1, or none with a launcher"
)
@options.launcher_options
@token_file_option
def command(run: str, engines: str | None, token_file: Path | None, **given: Any) -> None:
    """Add engines to a live run.

    RUN is its folder, or its address. Launchers keep the run's settings, unless given anew.
    """
    target = RunLocation.named(run, token_file)
    saved = target.folder.record.placement if target.folder else {}
    # The lab is the default only where nothing else is asked for, and the run is not there yet.
    elsewhere = engines is not None or target.folder is None or asks_for_engines(saved)
    if not (given.pop("local") or elsewhere or asks_for_engines(given)):
        for remark in take_lab(given, but="listen").remarks():
            click.echo(printable(remark), err=True)
    placement = inherit_placement(given, saved)
    count = engine_count(engines) if engines is not None else int(placement is None)
    if placement is not None:
        _launch(target, placement)
    if count:
        target.add(count)
        click.echo(f"Added {counted(count, 'engine')} on the controller's host.")


def _launch(target: RunLocation, placement: Placement) -> None:
    if target.folder is None:
        raise UsageError(
            "Launchers need the run folder, not an address: the token alone must not start ssh "
            "or sbatch."
        )
    target.require_live()
    settings, path = target.folder.record.settings, target.folder.path
    if settings.fixed_engines:
        raise MripError("A reproducible run has a fixed number of engines.")
    ask_to_launch(path, placement)
    click.echo(f"The controller is launching them; {target.hint('status')} shows what comes of it.")
