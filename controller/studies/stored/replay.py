"""Runs one replication of a stored run again, in this process."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from mrip.common.errors import MripError, UsageError
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import Settings
from mrip.controller.studies.stored.project import Project
from mrip.engine.loading.loader import load_model, unpack_files
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.replicator import Replicator
from mrip.engine.randomness.streams import Streams


def replay(
    project: Project,
    settings: Settings,
    index: int,
    saved_model: bool,
    announce: Callable[[str], None],
) -> dict[str, float]:
    """The value of each measure, NaN where it is missing. Raises whatever the model raises.

    The files run as they are now, so that the user can add a breakpoint() or try a repair.
    """
    if not settings.terminating:
        raise UsageError(
            "Only a terminating run has replications to replay. To repeat a steady-state run, "
            f"start it with --reproducible and --seed {settings.seed}."
        )
    if not saved_model and project.missing:
        raise UsageError(f"{project.changes[0]} For the run folder's copy, give --saved-model.")
    streams = Streams(int(settings.seed), index)
    announce(f"Replication {index}, with the seed {streams.small_seed()}.")
    if not saved_model and project.changes:
        announce(f"{project.changes[0]} It runs as it is now; --saved-model runs it as it was.")
    with _model_in_place(project, saved_model) as (source, root):
        Streams(int(settings.seed), 0).seed_globals()  # as the first engine does before it loads
        model = load_model(source, settings, root, root / source.target, 0)
        row = Replicator(model, settings, Interrupts(_raise)).replicate(index)
    return {name: one.value for name, one in row.observed.items()} | row.returned


@contextlib.contextmanager
def _model_in_place(project: Project, saved: bool) -> Iterator[tuple[ModelSource, Path]]:
    with contextlib.chdir(project.working_folder or Path.cwd()):
        if not saved:
            yield _as_it_is_now(project.model), Path(project.model.root)
            return
        with tempfile.TemporaryDirectory(prefix="mrip-") as scratch:
            yield project.with_saved_files(), unpack_files(project.model, Path(scratch))


def _as_it_is_now(model: ModelSource) -> ModelSource:
    modules = {
        name: one if one.text is None else replace(one, text=Path(one.path).read_bytes())
        for name, one in model.modules.items()
    }
    own = {
        name: Path(model.root, name).read_bytes() for name in model.files if name == model.target
    }
    return replace(model, files=own, modules=modules)


def _raise(error: MripError) -> None:
    raise error
