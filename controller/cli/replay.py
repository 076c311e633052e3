"""`mrip replay`."""

import bdb
import contextlib
import math
import pdb
import sys
from dataclasses import replace
from pathlib import Path

import click

from mrip.common.errors import MripError, UsageError
from mrip.common.settings.run import Settings
from mrip.common.text import printable
from mrip.controller.cli import options
from mrip.controller.cli.outcome import print_json
from mrip.controller.hosts.aside import restart_as_engine
from mrip.controller.studies.stored.folder import StudyFolder
from mrip.controller.studies.stored.project import Project, find_project
from mrip.controller.studies.stored.replay import replay
from mrip.controller.views.terminal.progress import PlainOutput
from mrip.engine.process.faults import describe, original_error


@click.command("replay")
@click.argument("folder", type=click.Path(path_type=Path))
@click.argument("index", metavar="K", type=click.IntRange(0, 2**53))
@click.option("--point", "design", type=click.IntRange(0), metavar="I", help="The design, from 0.")
@click.option("--pdb", "debug", is_flag=True, help="Open the debugger on an exception or Ctrl-C.")
@click.option("--saved-model", is_flag=True, help="Run the folder's copy of the model's files.")
@options.json_option
def command(
    folder: Path, index: int, design: int | None, debug: bool, saved_model: bool, as_json: bool
) -> None:
    """Run replication K of a terminating run again, here, where breakpoint() works.

    Replications count from 0. This runs the model that the folder describes, so replay only
    folders that you trust.
    """
    restart_as_engine()
    project, settings = _stored(folder, design)
    try:
        with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):
            values = replay(project, settings, index, saved_model, PlainOutput().announce)
    except MripError:
        raise
    except bdb.BdbQuit:
        sys.exit(3)
    except BaseException as error:
        click.echo(printable(describe(error, sent_files=False)[1], keep="\n"), err=True)
        if debug:
            pdb.post_mortem(original_error(error).__traceback__)
        sys.exit(3 if isinstance(error, KeyboardInterrupt) else 1)
    if as_json:
        print_json({name: None if math.isnan(one) else one for name, one in values.items()})
        return
    width = max((len(printable(name)) for name in values), default=0)
    for name, value in values.items():
        click.echo(f"{printable(name):{width}}  {'missing' if math.isnan(value) else float(value)}")


def _stored(path: Path, design: int | None) -> tuple[Project, Settings]:
    folder = StudyFolder(path)
    project, settings = find_project(folder), folder.record.settings
    if (designs := folder.designs(project.model)).lone:
        if design is not None:
            raise UsageError(f"--point is for a sweep, and {path} holds a single run.")
        return project, settings
    if design is None or design >= len(designs):
        listing = "; ".join(
            f"{at}: {one.label}" for at, one in zip(range(20), designs, strict=False)
        )
        raise UsageError(
            f"{path} holds a {folder.kind.noun}, so name a design with --point. {listing}."
        )
    seed = designs.seed(design, settings.seed, shared_by_default=True)
    return replace(project, model=designs.model(design)), replace(settings, seed=seed)
