"""`@file.py:Name` as an argument's value: a class, function or object that this file defines."""

import os
import re
import sys
import types
from collections.abc import Iterable
from pathlib import Path, PurePath

from mrip.common.errors import UsageError, suggestion
from mrip.engine.loading.imports import loading, run_file

_REFERENCE = re.compile(r"@([^\0]+\.py):([^\W\d]\w*)")


def split_reference(value: object) -> tuple[str, str] | None:
    """The file and the name, if the value is such a text."""
    match = _REFERENCE.fullmatch(value) if type(value) is str and value[:1] == "@" else None
    return (match[1], match[2]) if match else None


class References:
    """Loads only files that came with the model, so a cell of a table cannot run any other."""

    def __init__(
        self, files: dict[str, Path], working_folder: str, modules: list[types.ModuleType]
    ) -> None:
        """`files` has each file's place on this host, by its path on the controller's.

        `modules` are the user's loaded modules. Those that are loaded here are added to the list.
        """
        self._files = files
        self._working_folder = working_folder
        self._modules = modules

    def find(self, file: str, name: str) -> object:
        module = self._module(self._path(file))
        own = [one for one, value in vars(module).items() if _may_be_named(one, value)]
        if name not in own:
            raise UsageError(f"{file} defines no {name!r}.{suggestion(name, own)}")
        return vars(module)[name]

    def _path(self, file: str) -> Path:
        exact = os.path.normpath(Path(self._working_folder, file))
        # If the run began outside the model's folder, only the end of the path is known here.
        end = tuple(part for part in PurePath(os.path.normpath(file)).parts if part != "..")
        for path in exact, *_ending_with(end, self._files):
            if path in self._files:
                return self._files[path]
        raise UsageError(
            f"There is no file {file} in the working folder or the model's folder. If it lies "
            "elsewhere, also name it with --include."
        )

    def _module(self, path: Path) -> types.ModuleType:
        for module in self._modules:
            if Path(vars(module).get("__file__") or "").resolve() == path.resolve():
                return module
        with loading():
            self._modules.append(run_file(path, path.read_bytes()))
        return self._modules[-1]


def _ending_with(end: tuple[str, ...], paths: Iterable[str]) -> list[str]:
    return sorted((path for path in paths if PurePath(path).parts[-len(end) :] == end), key=len)


def _may_be_named(name: str, value: object) -> bool:
    """Leaves out what the file only imports from Python's own library, such as `Popen`."""
    if name.startswith("__") or isinstance(value, types.ModuleType):
        return False
    home = getattr(value, "__module__", None) if isinstance(value, type) else None
    return str(home).partition(".")[0] not in sys.stdlib_module_names
