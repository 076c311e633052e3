"""`mrip engine`."""

from pathlib import Path

import click

from mrip.common.protocol.keys import TOKEN_VARIABLE, required_token
from mrip.common.units import parse_duration
from mrip.controller.cli import options
from mrip.controller.hosts.pool import engine_count
from mrip.controller.runtime.supervisor import RECONNECT_SECONDS, Supervisor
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
    default=f"{RECONNECT_SECONDS / 60:g}m",
    show_default=True,
    help="End after this time without a controller.",
)
@click.option(
    "--model",
    type=click.Path(exists=True, path_type=Path),
    help="Use this copy of the model's file; one that differs is refused.",
)
def command(
    address: str, engines: str | None, token_file: Path | None, patience: str, model: Path | None
) -> None:
    """Attach engines to a controller, before or during its run.

    ADDRESS is the one that the controller prints, such as tcp://node1:7700.
    """
    token, seconds = required_token(token_file), parse_duration(patience, "The patience")
    Supervisor(address, token, engine_count(engines), PlainOutput(), seconds).run(model)
