"""`mrip cflags`."""

import click

from mrip.engine.external import INCLUDE_FOLDER


@click.command("cflags")
def command() -> None:
    """Print the compiler flag that finds mrip.h.

    For example: cc -O2 "$(mrip cflags)" model.c -o model -lm
    """
    click.echo(f"-I{INCLUDE_FOLDER}")
