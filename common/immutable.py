"""Frozen dataclasses that are quick to define.

`dataclass` compiles six methods for each class, which for ours took a third of mrip's start-up.
Here all classes share their methods. Public classes, and those with subclasses, use `dataclass`.
"""

from collections.abc import Callable
from dataclasses import MISSING, FrozenInstanceError, dataclass, field, fields
from functools import partial
from operator import attrgetter
from typing import Any, NoReturn, TypeVar, dataclass_transform, overload

T = TypeVar("T")


@overload
def immutable(kind: type[T], /) -> type[T]: ...
@overload
def immutable(*, eq: bool) -> Callable[[type[T]], type[T]]: ...
@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def immutable(kind: type | None = None, /, *, eq: bool = True) -> Any:
    """As `@dataclass(frozen=True)`."""
    return partial(_complete, eq=eq) if kind is None else _complete(kind, eq)


def _complete(kind: type, eq: bool) -> type:
    made: Any = dataclass(kind, init=False, repr=False, eq=False)
    names = [one.name for one in fields(made)]
    defaults = {one.name: one.default for one in fields(made)}
    makers = {one.name: make for one in fields(made) if callable(make := one.default_factory)}
    required = {name for name in names if defaults[name] is MISSING and name not in makers}
    key = attrgetter("__class__.__name__", *(one.name for one in fields(made) if one.compare))

    def initialise(self: Any, /, *by_place: object, **by_name: object) -> None:
        given = dict(zip(names, by_place, strict=False), **by_name) if by_place else by_name
        values = self.__dict__
        values.update(defaults)
        values.update(given)
        extra = len(values) > len(names) or len(given) < len(by_place) + len(by_name)
        if extra or not given.keys() >= required:
            raise TypeError(f"{kind.__name__} takes {names}, and needs {sorted(required)}")
        for name, make in makers.items():
            if name not in given:
                values[name] = make()

    def equals(self: Any, other: object) -> Any:
        return key(self) == key(other) if type(other) is type(self) else NotImplemented

    made.__init__, made.__repr__ = initialise, _as_text
    made.__setattr__ = made.__delattr__ = _refuse
    if eq:
        made.__eq__, made.__hash__ = equals, lambda self: hash(key(self))
    return kind


def _as_text(self: Any) -> str:
    shown = (f"{one.name}={getattr(self, one.name)!r}" for one in fields(self) if one.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"


def _refuse(self: object, name: str, *_: object) -> NoReturn:
    raise FrozenInstanceError(f"cannot assign to field {name!r}")
