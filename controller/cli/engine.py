"""`mrip engine`."""

import os
from pathlib import Path

import click

from mrip.common.protocol.keys import TOKEN_VARIABLE, required_token
from mrip.common.units import parse_duration
from mrip.controller.cli import options
from mrip.controller.hosts.pool import engine_count
from mrip.controller.runtime.standing import stand_by
from mrip.controller.runtime.supervisor import RECONNECT_SECONDS, Offer, serve_one_run
from mrip.controller.views.terminal.progress import PlainOutput

token_file_option = click.option(
    "--token-file",
    type=click.Path(path_type=Path),
    help=f"Holds the run's token.  [default: the variable {TOKEN_VARIABLE}]",
)


@click.command("engine")
@click.argument("address")
@options.option("engines")
@token_file_option
@click.option(
    "--patience",
    metavar="TIME",
    help="End after this time without a controller.  "
    f"[default: {RECONNECT_SECONDS / 60:g}m; with --stay, never]",
)
@click.option("--stay", is_flag=True, help="When a run ends, wait for the next one.")
@click.option(
    "--nice",
    type=click.IntRange(0, 19),
    metavar="N",
    help="Lower the engines' priority by N, so that other work on this host comes first.",
)
@click.option(
    "--model",
    type=click.Path(exists=True, path_type=Path),
    help="Use this copy of the model's file; one that differs is refused.",
)
def command(
    address: str,
    engines: str | None,
    token_file: Path | None,
    patience: str | None,
    stay: bool,
    nice: int | None,
    model: Path | None,
) -> None:
    """Attach engines to a controller, before or during its run.

    ADDRESS is the one that the controller prints, such as tcp://node1:7700.
    """
    offer = Offer(address, required_token(token_file), engine_count(engines), model, unasked=stay)
    limit = [] if patience is None else [parse_duration(patience, "The patience")]
    if nice:
        os.nice(nice)
    (stand_by if stay else serve_one_run)(offer, PlainOutput(), *limit)
