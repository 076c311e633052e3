"""Tells whether a model has changed any state that could affect the next design.

The check covers all that can be reached from the user's modules, functions and libraries, and the
process's folder, environment, threads and children. The standard library and some well-known ones
are too large for that. For those it covers the top-level names, and whatever the user's code names
below them. When in doubt it reports a change, which only costs a fresh process.
"""

import builtins
import contextlib
import os
import resource
import sys
import threading
import types
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from mrip.common.bytecode import names_used
from mrip.engine.controls import watching
from mrip.engine.process.pickled_state import PickledState
from mrip.engine.process.template import environment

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
        self._pickled: PickledState | None = None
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
        roots = [*self._roots, builtins, *filter(None, map(sys.modules.get, self._own))]
        try:
            if self._pickled is None or not self._pickled.is_of(roots):
                self._pickled = PickledState(roots, self._own, self._named)
            process = os.getcwd(), environment(), _settings(), _children()  # noqa: PTH109
        except Exception:  # such as an open file, or a C library
            return None, []
        for cached in self._pickled.caches:
            cached.cache_clear()
        libraries = self._pickled.libraries
        if self._below is None:
            names = {name for code in self._named for name in names_used(code)}
            self._below = list(_named_below(libraries, names))
        views = [*(vars(module).values() for module in libraries), *self._below]
        threads = {one.ident for one in threading.enumerate() if not one.name.startswith("mrip ")}
        return (self._pickled.data, process, threads), list(map(list, views))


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
