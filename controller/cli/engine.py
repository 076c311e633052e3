"""`mrip engine`."""

from pathlib import Path

import click

from mrip.common.errors import UsageError
from mrip.common.keys import TOKEN_VARIABLE, given_token
from mrip.controller.cli import options
from mrip.controller.display.progress import PlainOutput
from mrip.controller.runtime.host import Host
from mrip.controller.runtime.pool import engine_count


@click.command("engine")
@click.argument("address")
@options.engines_option
@click.option(
    "--token-file",
    type=click.Path(path_type=Path),
    help=f"Holds the run's token.  [default: the variable {TOKEN_VARIABLE}]",
)
@click.option(
    "--model",
    type=click.Path(exists=True, path_type=Path),
    help="Use this copy of the model's file; one that differs is refused.",
)
def command(address: str, engines: str | None, token_file: Path | None, model: Path | None) -> None:
    """Attach engines to a controller, before or during its run.

    ADDRESS is the one that the controller prints, such as tcp://node1:7700.
    """
    token = given_token(token_file)
    if token is None:
        raise UsageError(f"The run's token is needed: set {TOKEN_VARIABLE}, or give --token-file.")
    Host(address, token, engine_count(engines), PlainOutput()).run(model)
