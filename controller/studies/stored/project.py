"""Finds a stored run's model among the user's files, which may have changed or moved since."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from mrip.common.immutable import immutable
from mrip.common.protocol.model import ModelSource, digest_of, moved_path
from mrip.controller.store.reader import RunFolder


@immutable
class Project:
    model: ModelSource  # with the paths that hold now
    working_folder: Path | None  # the folder in which the run began; None if it is gone
    changes: tuple[str, ...]  # a sentence for each file that is not as it was
    missing: int  # how many of the changed files cannot be read

    def with_saved_files(self) -> ModelSource:
        """The model for engines that run the folder's copy. Other files come from the project."""
        main = Path(self.model.root, self.model.target)
        folders = [str(main.parent)] * (self.model.kind == "file") + [self.model.root]
        return replace(self.model, search_path=(*self.model.search_path, *folders))


def find_project(folder: RunFolder) -> Project:
    """Looks in the old place first. If files differ there, also around the run folder and here."""
    model, began_in = folder.model(), Path(folder.record.starts[0].working_folder)
    best = _project(model, began_in)
    if not best.changes and best.working_folder is not None:
        return best
    for old, new in _moves(Path(model.root or began_in), folder.path.resolve()):
        other = _project(model.moved(old, new), Path(moved_path(str(began_in), old, new)))
        if _badness(other) < _badness(best):
            best = other
    return best


def _moves(root: Path, run_folder: Path) -> Iterator[tuple[Path, Path]]:
    """Pairs of an old folder and a place that it may have moved to. The likeliest come first."""
    places = dict.fromkeys([Path.cwd(), *run_folder.parents, *Path.cwd().parents])
    for old in [*reversed(root.parents), root]:
        if not old.exists():  # a project that is still there has changed, and has not moved
            yield from ((old, new) for new in places)


def _badness(project: Project) -> tuple[int, int, bool]:
    return project.missing, len(project.changes), project.working_folder is None


def _project(model: ModelSource, working_folder: Path) -> Project:
    files = {Path(model.root, name): ("", digest) for name, digest in model.digests.items()}
    for name, module in model.modules.items():
        if module.text is not None:
            files.setdefault(Path(module.path), (f", the module {name},", digest_of(module.text)))
    changes, missing = [], 0
    for path, (role, digest) in files.items():
        try:
            if digest_of(path.read_bytes()) != digest:
                changes.append(f"{path}{role} differs from the file that the run was started with.")
        except OSError as error:
            changes.append(f"Cannot read the model's file {path}: {error.strerror}.")
            missing += 1
    folder = working_folder if working_folder.is_dir() else None
    return Project(model, folder, tuple(changes), missing)
