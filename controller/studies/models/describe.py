"""From the MODEL that a user names to the description that engines are sent."""

import ast
import importlib.machinery
import inspect
import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from mrip.common.errors import MripError, UsageError, suggestion
from mrip.common.protocol.model import (
    ModelArgument,
    ModelSource,
    StrPath,
    check_params,
    digest_of,
    no_function,
)
from mrip.controller.studies.models.imports import is_installed, with_imports
from mrip.controller.studies.models.naming import class_of_method, split_name
from mrip.controller.studies.models.packing import pack
from mrip.engine.loading.imports import refuse_while_loading
from mrip.engine.loading.references import split_reference

MAX_MODEL_BYTES = 48 * 2**20
MAX_MODEL_FILES = 10_000
_SKIPPED = re.compile(r"\..*|__pycache__|mrip-runs")  # inside an included folder


def describe_model(
    model: ModelArgument, params: Mapping[str, object], include: Iterable[StrPath] = ()
) -> ModelSource:
    """`model` is a name or path, a function, or a program's command as a list."""
    refuse_while_loading()
    function = model if callable(model) else None
    main: Path | None = None
    if callable(model):
        source = ModelSource("function", _label(model))
        if (owner := class_of_method(model)) is not None:
            name = f"{owner.__name__}.{source.target}"
            source = ModelSource("function", name, name)
    elif isinstance(model, str | os.PathLike):
        source, main = _by_name(os.fspath(model), params)
    elif isinstance(model, Iterable):
        source, main = _program([os.fspath(word) for word in model])
    else:
        kind = type(model).__name__
        raise UsageError(
            f"The model is an object, and each replication needs a new one. Pass its class, {kind},"
            f" or a method such as {kind}.run, and give its arguments in `params`."
        )
    paths = [*map(Path, [include] if isinstance(include, str | os.PathLike) else include)]
    paths += referenced_files(model, params.values())
    source = with_imports(_with_files(source, main, paths), paths)
    source = with_arguments(source, function, params)
    if source.size > MAX_MODEL_BYTES:
        raise _too_large("With its arguments and modules")
    return source


def referenced_files(model: ModelArgument, values: Iterable[object]) -> list[Path]:
    """The files that values such as `@ward.py:Param` name. They must go along with the model.

    Such a value may come from a table or a form, so only the user's own project counts.
    """
    named = isinstance(model, str | os.PathLike)
    if not (named or callable(model)):
        return []
    main = Path(split_name(str(model))[0]).expanduser()
    folders = [Path.cwd(), *([main.absolute().parent] if named and main.is_file() else [])]
    files = {Path(found[0]) for found in map(split_reference, values) if found}
    return [
        file
        for file in sorted(files)
        if os.path.isfile(file) and not is_installed(file.resolve())  # noqa: PTH113
        if any(file.resolve().is_relative_to(folder.resolve()) for folder in folders)
    ]


def with_arguments(
    source: ModelSource, function: Callable[..., object] | None, params: Mapping[str, object]
) -> ModelSource:
    """`function` is the model, if it was given as an object."""
    plain = {name: value for name, value in params.items() if _survives_json(value)}
    others = {name: value for name, value in params.items() if name not in plain}
    pickled, modules = pack(class_of_method(function) or function, others, source.modules)
    source = replace(source, params=json.dumps(plain), pickled=pickled, modules=modules)
    if source.kind in ("function", "module") or pickled:
        source = replace(source, search_path=tuple(str(Path(p).absolute()) for p in sys.path))
    return source


def _label(function: object) -> str:
    inner = getattr(function, "func", function)  # of a partial
    return str(getattr(inner, "__name__", type(inner).__name__))


def _reference_models() -> Mapping[str, type]:
    from mrip.engine.reference.catalogue import REFERENCE_MODELS  # a user's model starts sooner

    return REFERENCE_MODELS


def _by_name(name: str, params: Mapping[str, object]) -> tuple[ModelSource, Path | None]:
    if "." not in name and (reference := _reference_models().get(name)):
        check_params(params, list(inspect.signature(reference).parameters)[1:])
        return ModelSource("reference", name), None
    target, function = split_name(name)
    path = Path(target).expanduser()
    if path.is_file():
        _check_file(path, function, params)
        return ModelSource("file", path.name, function), path
    if target != name and re.fullmatch(r"\w+(\.\w+)*", target) and path.suffix != ".py":
        beside = importlib.machinery.PathFinder.find_spec(target, [str(Path.cwd())])
        single = beside and beside.origin and "." not in target and not path.is_dir()
        return ModelSource("module", target, function), Path(f"{target}.py") if single else None
    known = [*_reference_models(), *map(str, path.parent.glob("*.py"))]
    raise UsageError(
        f"There is no model {target!r}.{suggestion(target, known)} A model is FILE.py, "
        "FILE.py:NAME, MODULE:NAME, a name from `mrip models`, or -- PROGRAM ARGS. NAME is a "
        "function, a class or Class.method."
    )


def _check_file(path: Path, function: str, params: Mapping[str, object]) -> None:
    """Catch what shows without running the file, so that nobody waits for a cluster to tell."""
    try:
        tree = ast.parse(_read(path), str(path))
    except (SyntaxError, ValueError):
        if path.suffix == ".py":
            return  # an engine reports it as Python does
        raise UsageError(f"{path} is not Python. To run a program, write -- {path}") from None
    functions = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    name = function.partition(".")[0]
    if _is_script(tree) and not _may_define(tree, name):  # loading would run the simulation
        classes = [node.name for node in tree.body if isinstance(node, ast.ClassDef)]
        raise no_function(str(path), name, classes + [f.name for f in functions if not _yields(f)])
    for definition in [one for one in functions if one.name == function][-1:]:
        arguments = definition.args
        if not definition.decorator_list and arguments.kwarg is None:
            named = [*arguments.posonlyargs, *arguments.args, *arguments.kwonlyargs]
            heads = (name.partition(".")[0] for name in params)  # `param.beds` is part of `param`
            check_params(heads, [argument.arg for argument in named if argument.arg != "sim"])


def _is_script(tree: ast.Module) -> bool:
    own = (node for node in tree.body if not isinstance(node, ast.FunctionDef | ast.ClassDef))
    return any(isinstance(one, ast.Call | ast.While) for node in own for one in ast.walk(node))


def _may_define(tree: ast.Module, name: str) -> bool:
    signs = {name, "*", "globals", "locals", "vars", "setattr", "exec", "__getattr__"}
    return any(
        getattr(node, field, None) in signs
        for node in ast.walk(tree)
        for field in ("id", "name", "asname", "attr")
    )


def _yields(function: ast.FunctionDef) -> bool:
    """Whether it is a generator. A SimPy process is one, and cannot be the model."""
    own = (node for node in function.body if not isinstance(node, ast.FunctionDef | ast.ClassDef))
    return any(isinstance(one, ast.Yield | ast.YieldFrom) for node in own for one in ast.walk(node))


def _program(command: list[str]) -> tuple[ModelSource, Path | None]:
    if not command or shutil.which(command[0]) is None:
        name = command[0] if command else ""
        path = name if os.sep in name else f"./{name}"
        here = f" For the file here, write {path} and make it executable." * Path(name).is_file()
        raise UsageError(f"There is no program {name!r} to run.{here}")
    own = os.sep in command[0] and not Path(command[0]).is_absolute()
    source = ModelSource("program", Path(command[0]).name, command=tuple(command))
    return source, Path(command[0]) if own else None


def _with_files(source: ModelSource, main: Path | None, include: list[Path]) -> ModelSource:
    """Add the files, named from the nearest folder that holds them all."""
    here = Path.cwd()
    named = [Path(os.path.normpath(here / path)) for path in ([main] if main else []) + include]
    anchors = [path.parent for path in named] + ([here] if source.kind != "file" else [])
    root = Path(os.path.commonpath(anchors))
    if root.is_relative_to(here):
        root = here  # so that paths relative to the user's folder hold on every host
    files: dict[str, bytes] = {}
    size = 0
    for path in (file for each in named for file in _walk(each)):
        if (name := path.relative_to(root).as_posix()) in files:
            continue
        if (size := size + path.stat().st_size) > MAX_MODEL_BYTES:
            raise _too_large(f"With {name}")
        if len(files) >= MAX_MODEL_FILES + bool(main):
            raise UsageError(
                f"With {name}, --include names more files than the limit of {MAX_MODEL_FILES:,}. "
                "Put them into one archive, or where every host can read them."
            )
        files[name] = _read(path)
    working = here if here.is_relative_to(root) else named[0].parent
    return replace(
        source,
        target=named[0].relative_to(root).as_posix() if source.kind == "file" else source.target,
        files=files,
        digests={name: digest_of(content) for name, content in files.items()},
        executables=tuple(name for name in files if (root / name).stat().st_mode & 0o100),
        root=str(root),
        working_folder=working.relative_to(root).as_posix(),
    )


def _too_large(cause: str) -> UsageError:
    return UsageError(
        f"{cause}, the model is past the limit of {MAX_MODEL_BYTES >> 20} MB. Put large data where "
        "every host can read it."
    )


def _walk(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif not path.is_dir():
        raise UsageError(f"There is no file or folder {path} to include.")
    for folder, folders, names in os.walk(path):
        folders[:] = sorted(name for name in folders if not _SKIPPED.fullmatch(name))
        inside = (Path(folder, name) for name in sorted(names) if not _SKIPPED.fullmatch(name))
        yield from filter(Path.is_file, inside)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise MripError(f"Cannot read {path}: {error.strerror}.") from None


def _survives_json(value: object) -> bool:
    if type(value) is list:
        return all(map(_survives_json, value))
    if type(value) is dict:
        return all(type(key) is str and _survives_json(each) for key, each in value.items())
    return value is None or type(value) in (bool, int, float, str)
