"""Finds the method that runs one replication of a model that is a class."""

import inspect
import re
import types
from collections.abc import Mapping
from typing import Any

from mrip.common.bytecode import names_used
from mrip.common.errors import UsageError, suggestion
from mrip.engine.loading.parameters import kind_of

_RUNS_THE_MODEL = re.compile(r"(^|_)(run|simulate|step)(_|$)|^__call__$")


def needs_an_object(model: object, name: str) -> bool:
    """Whether `model` is a class, and this is no static method. Raises if there is no method."""
    if callable(getattr(model, name, None)):
        held = inspect.getattr_static(model, name, None)
        return isinstance(model, type) and not isinstance(held, staticmethod | classmethod)
    kind = kind_of(model)
    known = _methods(kind)
    raise UsageError(
        f"{kind.__name__} has no method {name!r}.{suggestion(name, known)} It has "
        f"{', '.join(known) or 'none'}."
    )


def _methods(kind: type) -> list[str]:
    members = {name: one for base in kind.__mro__ for name, one in vars(base).items()}
    public = (name for name in members if name == "__call__" or not name.startswith("_"))
    return [name for name in public if inspect.isfunction(members[name])]


def method_to_call(kind: type) -> str:
    """For a class that is named alone. Empty if its constructor runs the simulation."""
    runners = [name for name in _methods(kind) if _RUNS_THE_MODEL.search(name)]
    if not runners or _names_reached_by_constructor(kind) & {*runners, "run"}:
        return ""
    if usual := [name for name in ("run", "simulate", "__call__") if name in runners]:
        return usual[0]
    name, others = kind.__name__, [name for name in runners if name != "step"]
    ways = ["give the length of a replication with --steps N"] * ("step" in runners)
    if others:
        ways.append(
            f"name the method that runs one replication: {name}.{f' or {name}.'.join(others)}"
        )
    raise UsageError(f"To run {name}, {', or '.join(ways)}.")


def _names_reached_by_constructor(kind: type) -> set[str]:
    """Through the class's own methods and the functions of their modules, but not Mesa's."""
    own = [base for base in kind.__mro__ if not base.__module__.startswith("mesa.model")]
    names = ["__init__", "__post_init__"]
    spaces: list[Mapping[str, Any]] = [vars(base) for base in own]
    for name in names:  # the list grows during the loop
        for found in [inspect.unwrap(space[name]) for space in spaces if name in space]:
            if isinstance(found, types.FunctionType):
                names += set(names_used(found.__code__)).difference(names)
                if not any(space is found.__globals__ for space in spaces):
                    spaces.append(found.__globals__)
    return set(names)
