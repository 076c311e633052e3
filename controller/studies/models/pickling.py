"""Pickles functions and objects for the engines, and names the part that cannot be pickled."""

import contextlib
import functools
import io
import linecache
import operator
import random
import types
from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from mrip.common.bytecode import imported_names, nested
from mrip.controller.studies.models.imports import absolute_names

_PLAIN = {bool, int, float, complex, str, bytes, types.NoneType}
_NO_FILE = "<dynamic-code>"
_MAX_DEPTH, _MAX_PARTS = 8, 1000  # of the search for what cannot be pickled


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes which modules an engine will import because of what it has pickled."""

    def __init__(self, in_place: Mapping[str, object] = types.MappingProxyType({})) -> None:
        """`in_place` has objects that engines have too, by "module:name". Only the name is sent."""
        super().__init__(file := io.BytesIO())
        self._file = file
        self._places = {id(one): place for place, one in in_place.items()}
        self._sets: dict[int, tuple[object, list[object]]] = {}
        self.imports: dict[str, None] = {}
        self.cells: dict[str, list[str]] = {}  # the source lines of code that is in no file

    def dumps(self, value: object) -> bytes:
        self.dump(value)
        return self._file.getvalue()

    def persistent_id(self, value: Any) -> object:
        if type(value) in _PLAIN:
            return None
        if (place := self._places.get(id(value))) is not None:
            return place
        # The order of a set of strings depends on the order in which it is filled, and that
        # differs between starts of Python. So such a set is sent sorted.
        is_plain_set = type(value) in (set, frozenset) and all(map(_is_plain, value))
        if is_plain_set and not all(isinstance(one, int | float) for one in value):
            _, members = self._sets.setdefault(id(value), (value, sorted(value, key=repr)))
            return type(value), members
        return None

    def reducer_override(self, value: Any) -> object:
        # `from random import expovariate` binds the global generator. A copy of it would make
        # all engines draw the same numbers, so it goes by name and each engine seeds its own.
        if value is vars(random)["_inst"]:
            return operator.attrgetter("_inst"), (import_module("random"),)
        if value is vars(np.random.mtrand)["_rand"]:
            return operator.attrgetter("_rand"), (np.random.mtrand,)
        if isinstance(value, types.CodeType):  # cloudpickle drops the file that tracebacks need
            make, parts = self.dispatch_table[types.CodeType](value)
            return make, tuple(value.co_filename if one == _NO_FILE else one for one in parts)
        reduced = super().reducer_override(value)
        if isinstance(value, types.ModuleType):
            self.imports[value.__name__] = None
        elif reduced is NotImplemented and isinstance(value, type | types.FunctionType):
            self.imports[value.__module__] = None
        elif isinstance(value, types.FunctionType):
            self._note_code(value)
        elif callable(value) and hasattr(value, "__wrapped__") and hasattr(value, "__module__"):
            self.imports[value.__module__] = None  # as with functools.cache
        return reduced

    def _note_code(self, function: types.FunctionType) -> None:
        names, file = imported_names(function.__code__), function.__code__.co_filename
        package = function.__globals__.get("__package__")
        self.imports |= dict.fromkeys(absolute_names(names, package))
        if file in linecache.cache and file not in self.cells and not Path(file).exists():
            self.cells[file] = linecache.getlines(file)


def can_pickle(value: object) -> bool:
    try:
        Pickler().dumps(value)
    except Exception:
        return False
    return True


def culprit(named: Iterable[tuple[str, object]]) -> str | None:
    """The name of the innermost part that cannot be pickled, such as `clinic.env`."""
    found, seen = None, set()
    for _ in range(_MAX_DEPTH):
        failing = (
            (name, one) for name, one in named if id(one) not in seen and not can_pickle(one)
        )
        if (first := next(failing, None)) is None:
            break
        found, value = first
        seen.add(id(value))
        with contextlib.suppress(Exception):
            named = list(_parts(found, value))[:_MAX_PARTS]
    return found


def _parts(name: str, value: Any) -> Iterator[tuple[str, object]]:
    if isinstance(value, functools.partial):
        yield from value.keywords.items()
        yield from ((f"{name}.args[{at}]", one) for at, one in enumerate(value.args))
        yield name, value.func
    elif isinstance(value, types.MethodType):
        yield type(value.__self__).__name__, value.__self__
    elif isinstance(value, types.FunctionType):
        used = [one for code in nested(value.__code__) for one in code.co_names]
        yield from ((one, value.__globals__[one]) for one in used if one in value.__globals__)
        cells = (cell.cell_contents for cell in value.__closure__ or ())
        yield from zip(value.__code__.co_freevars, cells, strict=True)
    elif isinstance(value, dict | list | tuple):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        yield from ((f"{name}[{key!r}]", one) for key, one in items)
    elif not name.rpartition(".")[2].startswith("_"):
        public = (pair for pair in getattr(value, "__dict__", {}).items() if pair[0][:1] != "_")
        yield from ((f"{name}.{key}", one) for key, one in public)
        yield type(value).__name__, type(value)


def _is_plain(value: object) -> bool:
    return type(value) in _PLAIN or (type(value) is tuple and all(map(_is_plain, value)))
