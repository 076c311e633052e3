"""The `mrip` command: finds the subcommand, and turns faults into messages and exit codes."""

import atexit
import gc
import os
import pkgutil
import sys
from importlib import import_module
from typing import Any

import click

from mrip import __version__
from mrip.common.errors import MripError, UsageError, suggestion

_FIRST = ("run", "controller", "engine")  # in the help; the others follow in order of name
_STUDIES = ("run", "sweep", "select", "sensitivity", "optimise", "optimize", "calibrate")
_NOT_COMMANDS = ("main", "options", "designs", "carry_out", "outcome", "akrun")


class _Commands(click.Group):
    """Each command is the module of the same name in this package, imported only when needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(import_module(__package__ or "").__path__)
        return [
            *_FIRST,
            *(m.name for m in modules if m.name not in (*_FIRST, *_NOT_COMMANDS)),
            *self.commands,
        ]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self.commands:  # it was added by `add_command`
            return self.commands[cmd_name]
        if cmd_name not in (known := self.list_commands(ctx)):
            ctx.fail(f"There is no command {cmd_name!r}.{suggestion(cmd_name, known)}")
        # Imports leave no garbage, so collecting during them or at exit only slows a short run.
        gc.disable()
        command: click.Command = import_module(f"{__package__}.{cmd_name}").command
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] in _STUDIES and "numpy" not in sys.modules and not ctx.resilient_parsing:
            from mrip.controller.hosts import spawning

            ctx.call_on_close(spawning.end_unused)
            spawning.start_ahead(args[1:])
            # The engines need the cores, and numpy's idle threads would spin on them.
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        return super().resolve_command(ctx, args)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        try:
            # Imported inside the `try`: on Windows it raises an MripError that says what to do.
            from mrip.controller.hosts.standard_streams import guarded_streams

            with guarded_streams():
                return super().main(*args, **kwargs)
        except MripError as error:
            from mrip.common.text import printable

            click.echo("Error: " + printable(str(error), keep="\n"), err=True)
            sys.exit(2 if isinstance(error, UsageError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="mrip")
def main() -> None:
    """Run a stochastic simulation on many engines until its estimates are precise enough."""


def akrun() -> None:
    """Starts `akrun`. On Windows the import fails, with an error that says what to do."""
    try:
        from mrip.controller.cli.akrun import main as command
    except MripError as error:
        sys.exit(f"Error: {error}")
    command()
