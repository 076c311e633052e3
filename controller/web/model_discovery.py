"""Finds the models and the run folders under a folder, without running anything."""

import ast
import functools
import inspect
import os
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from mrip.controller.results.swept_values import label_of
from mrip.controller.store.record import MODEL, RECORD
from mrip.controller.web.python_models import Model, models_in
from mrip.engine.reference.catalogue import REFERENCE_MODELS

MAX_ENTRIES = 50_000  # files and folders that are looked at
MAX_SOURCE_BYTES = 2**20
MAX_PARSED = 200  # Python files; any further ones only if their text shows signs of a model
_SKIPPED = re.compile(r"\..*|__pycache__|node_modules|site-packages")
_NO_MODELS = re.compile(r"test_.*|conftest\.py|setup\.py|__\w+__\.py")
_SIGNS_OF_A_MODEL = re.compile(rb"def\s+(model\b|step\b|\w+\s*\([^)]{0,500}\b(sim|seed|rng)\b)")
_NAMES_A_MODEL = re.compile(rb"""(?im)^\W{0,9}model["']?\s*=""")


@dataclass
class Discovery:
    models: dict[str, Model] = field(default_factory=dict)  # by MODEL, as a command takes it
    study_files: list[str] = field(default_factory=list)
    broken: dict[str, str] = field(default_factory=dict)  # Python files, each with its error
    scripts: list[str] = field(default_factory=list)  # Python files with nothing to call
    runs: list[str] = field(default_factory=list)
    complete: bool = True
    parsed: int = 0

    def offered(self, allowed: Iterable[str]) -> dict[str, dict[str, Model]]:
        """All that the form offers, but for programs, in groups with their headings."""
        return {
            "Python models": {name: one for name, one in self.models.items() if one.likely},
            "Study files": dict.fromkeys(self.study_files, Model()),
            "Installed modules": {name: Model() for name in allowed if ":" in name},
            "Other functions": {name: one for name, one in self.models.items() if not one.likely},
            "Reference models": _reference_models(),
        }


def discover(root: Path) -> Discovery:
    """Paths are relative to `root`. Symbolic links that lead outside it are left out."""
    found, entries, folders = Discovery(), 0, [root]
    for folder in folders:  # breadth first, so that the limit cuts off the deepest folders
        inside = _entries(folder)
        names = {entry.name for entry in inside}
        if "pyvenv.cfg" in names and folder != root:
            continue
        if {RECORD, MODEL} <= names:
            found.runs.append(folder.relative_to(root).as_posix())
            if folder != root:
                continue
        for entry in inside:
            if (entries := entries + 1) > MAX_ENTRIES:
                found.complete = False
                return found
            if entry.is_dir(follow_symlinks=False):
                folders.append(Path(entry))
            elif entry.name.endswith((".py", ".toml")) and is_inside(root, entry.path):
                _add(found, Path(entry), Path(entry).relative_to(root).as_posix())
    return found


def is_inside(root: Path, path: str) -> bool:
    """Whether the path leads to a place under `root`, whether or not anything is there."""
    try:
        return (root / Path(path).expanduser()).resolve().is_relative_to(root.resolve())
    except (OSError, ValueError, RuntimeError):
        return False


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as listing:
            shown = [entry for entry in listing if not _SKIPPED.fullmatch(entry.name)]
    except OSError:
        return []
    return sorted(shown, key=lambda entry: entry.name)


def _add(found: Discovery, path: Path, name: str) -> None:
    try:
        if not path.is_file():
            return
        if path.stat().st_size > MAX_SOURCE_BYTES:
            found.broken[name] = f"it is larger than {MAX_SOURCE_BYTES >> 20} MB, the limit"
            return
        source = path.read_bytes()
    except OSError as error:
        found.broken[name] = str(error.strerror)
        return
    if path.suffix == ".toml":
        above_tables = re.split(rb"(?m)^\s*\[\w", source.replace(b"\0", b""))[0]
        found.study_files += [name] * bool(_NAMES_A_MODEL.search(above_tables))
        return
    is_near = found.parsed < MAX_PARSED and not _NO_MODELS.fullmatch(path.name)
    if not (is_near or _SIGNS_OF_A_MODEL.search(source)):
        return
    found.parsed += 1
    if isinstance(models := _read(source), str):
        found.broken[name] = models
        return
    found.scripts += [name] * (is_near and not models)
    for inner, model in models.items():
        if is_near or model.likely:
            found.models[name if inner == "model" else f"{name}:{inner}"] = model


@functools.lru_cache(maxsize=2 * MAX_PARSED)
def _read(source: bytes) -> dict[str, Model] | str:
    """The file's models, or its error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return models_in(ast.parse(source))
    except SyntaxError as error:
        return f"line {error.lineno}: {error.msg}" if error.lineno else error.msg
    except (ValueError, RecursionError, MemoryError) as error:
        return str(error) or "it is nested too deeply"


@functools.cache
def _reference_models() -> dict[str, Model]:
    def defaults(kind: type) -> dict[str, object]:
        _, *parameters = inspect.signature(kind).parameters.values()
        return {parameter.name: parameter.default for parameter in parameters}

    return {
        name: Model(label_of(defaults(kind)).replace(" ", ", "), summary=kind.summary)
        for name, kind in REFERENCE_MODELS.items()
    }
