"""`mrip akaroa`, and Akaroa2's commands `akadd` and `akstat`.

Each imports what it needs itself, so that an unfit system gets a message and no traceback.
"""

import contextlib
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from mrip.common.errors import MripError, UsageError
from mrip.common.protocol.messages import MAX_ENGINES_ON_A_HOST
from mrip.common.text import counted, printable

_SETTINGS = {"help_option_names": ["-h", "--help"]}
_ANSWER_SECONDS = 5.0


@click.command("akaroa")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def command(folder: Path) -> None:
    """Build headers and a library for models written for Akaroa2.

    They go in FOLDER/include and FOLDER/lib, with akrun, akadd and akstat in FOLDER/bin. CC, CFLAGS
    and AR choose the tools.
    """
    from mrip.controller.studies.akaroa.build import build_library

    build_library(folder)
    flags = shlex.join([f"-I{folder / 'include'}", f"-L{folder / 'lib'}", "-lakaroa"])
    click.echo(f"Built. Compile and run a model with:\n  c++ -O2 model.C -o model {flags}")
    click.echo("  akrun -n 4 -- ./model")


@click.command("akadd", context_settings=_SETTINGS)
@click.option("-s", "wanted", type=int, metavar="SID", help="[default: the only simulation]")
@click.option(
    "-n",
    "engines",
    type=click.IntRange(1, MAX_ENGINES_ON_A_HOST),
    default=1,
    metavar="N",
    help="Engines to add.  [default: 1]",
)
def akadd(wanted: int | None, engines: int) -> None:
    """Add engines to a simulation that akrun is running on this host."""
    with _reporting("akadd"):
        from mrip.controller.studies.akaroa.register import simulation

        (found := simulation(wanted)).location.add(engines)
        click.echo(f"Simulation {found.id} is adding {counted(engines, 'engine')}.")


@click.command("akstat", context_settings=_SETTINGS)
@click.option("-H", "H", is_flag=True, help="List the hosts.")
@click.option("-S", "S", is_flag=True, help="List the simulations.")
@click.option("-G", "G", is_flag=True, help="List the global estimates.")
@click.option("-E", "E", is_flag=True, help="List the engines.")
@click.option("-L", "local", is_flag=True, hidden=True)
@click.option("-s", "wanted", type=int, metavar="SID", help="Only this simulation.")
@click.option("-e", "engine", type=int, metavar="EID", help="Only this engine.")
@click.option("-p", "parameter", type=int, metavar="N", help="Only this parameter.")
def akstat(
    local: bool, wanted: int | None, engine: int | None, parameter: int | None, **lists: bool
) -> None:
    """Show the simulations that akrun is running on this host. The default is -H -S."""
    with _reporting("akstat"):
        from mrip.controller.studies.akaroa.listings import LISTS, Selection, listing
        from mrip.controller.studies.akaroa.register import simulation, simulations

        if local:
            raise UsageError(
                "-L lists local estimates, which mrip's engines do not make. -G gives the global "
                "ones, and -E each engine's observations."
            )
        chosen = Selection([], engine, parameter)
        for one in simulations() if wanted is None else [simulation(wanted)]:
            try:
                chosen.runs.append((one, one.location.live_result(_ANSWER_SECONDS)))
            except MripError:
                click.echo(f"akstat: simulation {one.id} does not answer.", err=True)
        letters = [letter for letter in LISTS if lists[letter]] or ["H", "S"]
        click.echo("\n\n".join(listing(letter, chosen) for letter in letters))


@contextlib.contextmanager
def _reporting(name: str) -> Iterator[None]:
    try:
        yield
    except MripError as error:
        click.echo(printable(f"{name}: {error}"), err=True)
        sys.exit(2 if isinstance(error, UsageError) else 1)


if __name__ == "__main__":
    {"akadd": akadd, "akstat": akstat}[sys.argv[1]](sys.argv[2:], sys.argv[1])
