"""All that can be reached from the user's code, as bytes that can be compared."""

import dis
import functools
import gc
import io
import itertools
import operator
import pickle
import sys
import types
from collections.abc import Collection
from typing import Any

from mrip.common.bytecode import nested
from mrip.engine.process.template import is_installed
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
Imports = dict[types.CodeType, list[types.ModuleType]]  # the modules that each function imports


class PickledState:
    def __init__(self, roots: list[object], own: Collection[str], named: Imports) -> None:
        """`own` names the user's modules. Raises what pickle does if the state cannot be read."""
        pickler = _Pickler(file := io.BytesIO(), own, named)
        pickler.dump(roots)
        self.data, self.libraries, self.caches = file.getvalue(), pickler.libraries, pickler.caches
        met: list[Any] = [*pickler.holders, *(one for _, one in pickler.memo.copy().values())]
        self._parts: list[object] | None = None
        if not (pickler.met_opaque or bytearray in map(type, met)):
            self._containers = [one for one in met if type(one) in (dict, list, set)]
            self._dicts = [one for one in self._containers if type(one) is dict]
            self._holders = {id(one): one for one in (*pickler.holders, *self._containers)}.values()
            self._sizes = list(map(len, self._containers))
            self._parts = self._parts_now(roots)

    def is_of(self, roots: list[object]) -> bool:
        """Whether every part is still the very same object, which is quicker to see than to pickle.

        Never if there is an object that can change by itself, such as an array.
        """
        if self._parts is None or self._sizes != list(map(len, self._containers)):
            return False
        parts = self._parts_now(roots)
        return len(parts) == len(self._parts) and all(map(operator.is_, parts, self._parts))

    def _parts_now(self, roots: list[object]) -> list[object]:
        return [*roots, *itertools.chain(*self._dicts), *gc.get_referents(*self._holders)]


class _Pickler(pickle.Pickler):
    """Pickles the contents of the user's modules, classes and functions, not just their names."""

    def __init__(self, file: io.BytesIO, own: Collection[str], named: Imports) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.libraries: list[types.ModuleType] = []  # the well-known ones
        self.caches: list[Any] = []  # the user's cached functions
        self.holders: list[object] = []  # whose contents it has read, beside those in its memo
        self.met_opaque = False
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
                self.holders.append(vars(value))
                return _with_state(getattr(value, "__wrapped__", None))
        elif isinstance(value, type):
            if value is int:  # `int` is the placeholder for other objects, so pickle it as usual
                return NotImplemented
            if not self._is_well_known(sys.modules.get(value.__module__)):
                self.holders += value, *gc.get_referents(vars(value))
                methods = [one for one in vars(value).values() if type(one) is types.FunctionType]
                return _with_state((value.__bases__, _plain_names(vars(value)), methods))
        elif isinstance(value, _CACHED):
            if not self._is_well_known(sys.modules.get(value.__module__)):
                self.caches.append(value)
            self.holders.append(vars(value))
            return _with_state(value.__wrapped__)
        elif type(value) is itertools.count:  # Python 3.14 cannot pickle it
            self.met_opaque = True
            return _with_state(repr(value))
        elif isinstance(value, staticmethod | classmethod):
            return _with_state(value.__func__)
        elif not _is_fixed(value):
            # A method or a built-in function is no more than its object, which comes next.
            self.met_opaque |= not isinstance(value, types.MethodType | types.BuiltinFunctionType)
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
        self.holders.append(names)
        return _plain_names(names)

    def _inside_function(self, function: types.FunctionType) -> object:
        if (code := function.__code__) not in self._named:
            self._named[code] = [
                sys.modules[name] for name in _imports(code) if name in sys.modules
            ]
        self.holders += function, *(function.__closure__ or ())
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
