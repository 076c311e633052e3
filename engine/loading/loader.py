"""Turns the model that the controller describes into a function to call."""

import inspect
import os
import shutil
import sys
import types
from collections.abc import Callable, Container
from importlib import import_module
from pathlib import Path
from types import FrameType
from typing import Any

from mrip.common.bytecode import codes_among
from mrip.common.errors import HostFault, UsageError
from mrip.common.protocol.model import ModelSource, digest_of, no_function
from mrip.common.settings.run import Settings
from mrip.engine.controls import watching
from mrip.engine.loading.imports import loading, run_file, serve_modules
from mrip.engine.loading.objects import Planner
from mrip.engine.loading.python_model import PythonModel
from mrip.engine.loading.references import References
from mrip.engine.loading.unpickling import open_parcel, peek_at_parcel, share_with_children
from mrip.engine.randomness.constant_seeds import ConstantSeeds
from mrip.engine.randomness.generators import TravelledGenerators
from mrip.engine.randomness.seeding import Seedings
from mrip.engine.sim.simulation import Simulation

Model = Callable[[Simulation], object]
PYTHON_KINDS = "file", "module", "function"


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
    source: ModelSource, copy: Path | None, may_differ: Container[str]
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
    source: ModelSource,
    settings: Settings,
    root: Path,
    main: Path,
    engine_number: int,
    scratch: Path | None = None,
) -> Model:
    """The model with its arguments bound. This runs the model's top-level code.

    `scratch` is a folder for a program's files, which somebody else removes.
    """
    if source.kind in PYTHON_KINDS:
        return _load_python(source, settings, root, main, first=engine_number == 0)
    if settings.seed_argument is not None:
        raise UsageError("--seed-argument is for a Python function. A program takes {seed}.")
    params = read_arguments(source)[1]
    if source.kind == "reference":
        from mrip.engine.reference.running import reference_model

        return reference_model(source.target, params, settings)
    from mrip.engine.external.program import program_model

    if shutil.which(source.command[0]) is None:
        raise HostFault(
            f"There is no program {source.command[0]!r} on this host. Install it there, or name "
            "it as ./PROGRAM, which sends it along."
        )
    return program_model(
        source.command,
        params=params,
        engine_number=engine_number,
        terminating=settings.terminating,
        reproducible=settings.reproducible,
        read=settings.read,
        match=settings.match,
        wanted=[spec.measure for spec in settings.kept],
        scratch=scratch,
    )


def read_arguments(source: ModelSource) -> tuple[Callable[..., object] | None, dict[str, Any]]:
    """The function, if it came as an object, and the model's arguments."""
    parcel = peek_at_parcel(source)
    return parcel.function, parcel.params


def _load_python(
    source: ModelSource, settings: Settings, root: Path, main: Path, first: bool
) -> PythonModel:
    """`first` means that this is engine 0, which may be the run's only engine."""
    _prepare_imports(source, root, main)
    (watching.install if settings.keeps_controls else watching.watch_seeding)()
    constants, seedings = ConstantSeeds(), Seedings()

    def see_seed(generator: object, seed: object, frame: FrameType | None, in_use: bool) -> None:
        constants.see(generator, seed, frame, in_use)
        seedings.see(generator, seed, frame if seed is None else None, in_use)

    watching.seed_listener = see_seed
    with loading():
        parcel, travelled = open_parcel(source)
        parcel.set_up()
        function, modules = parcel.function, []
        if function is None:
            if source.kind == "file" and not source.module:
                modules.append(run_file(main, source.files[source.target]))
            else:
                modules.append(import_module(source.module or source.target))
            function = _find_model(modules[0], source)
    modules += filter(None, map(sys.modules.get, source.modules))
    files = {str(Path(source.root, name)): root / name for name in source.digests}
    if source.kind == "file":
        files[str(Path(source.root, source.target))] = main
    references = References(files, str(Path(source.root, source.working_folder)), modules)
    plan = Planner(function, source.function.partition(".")[2], settings, references)
    call = plan(parcel.params)
    watching.seed_listener = seedings.see
    share_with_children(travelled)
    if not first:
        constants.search(modules, travelled)
    generators, codes = TravelledGenerators(travelled), list(codes_among([*travelled, *modules]))
    terminating = settings.terminating
    return PythonModel(call, plan, terminating, generators, constants, seedings, codes, modules)


def _prepare_imports(source: ModelSource, root: Path, main: Path) -> None:
    if source.kind == "file":
        above_package = main.parents[source.module.count(".") :][:1]
        folders = [*map(str, [*above_package, main.parent, root]), *sys.path, *source.search_path]
        sys.argv = [str(main)]
    else:
        folders = [str(root), *source.search_path, *sys.path]
    sys.path[:] = dict.fromkeys(folders)
    serve_modules(source.moved(Path(source.root), root).modules)


def _find_model(module: types.ModuleType, source: ModelSource) -> Callable[..., object]:
    """The function or class; or an object, if one of its methods is named."""
    name, _, method = source.function.partition(".")
    found: Callable[..., object] | None = getattr(module, name, None)
    if found is not None and (callable(found) or method):
        return found
    own = [
        key
        for key, value in vars(module).items()
        if (inspect.isfunction(value) or inspect.isclass(value))
        if value.__module__ == module.__name__ and not inspect.isgeneratorfunction(value)
    ]
    raise no_function(source.target, name, own)
