"""Lists what a module holds, with a fingerprint of each thing that is the same in any process.

As a script, it imports the user's modules afresh and prints their fingerprints.
"""

import contextlib
import enum
import hashlib
import inspect
import io
import json
import os
import pickle
import sys
import types
from collections.abc import Iterator
from importlib import import_module
from typing import Any, NamedTuple

from mrip.engine.loading.imports import loading, serve_modules
from mrip.engine.randomness.generators import GENERATOR_TYPES
from mrip.engine.randomness.global_generators import is_global_generator

_PLAIN = {bool, int, float, complex, str, bytes, types.NoneType}
DEFINITION = "def "  # begins the fingerprint of a function or class that the module itself defines


class Member(NamedTuple):
    value: object
    fingerprint: str
    has_generator: bool = False


def members_of(module: types.ModuleType) -> dict[str, Member]:
    """Its globals, and the attributes of its classes and functions, by "module:name.attribute"."""
    found = _members(module.__name__, module, "")
    return {f"{module.__name__}:{path}": member for path, member in found}


def of(value: object) -> str:
    return _member(value).fingerprint


def _members(module: str, owner: Any, prefix: str) -> Iterator[tuple[str, Member]]:
    attributes = dict(getattr(owner, "__dict__", {}))
    if isinstance(owner, types.FunctionType):
        yield f"{prefix}__defaults__", _member(owner.__defaults__)
        yield f"{prefix}__kwdefaults__", _member(owner.__kwdefaults__)
        if hasattr(owner, "__wrapped__"):  # its attributes are the decorator's, such as a cache
            return
    for name, value in attributes.items():
        path = prefix + name
        is_wrapper = isinstance(value, staticmethod | classmethod)
        inner: Any = getattr(value, "__func__", value) if is_wrapper else value
        inner = inner.fget if isinstance(inner, property) else inner
        if _is_bookkeeping(owner, name, inner):
            continue
        if _home(inner) != (module, path):
            yield path, _member(value)
            continue
        code = getattr(inspect.unwrap(inner), "__code__", None)
        yield path, Member(value, DEFINITION + of(code))
        if isinstance(value, type | types.FunctionType):
            yield from _members(module, value, f"{path}.")


def _is_bookkeeping(owner: object, name: str, value: object) -> bool:
    """Whether Python itself put this attribute there."""
    if isinstance(value, types.ModuleType):
        return value.__name__.endswith(f".{name}") and isinstance(owner, types.ModuleType)
    if name.startswith("__") and name.endswith("__"):
        return not (isinstance(owner, type) and isinstance(value, types.FunctionType))
    if isinstance(owner, enum.EnumType) and name.startswith("_"):
        return True
    return name.startswith("_abc_") or not name.isidentifier()


def _home(value: Any) -> tuple[object, object] | None:
    """Where a function, class or wrapped function says that it was defined."""
    if not callable(value) or isinstance(value, types.MethodType):
        return None
    with contextlib.suppress(Exception):
        return value.__module__, value.__qualname__
    return None


def _member(value: object) -> Member:
    describer = _Describer()
    try:
        fingerprint = describer.digest(value)
    except RecursionError:  # as in a long linked list
        fingerprint = type(value).__name__
    return Member(value, fingerprint, describer.met_generator)


class _Describer:
    """Makes fingerprints. Unlike pickles, they ignore the order of sets and shared strings."""

    def __init__(self) -> None:
        self.met_generator = False
        self._seen: dict[int, tuple[object, str]] = {}

    def digest(self, value: object) -> str:
        if type(value) in _PLAIN and type(value) is not bytes:
            return hex(value) if type(value) is int else repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            parts = self._parts(value)
            data = (
                parts if isinstance(parts, bytes) else repr(list(map(self.digest, parts))).encode()
            )
            self._seen[id(value)] = value, type(value).__name__ + hashlib.sha256(data).hexdigest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return value
        if type(value) in (bytes, bytearray, pickle.PickleBuffer):
            return memoryview(value).tobytes()
        if type(value) in (dict, types.MappingProxyType):
            return [*value, *value.values()]
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, types.ModuleType | io.IOBase):
            return [getattr(value, "name" if isinstance(value, io.IOBase) else "__name__", None)]
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, types.CellType):
            with contextlib.suppress(ValueError):
                return [value.cell_contents]
        if isinstance(value, types.FunctionType) and "<" in value.__qualname__:
            return value.__code__, value.__defaults__, value.__kwdefaults__, value.__closure__
        if isinstance(value, property | staticmethod | classmethod):
            return [value.fget if isinstance(value, property) else value.__func__]
        if isinstance(value, types.BuiltinMethodType):
            return value.__name__, value.__self__
        if is_global_generator(value) or value is os.environ:
            return ()
        self.met_generator |= isinstance(value, GENERATOR_TYPES)
        return _home(value) or _reduced(value)


def _reduced(value: Any) -> list[object]:
    """What a pickle would hold of the value; nothing for a lock or the like."""
    try:
        parts = value.__reduce_ex__(5)
        return [list(one) if isinstance(one, Iterator) else one for one in parts[3:]] + [parts[:3]]
    except Exception:
        return []


def _main() -> None:
    search_path, modules, names = pickle.load(sys.stdin.buffer)
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what the modules print must not mix with the answer
    sys.path[:] = search_path
    serve_modules(modules)
    imported = []
    for name in names:
        with loading(), contextlib.suppress(BaseException):  # an engine will report it
            imported.append(import_module(name))
    fingerprints = {
        module.__name__: {place: one.fingerprint for place, one in members_of(module).items()}
        for module in imported
    }
    with answer:
        json.dump(fingerprints, answer)
    os._exit(0)  # without waiting for threads that the modules may have started


if __name__ == "__main__":
    _main()
