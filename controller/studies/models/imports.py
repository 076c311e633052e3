"""Finds the user's own modules that a model imports, without running any of them.

They go with the model, so that every engine runs the same code, and a change in one is seen when
the run is resumed. Installed packages do not.
"""

import contextlib
import functools
import importlib.util
import sys
import sysconfig
import types
import warnings
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.machinery import PathFinder
from pathlib import Path

from mrip.common.bytecode import imported_names
from mrip.common.protocol.model import ModelSource, UserModule

_INSTALLED_FOLDERS = {"site-packages", "dist-packages"}


def with_imports(source: ModelSource, included: Iterable[Path]) -> ModelSource:
    """Adds the user's modules that a named model, or an included Python file, imports."""
    source = _with_own_imports(source)
    for path in included if source.kind != "program" else ():
        if path.suffix == ".py" and path.is_file():
            folders = [str(path.absolute().parent), source.root]
            modules = find_modules(_imports(path.read_bytes()), source.modules, folders)
            source = replace(source, modules=modules)
    return source


def _with_own_imports(source: ModelSource) -> ModelSource:
    if source.kind == "module":
        return replace(source, modules=find_modules([source.target], folders=[source.root]))
    if source.kind != "file":
        return source
    main, text = Path(source.root, source.target), source.files[source.target]
    name, above = _name_of(main, text)
    folders = [str(above), str(main.parent), source.root]
    if not name:
        return replace(source, modules=find_modules(_imports(text), folders=folders))
    own = {name: UserModule(str(main), text)}
    return replace(source, module=name, modules=find_modules([name], own, folders))


def find_modules(
    names: Iterable[str],
    known: Mapping[str, UserModule] = types.MappingProxyType({}),
    folders: Sequence[str] = (),
    own_packages: Container[str] = (),
) -> dict[str, UserModule]:
    """Returns `known`, the user's own modules among `names`, and all that those import in turn.

    `folders` are searched first. `own_packages` count as the user's even if they are installed.
    """
    found, tried, waiting = dict(known), set(), list(names)
    for name in waiting:
        parts = name.split(".")
        for level in (".".join(parts[: depth + 1]) for depth in range(len(parts))):
            if level not in tried:
                tried.add(level)
                if module := found.get(level) or _locate(level, found, folders, own_packages):
                    found[level] = module
                    package = level if _is_package(module) else level.rpartition(".")[0]
                    waiting += absolute_names(_imports(module.text or b""), package)
    return dict(sorted(found.items()))


def absolute_names(names: Iterable[str], package: str | None) -> Iterator[str]:
    for name in names:
        with contextlib.suppress(ImportError):  # an engine reports it, if it reaches that import
            yield importlib.util.resolve_name(name, package)


def in_session(name: str, module: UserModule) -> types.ModuleType | None:
    """The module as this process has imported it, if it has."""
    imported = sys.modules.get(name)
    file = vars(imported).get("__file__") if isinstance(imported, types.ModuleType) else None
    return imported if file and Path(file).resolve() == Path(module.path).resolve() else None


def _name_of(main: Path, text: bytes) -> tuple[str, Path]:
    """The name under which the model's file must be imported, if any, and the folder above it.

    It needs a name if it has relative imports, or if the user has imported it and may have changed
    it.
    """
    dots = max((len(name) - len(name.lstrip(".")) for name in _imports(text)), default=0)
    names = [
        ".".join(main.with_suffix("").relative_to(above).parts).removesuffix(".__init__")
        for above in main.parents
    ]
    for name, above in zip(names, main.parents, strict=True):
        if in_session(name, UserModule(str(main), text)):
            return name, above
    for depth, (name, above) in enumerate(zip(names, main.parents, strict=True)):
        if 0 < dots <= depth and not (above / "__init__.py").exists():
            # A script may try a relative import and fall back on a plain one.
            return (name, above) if name.split(".")[0] not in sys.modules else ("", main.parent)
    return "", main.parent


def _locate(
    name: str, found: Mapping[str, UserModule], folders: Sequence[str], own_packages: Container[str]
) -> UserModule | None:
    top, parent = name.partition(".")[0], name.rpartition(".")[0]
    if top in ("", "mrip", "__main__") or top in sys.stdlib_module_names:
        return None
    if parent:
        if parent not in found or not _is_package(found[parent]):
            return None
        folders = [str(Path(found[parent].path).parent)]
    # Search by the last part of the name, because the full name would import the package.
    spec = PathFinder.find_spec(name.rpartition(".")[2], folders)
    if (spec is None or spec.origin is None) and (not parent or name in sys.modules):
        with contextlib.suppress(ImportError, ValueError):
            other = importlib.util.find_spec(name)
            spec = other if other and (other.origin or not spec) else spec
    if spec is None or not (spec.origin or spec.submodule_search_locations):
        return None
    path = Path(spec.origin or f"{next(iter(spec.submodule_search_locations or ()))}/__init__.py")
    if path.suffix != ".py" or (top not in own_packages and is_installed(path)):
        return None
    try:
        return UserModule(str(path.absolute()), path.read_bytes() if spec.origin else None)
    except OSError:  # as inside a zip file
        return None


def is_installed(path: Path) -> bool:
    in_standard_library = path.is_relative_to(sysconfig.get_path("stdlib"))
    return in_standard_library or not _INSTALLED_FOLDERS.isdisjoint(path.parts)


def _is_package(module: UserModule) -> bool:
    return Path(module.path).name == "__init__.py"


@functools.lru_cache(1024)
def _imports(text: bytes) -> tuple[str, ...]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return tuple(imported_names(compile(text, "", "exec", dont_inherit=True)))
    except (SyntaxError, ValueError, RecursionError):  # an engine reports it as Python does
        return ()
