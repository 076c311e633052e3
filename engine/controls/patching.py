"""Puts our code in the way of a library's, so that the library's objects stay what they are.

A subclass or a replaced function would show: in `type(rng)`, in a pickle, or in how a method is
copied. So a Python function keeps its identity and only gets other code, and a compiled class keeps
its identity and only gets other entries. A built-in, such as `random.random`, is never replaced.
"""

import ctypes
import gc
from collections.abc import Callable
from types import CodeType, FunctionType
from typing import Any

_TARGET = "<target>"


def copy_of(function: Any) -> Callable[..., Any]:
    """A function that goes on doing what this one does now."""
    parts = function.__code__, function.__globals__, function.__name__
    return FunctionType(*parts, function.__defaults__, function.__closure__)


def forwarding_code(function: Any, target: Callable[..., Any]) -> CodeType:
    """Code for `function.__code__`, which passes all arguments to `target` by position.

    It has the same signature, and names the same file and line.
    """
    old: CodeType = function.__code__
    arguments = ", ".join(old.co_varnames[: old.co_argcount])
    cells = ", ".join(old.co_freevars)  # Python wants as many as the function has
    body = f"target = {_TARGET!r}; return target({arguments}); ({cells})"
    scope: dict[str, Any] = {}
    exec(f"def outer({cells}):\n def inner({arguments}): {body}\n return inner", scope)
    new: CodeType = scope["outer"](*old.co_freevars).__code__
    return new.replace(
        co_consts=tuple(target if one == _TARGET else one for one in new.co_consts),
        co_name=old.co_name,
        co_qualname=old.co_qualname,
        co_filename=old.co_filename,
        co_firstlineno=old.co_firstlineno,
    )


def set_in_class(kind: type, entries: dict[str, Any]) -> None:
    """As `setattr`, which a compiled class refuses."""
    [namespace] = gc.get_referents(vars(kind))
    namespace.update(entries)
    ctypes.pythonapi.PyType_Modified(ctypes.py_object(kind))  # clears Python's caches of methods
