"""Tells whether a model has changed any state that could affect the next design.

The check covers all that can be reached from the user's modules, functions and libraries, and the
process's folder, environment, threads and children. The standard library and some well-known ones
are too large for that. For those it covers the top-level names, and whatever the user's code names
below them. When in doubt it reports a change, which only costs a fresh process.
"""

import builtins
import contextlib
import dis
import functools
import io
import itertools
import os
import pickle
import resource
import sys
import threading
import types
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from mrip.common.bytecode import names_used, nested
from mrip.engine.controls import watching
from mrip.engine.process.template import environment, is_installed
from mrip.engine.randomness.global_generators import is_global_generator

_CACHED = type(functools.cache(len))
# These types hold nothing that changes, and most cannot be pickled.
_FIXED = (
    types.GetSetDescriptorType,
    types.MemberDescriptorType,
    types.CodeType,
    functools.cached_property,
    property,
)
_FIXED_NAMES = ("_abc_data", "_tuplegetter", "Logger", "RootLogger")
# These libraries keep no state between uses that would change a model's numbers.
_WELL_KNOWN = sys.stdlib_module_names | {
    *("mrip", "cloudpickle", "numpy", "scipy", "pandas", "numba", "networkx", "simpy"),
    *("matplotlib", "seaborn", "plotly", "tqdm", "rich", "IPython"),
}
_MAX_LIBRARY_FUNCTIONS = 2000  # going through more takes nearly as long as a fork
_OWN_CHILDREN: list[int] = []  # what each has added to the count of `_ended_children`
_CODE = type, types.FunctionType, types.ModuleType


class Footprint:
    def __init__(self, function: object, own: Collection[str], arguments: Iterable[object] = ()):
        """`function` is the model. `own` names the user's modules.

        Another module restores the `arguments`, so only their classes and functions are checked.
        """
        self._roots = [function, *(v if isinstance(v, _CODE) else type(v) for v in arguments)]
        self._own = own
        self._named: dict[types.CodeType, list[types.ModuleType]] = {}
        self._below: list[Collection[object]] | None = None  # in well-known libraries
        self._first, self._libraries = self._take()

    def unchanged(self) -> bool:
        """Whether the state is as it was at first. It also clears the user's `functools` caches."""
        if self._first is None:
            return False
        state, libraries = self._take()
        if state != self._first or len(libraries) != len(self._libraries):
            return False
        for before, now in zip(self._libraries, libraries, strict=True):
            if not (_same(before, now) or _same(_but_modules(before), _but_modules(now))):
                return False
        self._libraries = libraries
        return True

    def _take(self) -> tuple[object, list[list[object]]]:
        """The user's and the process's state (None if unreadable), and each library's values."""
        watching.uninstall()  # so that mrip's own watch does not count as a change
        pickler = _Pickler(file := io.BytesIO(), self._own, self._named)
        try:
            pickler.dump([self._roots, builtins, [*filter(None, map(sys.modules.get, self._own))]])
            process = os.getcwd(), environment(), _settings(), _children()  # noqa: PTH109
        except Exception:  # such as an open file, or a C library
            return None, []
        if self._below is None:
            names = {name for code in self._named for name in names_used(code)}
            self._below = list(_named_below(pickler.libraries, names))
        views = [*(vars(module).values() for module in pickler.libraries), *self._below]
        threads = {one.ident for one in threading.enumerate() if not one.name.startswith("mrip ")}
        return (file.getvalue(), process, threads), list(map(list, views))


def _settings() -> object:
    decimal = sys.modules.get("decimal")
    context = decimal and decimal.getcontext()
    return np.geterr(), sys.getrecursionlimit(), context and (context.prec, context.rounding)


def _named_below(modules: list[types.ModuleType], names: set[str]) -> Iterator[Collection[object]]:
    """The contents of the submodules, classes and containers that have one of the names."""
    spaces: list[Mapping[str, object]] = list(map(vars, modules))
    seen = {*map(id, modules), id(sys.modules)}
    for space in spaces:  # the list grows during the loop
        for value in (space[name] for name in sorted(names & space.keys())):
            if id(value) not in seen:
                seen.add(id(value))
                if isinstance(value, types.ModuleType | type):
                    spaces.append(vars(value))
                    yield vars(value).values()
                elif isinstance(value, dict | list | set):
                    yield value.values() if isinstance(value, dict) else value


def _same(before: list[object], now: list[object]) -> bool:
    try:
        return before == now  # quick where the items are the very same objects
    except Exception:  # comparing two arrays raises
        return False


def _but_modules(values: list[object]) -> list[object]:
    """Leaves out modules, because a library gains one whenever it imports a part of itself."""
    return [one for one in values if not isinstance(one, types.ModuleType)]


def reap_own_child(child: int) -> None:
    """Waits for a child of mrip's, which must not count as one of the model's."""
    before = _ended_children()
    os.waitpid(child, 0)
    _OWN_CHILDREN.append(_ended_children() - before)


def _ended_children() -> int:
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_minflt - sum(_OWN_CHILDREN)


def _children() -> tuple[bool, int]:
    """Whether the process has children, and a number that grows whenever one has ended."""
    ended = _ended_children()
    if not hasattr(os, "waitid"):  # macOS has it from Python 3.13 on
        raise OSError("children cannot be seen")
    with contextlib.suppress(ChildProcessError):
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        return True, ended
    return False, ended


class _Pickler(pickle.Pickler):
    """Pickles the contents of the user's modules, classes and functions, not just their names."""

    def __init__(
        self,
        file: io.BytesIO,
        own: Collection[str],
        named: dict[types.CodeType, list[types.ModuleType]],
    ) -> None:
        """`named` remembers the modules that each function imports."""
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.libraries: list[types.ModuleType] = []  # the well-known ones
        self._library_functions = 0
        self._own, self._named = own, named
        self._namespaces: set[int] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            if not self._is_well_known(value):
                if not str(vars(value).get("__file__") or ".py").endswith(".py"):
                    raise TypeError("a compiled module may have variables of its own")
                return _with_state(self._namespace(vars(value)))
            self.libraries.append(value)
        elif isinstance(value, types.FunctionType):
            home = sys.modules.get(value.__globals__.get("__name__", ""))
            if not (self._is_well_known(home) and vars(home) is value.__globals__):
                self._library_functions += is_installed(home)
                if self._library_functions > _MAX_LIBRARY_FUNCTIONS:
                    raise TypeError("a library is too large to go through")
                return _with_state(self._inside_function(value))
            if value.__closure__:  # it may wrap a function of the user's
                return _with_state(getattr(value, "__wrapped__", None))
        elif isinstance(value, type):
            if value is int:  # `int` is the placeholder for other objects, so pickle it as usual
                return NotImplemented
            if not self._is_well_known(sys.modules.get(value.__module__)):
                methods = [one for one in vars(value).values() if type(one) is types.FunctionType]
                return _with_state((value.__bases__, _plain_names(vars(value)), methods))
        elif isinstance(value, _CACHED):
            if not self._is_well_known(sys.modules.get(value.__module__)):
                value.cache_clear()
            return _with_state(value.__wrapped__)
        elif type(value) is itertools.count:  # Python 3.14 cannot pickle it
            return _with_state(repr(value))
        elif isinstance(value, staticmethod | classmethod):
            return _with_state(value.__func__)
        elif not _is_fixed(value):
            return NotImplemented
        return int, (id(value),)

    def _is_well_known(self, module: types.ModuleType | None) -> bool:
        name = getattr(module, "__name__", "__main__")
        if name == "__main__" or name in self._own:
            return False
        installed = name == "mrip" or name in sys.builtin_module_names or is_installed(module)
        return installed and name.partition(".")[0] in _WELL_KNOWN

    def _namespace(self, names: dict[str, object]) -> object:
        if id(names) in self._namespaces:
            return None
        self._namespaces.add(id(names))
        return _plain_names(names)

    def _inside_function(self, function: types.FunctionType) -> object:
        if (code := function.__code__) not in self._named:
            self._named[code] = [
                sys.modules[name] for name in _imports(code) if name in sys.modules
            ]
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = function.__defaults__, function.__kwdefaults__
        namespace = self._namespace(function.__globals__)
        return id(code), defaults, vars(function), cells, namespace, self._named[code]


def _imports(code: types.CodeType) -> list[str]:
    steps = (step for inner in nested(code) for step in dis.get_instructions(inner))
    return [step.argval for step in steps if step.opname == "IMPORT_NAME"]


def _plain_names(names: Any) -> dict[str, object]:
    return {name: value for name, value in names.items() if name[:2] != "__"}


def _is_fixed(value: object) -> bool:
    """Whether to skip the value. numba freezes its globals, and mrip seeds global generators."""
    kind = type(value)
    compiled = kind.__module__.startswith("numba.")
    named = kind.__name__ in _FIXED_NAMES
    return compiled or named or isinstance(value, _FIXED) or is_global_generator(value)


def _with_state(state: object) -> tuple[object, ...]:
    """Pickle records an object before it writes the state, so the state may refer back to it."""
    return int, (), (state,)
