"""The ways to name a class and its method: `file.py:Runner.run`, or `Runner.run` in Python."""

import inspect
from collections.abc import Iterator

from mrip.common.errors import UsageError


def split_name(model: str) -> tuple[str, str]:
    """The file or module, and the name in it: of a function, a class or `Class.method`."""
    target, colon, name = model.rpartition(":")
    parts = name.split(".")
    named = colon and len(parts) <= 2 and all(map(str.isidentifier, parts)) and parts[-1] != "py"
    return (target, name) if named else (model, "model")


def class_of_method(function: object) -> type | None:
    """The class, if this is one of its methods that is bound to no object yet.

    Raises UsageError if several classes have it, since Python does not say through which it came.
    """
    if not inspect.isfunction(function) or "." not in function.__qualname__:
        return None
    if list(inspect.signature(function).parameters)[:1] != ["self"]:
        return None
    name = function.__name__
    owners = [one for one in set(_subclasses(object)) if vars(one).get(name) is function]
    heirs = {heir for one in owners for heir in _subclasses(one) if getattr(heir, name) is function}
    if heirs:
        names = sorted({one.__name__ for one in (*owners, *heirs)})
        raise UsageError(
            f"{' and '.join(names)} share the method {name!r}, so mrip cannot tell which class you "
            f'mean. Name it in a text, such as "model.py:{names[-1]}.{name}", or pass a function '
            "that makes the object and calls the method."
        )
    # A dataclass with slots is made twice, and its module holds the one in use.
    in_module = inspect.unwrap(function).__globals__.get(function.__qualname__.partition(".")[0])
    return in_module if any(in_module is one for one in owners) else next(iter(owners), None)


def _subclasses(kind: type) -> Iterator[type]:
    children: list[type] = type.__subclasses__(kind)
    for child in children:
        yield child
        yield from _subclasses(child)
