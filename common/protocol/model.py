"""A model as it travels from the controller to the engines."""

import hashlib
import os
import platform
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import field, replace
from pathlib import PurePath, PurePosixPath
from typing import Literal

from mrip.common.errors import ProtocolError, UsageError, suggestion
from mrip.common.immutable import immutable

StrPath = str | os.PathLike[str]
ModelArgument = StrPath | Sequence[str] | Callable[..., object]


@immutable
class UserModule:
    """A module of the user's own that the model imports, as it was when the run began."""

    path: str  # on the controller's host
    text: bytes | None  # None for a package that has no __init__.py


@immutable
class ModelSource:
    kind: Literal["file", "module", "reference", "function", "program"]
    target: str  # a path below `root`, a module, a reference model, or just a label
    function: str = "model"
    command: tuple[str, ...] = ()  # of a program
    params: str = "{}"  # JSON
    pickled: bytes = b""  # a function given as an object, and arguments that JSON would change
    digests: dict[str, str] = field(default_factory=dict)  # of each file, by its path below `root`
    files: dict[str, bytes] = field(default_factory=dict)
    executables: tuple[str, ...] = ()
    root: str = ""  # the folder, on the controller's host, that holds all the files
    working_folder: str = "."  # below `root`, for engines that are sent the files
    search_path: tuple[str, ...] = ()  # for imports, on the controller's host
    modules: dict[str, UserModule] = field(default_factory=dict)  # by their names in `import`
    module: str = ""  # the key in `modules` of the model's own file, if that is to be imported
    python: str = field(default_factory=platform.python_version)  # the version that made `pickled`

    @property
    def digest(self) -> str:
        """A hash that changes with the model's code and files, but not with their location."""
        parts = (self.kind, self.target, self.function, self.command, sorted(self.digests.items()))
        texts = (f"{name} {digest_of(one.text or b'')}" for name, one in self.modules.items())
        return digest_of(repr(parts).encode() + self.pickled + "".join(sorted(texts)).encode())

    @property
    def size(self) -> int:
        """The approximate size in bytes."""
        texts = [*self.files.values(), *(one.text or b"" for one in self.modules.values())]
        return len(self.pickled) + len(self.params) + sum(map(len, texts))

    def moved(self, old: PurePath, new: PurePath) -> "ModelSource":
        """The same model, with every path below the folder `old` moved to `new`."""
        modules = {
            name: replace(one, path=moved_path(one.path, old, new))
            for name, one in self.modules.items()
        }
        # A folder on the search path may have stayed behind, so both places are kept.
        folders = (one for path in self.search_path for one in (moved_path(path, old, new), path))
        root = moved_path(self.root, old, new)
        return replace(self, root=root, search_path=tuple(dict.fromkeys(folders)), modules=modules)

    def for_host_with_files(self) -> "ModelSource":
        """Without the files, except the model's own, which its author may edit during the run."""
        own = {name: text for name, text in self.files.items() if name == self.target}
        return replace(self, files=own if self.kind == "file" else {})

    def check(self) -> None:
        paths = [*self.digests, *self.files, *self.executables, self.working_folder]
        for path in [*paths, self.target] if self.kind == "file" else paths:
            parsed = PurePosixPath(path)
            if parsed.is_absolute() or ".." in parsed.parts or "\0" in path:
                raise ProtocolError(f"the model's file {path!r} lies outside its folder")


def moved_path(path: str, old: PurePath, new: PurePath) -> str:
    place = PurePath(path)
    return str(new / place.relative_to(old)) if place.is_relative_to(old) else path


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def check_params(given: Iterable[str], accepted: Collection[str]) -> None:
    for name in given:
        if name not in accepted:
            listing = f"It takes {', '.join(accepted)}." if accepted else "It takes none."
            raise UsageError(
                f"The model has no argument {name!r}.{suggestion(name, accepted)} {listing}"
            )


def no_function(target: str, wanted: str, functions: Sequence[str]) -> UsageError:
    """The error for a missing function. `functions` are those that could be the model."""
    text = f"{target} has no function {wanted!r}.{suggestion(wanted, functions)} "
    if functions:
        text += f"It has {', '.join(functions)}; name one as {target}:{functions[-1]}. If the "
    else:
        text += "If the "
    return UsageError(
        f"{text}simulation runs at the top level of a script, indent that part under "
        f"`def {wanted}(seed):`, return its results in a dict, and pass --terminating."
    )
