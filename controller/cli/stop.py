"""`mrip stop`."""

import time
from pathlib import Path

import click

from mrip.common.text import printable
from mrip.controller.cli.engine import token_file_option
from mrip.controller.runtime.client import RunLocation

_ENDING_SECONDS = 60.0  # to wait until the run has ended its launchers and unlocked its folder


@click.command("stop")
@click.argument("run")
@click.option("--host", metavar="NAME", help="Free only this host, and let the run go on.")
@token_file_option
def command(run: str, host: str | None, token_file: Path | None) -> None:
    """Stop a live run, keeping what it has.

    RUN is its folder, or its address. This returns when the run has been saved.
    """
    target = RunLocation.named(run, token_file)
    if target.is_over:
        click.echo("The run is not live.")
        return
    if host is not None:
        remark = target.free(host)
        click.echo(
            printable(f"{host} is freed; what it reported stays in the run. {remark}").strip()
        )
        return
    saved = target.stop()
    deadline = time.monotonic() + _ENDING_SECONDS
    while target.folder and target.folder.is_live() and time.monotonic() < deadline:
        time.sleep(0.05)
    click.echo("The run has stopped." if saved else "The run is stopping.")
