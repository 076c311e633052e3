"""Finds the models and the run folders under a folder, without running anything."""

import ast
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from mrip.controller.store.record import MODEL, RECORD

MAX_ENTRIES = 50_000  # files and folders that are looked at
MAX_SOURCE_BYTES = 2**20
_SKIPPED = re.compile(r"\..*|__pycache__|node_modules|site-packages")
_MAY_HOLD_A_MODEL = re.compile(rb"def\s+(model\b|\w+\s*\(\s*sim\b)")


@dataclass
class Discovery:
    models: dict[str, str] = field(default_factory=dict)  # each MODEL, with its signature
    runs: list[str] = field(default_factory=list)
    complete: bool = True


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
        for entry in inside:
            if (entries := entries + 1) > MAX_ENTRIES:
                found.complete = False
                return found
            if entry.is_dir(follow_symlinks=False):
                folders.append(Path(entry))
            elif entry.name.endswith(".py"):
                found.models.update(_models(Path(entry), root))
    return found


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as listing:
            shown = [entry for entry in listing if not _SKIPPED.fullmatch(entry.name)]
    except OSError:
        return []
    return sorted(shown, key=lambda entry: entry.name)


def _models(path: Path, root: Path) -> Iterator[tuple[str, str]]:
    """Functions that are called `model`, or whose first argument is `sim`."""
    try:
        inside = path.is_file() and path.resolve().is_relative_to(root.resolve())
        source = path.read_bytes() if inside and path.stat().st_size <= MAX_SOURCE_BYTES else b""
        if not _MAY_HOLD_A_MODEL.search(source):
            return
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
    except (OSError, SyntaxError, ValueError, RecursionError):
        return
    name = path.relative_to(root).as_posix()
    for node in tree.body:
        if not isinstance(node, ast.FunctionDef) or node.name.startswith("_"):
            continue
        positional = [*node.args.posonlyargs, *node.args.args]
        if node.name == "model" or (positional and positional[0].arg == "sim"):
            for argument in *positional, *node.args.kwonlyargs:
                argument.annotation = None
            arguments = ast.unparse(node.args)
            if len(node.args.defaults) < len(positional):  # the first argument is `sim`
                arguments = arguments.partition(", ")[2]
            yield name if node.name == "model" else f"{name}:{node.name}", arguments
