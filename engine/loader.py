"""Turns the model that the controller describes into a function to call."""

import functools
import inspect
import io
import json
import linecache
import os
import pickle
import sys
import types
from collections.abc import Callable, Container, Mapping
from importlib import import_module
from importlib.util import decode_source
from pathlib import Path
from typing import Any

from mrip.common.errors import MripError, UsageError, suggestion
from mrip.common.model import ModelSource, check_params, digest_of
from mrip.common.settings import Settings
from mrip.engine.simulation import Simulation

Model = Callable[[Simulation], object]


class HostFault(MripError):
    """This host cannot run the model, though others may."""


def unpack_files(source: ModelSource, root: Path) -> Path:
    """Write the files that the controller sent, and move to the model's working folder."""
    try:
        for name, content in source.files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)
        for name in source.executables:
            (root / name).chmod(0o700)
        (root / source.working_folder).mkdir(parents=True, exist_ok=True)
        os.chdir(root / source.working_folder)
    except OSError as error:
        raise HostFault(f"Cannot write the model's files: {error}.") from None
    return root


def locate_files(
    source: ModelSource, copy: Path | None, may_differ: Container[str] = ()
) -> tuple[Path, Path]:
    """The root and main file of a copy on this host, which must equal the controller's."""
    root = Path(source.root)
    main = root / source.target
    if copy is not None and copy.is_dir():
        root, main = copy, copy / source.target
    elif copy is not None:
        root, main = copy.joinpath(*[".."] * len(Path(source.target).parts)), copy
        root = Path(os.path.normpath(root))
    for name, digest in source.digests.items():
        if name in may_differ:
            continue
        path = main if name == source.target else root / name
        try:
            same = digest_of(path.read_bytes()) == digest
        except OSError as error:
            raise HostFault(f"Cannot read the model's file {path}: {error.strerror}.") from None
        if not same:
            raise HostFault(f"{path} differs from the file that the run was started with.")
    return root, main


def load_model(
    source: ModelSource, settings: Settings, root: Path, main: Path, engine_number: int
) -> Model:
    """The model with its arguments bound. This runs the model's top-level code."""
    if source.kind == "file":
        _search_first(str(main.parent), str(root))
    elif source.kind in ("module", "function"):
        _search_first(str(root), *source.search_path)
    function, params = read_arguments(source)
    if source.kind == "reference":
        from mrip.engine.reference.running import reference_model

        return reference_model(source.target, params, settings)
    if source.kind == "program":
        from mrip.engine.external.program import program_model

        return program_model(
            source.command,
            params=params,
            engine_number=engine_number,
            terminating=settings.terminating,
            reproducible=settings.reproducible,
        )
    if function is None:
        if source.kind == "file":
            module = _run_file(main, source.files[source.target])
        else:
            module = import_module(source.target)
        function = _find_function(module, source)
    _check_call(function, params)
    return functools.partial(function, **params)


def read_arguments(source: ModelSource) -> tuple[Callable[..., object] | None, dict[str, Any]]:
    """The function, if it came as an object, and the model's arguments."""
    function, params = pickle.loads(source.pickled) if source.pickled else (None, {})
    return function, json.loads(source.params) | params


def _search_first(*folders: str) -> None:
    sys.path[:] = dict.fromkeys([*folders, *sys.path])


def _run_file(path: Path, text: bytes) -> types.ModuleType:
    """`text` is what the file held when the run began."""
    taken = path.stem in sys.modules or path.stem in sys.stdlib_module_names
    module = types.ModuleType("__model__" if taken else path.stem)
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    sys.argv = [str(path)]
    code = compile(text, path, "exec", dont_inherit=True)
    # With no time of change, tracebacks keep to these lines whatever becomes of the file.
    lines = io.StringIO(decode_source(text)).readlines()
    linecache.cache[str(path)] = len(text), None, lines, str(path)
    exec(code, vars(module))
    return module


def _find_function(module: types.ModuleType, source: ModelSource) -> Callable[..., object]:
    function: Callable[..., object] | None = getattr(module, source.function, None)
    if callable(function):
        return function
    own = [
        name
        for name, value in vars(module).items()
        if inspect.isfunction(value) and value.__module__ == module.__name__
    ]
    listing = f" It has {', '.join(own)}; name one as {source.target}:{own[-1]}." if own else ""
    raise UsageError(
        f"{source.target} has no function {source.function!r}."
        f"{suggestion(source.function, own)}{listing}"
    )


def _check_call(function: Callable[..., object], params: Mapping[str, object]) -> None:
    if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
        raise UsageError(
            "The model is a generator or coroutine, so calling it runs nothing. Make it a plain "
            "function that sets up the simulation and runs it, such as with env.run()."
        )
    try:
        signature = inspect.signature(function)
    except ValueError:  # compiled functions may not tell
        return
    parameters = list(signature.parameters.values())
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        check_params(params, [parameter.name for parameter in parameters[1:]])
    try:
        signature.bind(None, **params)
    except TypeError as error:
        raise UsageError(
            f"The model cannot be called as model(sim, ...): {error}. Its first argument is sim; "
            "give the others defaults, or values with -D NAME=VALUE."
        ) from None
