"""Keeps the module paths of earlier releases working, for programs and pickles that name them.

Python looks for a package's modules in each entry of the package's `__path__`. We add a last entry
to our own packages, with a finder that knows the old paths. So no other import ever meets it.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any, cast

# Modules that kept their names, by the folder into which they went.
_GATHERED = {
    "common.processes": "exits frozen",
    "common.protocol": "addresses keys link messages model transfer",
    "common.settings": "infinity methods specs",
    "common.summaries": "controls curves distribution outputs rows",
    "engine.loading": "arguments calling imports loader python_model unpickling",
    "engine.process": "download faults footprint interrupts joining moves periods replicator rows "
    "session template",
    "engine.randomness": "constant_seeds generators seed_words streams",
    "engine.series": "batches block steps",
    "engine.sim": "buffers conversion curves returned simulation",
}
# From the old path to the new. None stands for a package that only held such a module.
MOVED: dict[str, str | None] = {
    **{
        f"{folder.partition('.')[0]}.{name}": f"{folder}.{name}"
        for folder, names in _GATHERED.items()
        for name in names.split()
    },
    "engine.bytecode": "common.bytecode",
    "engine.replications": "engine.process.terminating",
    "engine.worker": "engine.process.steady_state",
    "controller.analysis": None,
    "controller.analysis.finding": "common.summaries.distribution",
    "controller.result": "controller.results.run",
    "controller.sweeps": None,
    "controller.sweeps.result": "controller.results.sweep",
}


def keep_old_paths(package_path: list[str]) -> None:
    sys.path_importer_cache[__file__] = cast(Any, _OldPaths())
    package_path.append(__file__)


def names_of(module: str) -> Callable[[str], object]:
    """The `__getattr__` of a package that has taken the name of a module, now inside it."""

    def find(name: str) -> object:
        # `from package import module` asks in this way first, and must go on to the import.
        if name.startswith("_") or find_spec(f"{module.rpartition('.')[0]}.{name}"):
            raise AttributeError(name)
        return getattr(import_module(module), name)

    return find


class _OldPaths:
    """A finder and loader. It does not derive from importlib.abc, which is slow to import."""

    def find_spec(self, name: str, target: ModuleType | None = None) -> ModuleSpec | None:
        if name.removeprefix("mrip.") not in MOVED:
            return None
        return ModuleSpec(name, cast(Any, self), is_package=True)

    def create_module(self, spec: ModuleSpec) -> None:
        """None asks for a plain module."""

    def exec_module(self, module: ModuleType) -> None:
        if new := MOVED[module.__name__.removeprefix("mrip.")]:
            sys.modules[module.__name__] = import_module(f"mrip.{new}")
        else:
            module.__path__.append(__file__)
