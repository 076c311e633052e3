"""`mrip stop`."""

import time
from pathlib import Path

import click

from mrip.controller.cli.engine import token_file_option
from mrip.controller.runtime.client import RunLocation

_ENDING_SECONDS = 60.0  # to wait until the run has ended its launchers and unlocked its folder


@click.command("stop")
@click.argument("run")
@token_file_option
def command(run: str, token_file: Path | None) -> None:
    """Stop a live run, keeping what it has.

    RUN is its folder, or its address. This returns when the run has been saved.
    """
    target = RunLocation.named(run, token_file)
    if target.is_over:
        click.echo("The run is not live.")
        return
    saved = target.stop()
    deadline = time.monotonic() + _ENDING_SECONDS
    while target.folder and target.folder.is_live() and time.monotonic() < deadline:
        time.sleep(0.05)
    click.echo("The run has stopped." if saved else "The run is stopping.")
