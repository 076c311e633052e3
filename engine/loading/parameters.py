"""Builds an object of parameters, such as `Param(beds=3)` for `-D param.beds=3`.

A field goes to the constructor if that takes it, so that values computed from it follow. Any other
field is set afterwards. An object that the user made is never changed: the model gets a new one.
"""

import contextlib
import copy
import enum
import functools
import inspect
import re
import sys
from collections.abc import Iterable, Mapping
from inspect import Parameter
from typing import Any, get_args

from mrip.common.errors import UsageError, suggestion
from mrip.common.settings.infinity import infinity_if_meant
from mrip.engine.loading.calling import BY_NAME, as_meant

_NOT_PARAMETERS = sys.stdlib_module_names | {"mrip", "numpy", "pandas", "scipy"}
_CONTAINER = re.compile(r"\b(list|dict|tuple|set|type|Sequence|Mapping|Callable)\[", re.IGNORECASE)
_ABSENT = object()


def split_fields(given: Mapping[str, object], heads: Iterable[str]) -> dict[str, dict[str, object]]:
    """For each of `heads` that has any, the values of its fields: `a.b` is the field b of a."""
    found: dict[str, dict[str, object]] = {}
    for name, value in given.items():
        head, _, field = name.partition(".")
        if field and head in heads:
            found.setdefault(head, {})[field] = value
    return found


def is_parameter_class(kind: object) -> bool:
    """Whether it is a class of the user's or of a simulation library, and no mere kind of value."""
    return (
        isinstance(kind, type)
        and kind.__module__.partition(".")[0] not in _NOT_PARAMETERS
        and not issubclass(kind, dict | enum.Enum | int | float | str)
        and not (getattr(kind, "_is_protocol", False) or inspect.isabstract(kind))
    )


def kind_of(base: object) -> type:
    return base if isinstance(base, type) else type(base)


def annotated_class(parameter: Parameter, owner: Any) -> type | None:
    """The class of parameters that the annotation names. `owner` is the function or class."""
    if _CONTAINER.search(str(parameter.annotation)):
        return None
    kinds = [parameter.annotation, *get_args(parameter.annotation)]
    if isinstance(parameter.annotation, str):
        function = code_of(owner)
        home = sys.modules.get(getattr(owner, "__module__", ""))
        names = getattr(home, "__dict__", {}) | getattr(function, "__globals__", {})
        paths = [path.split(".") for path in re.findall(r"[\w.]+", parameter.annotation)]
        kinds = [functools.reduce(_attribute, path[1:], names.get(path[0])) for path in paths]
    return next(filter(is_parameter_class, kinds), None)


def code_of(owner: Any) -> object:
    """The function whose code has the arguments of a class or of a decorated function."""
    is_class = isinstance(owner, type)
    return inspect.unwrap(inspect.getattr_static(owner, "__init__") if is_class else owner)


def _attribute(owner: object, name: str) -> object:
    return getattr(owner, name, None)


@functools.cache
def constructor_of(kind: type) -> Mapping[str, Parameter]:
    try:
        return inspect.signature(kind).parameters
    except ValueError:  # a compiled class may have no signature
        return {}


def build(path: str, base: Any, fields: Mapping[str, object]) -> object:
    """A new object like `base`, which is a class, an object or a dict, but with these fields.

    `path` names it in messages. Raises UsageError if it has no such field, or lacks one.
    """
    own = {name: value for name, value in fields.items() if "." not in name}
    for name, value in list(own.items()):
        # TOML reads `param.ward.beds = 3` as a dict in a dict.
        if type(value) is dict and _holds_parameters(path, base, name):
            fields = {f"{name}.{key}": one for key, one in value.items()} | dict(fields)
            del own[name]
    nested = split_fields(fields, {name.partition(".")[0] for name in fields})
    for name, inner_fields in nested.items():
        inner = own[name] if name in own else _present_field(path, base, name)
        own[name] = build(f"{path}.{name}", inner, inner_fields)
    if isinstance(base, Mapping):
        _check_fields(path, own.keys() - base.keys(), map(str, base))
        return {**base} | {name: infinity_if_meant(one, [base[name]]) for name, one in own.items()}
    kind = kind_of(base)
    passed = {name: one for name, one in own.items() if _constructor_takes(kind, name)}
    if base is kind:
        built = _construct(path, kind, passed)
    elif passed:
        built = _construct(path, kind, _arguments_of(path, base) | passed)
    else:
        built = copy.copy(base)
    for name in (name for name in own if name not in passed):
        if (before := getattr(built, name, _ABSENT)) is _ABSENT:
            _check_fields(path, [name], _field_names(built))
        setattr(built, name, infinity_if_meant(own[name], [before]))
    return built


def _constructor_takes(kind: type, name: str) -> bool:
    parameters = constructor_of(kind)
    if name in parameters:
        return parameters[name].kind in BY_NAME
    if not any(one.kind is one.VAR_KEYWORD for one in parameters.values()):
        return False
    # A class that declares its fields takes only those, or a misspelt one would go unnoticed.
    declared = [key for base in kind.__mro__ for key in inspect.get_annotations(base)]
    return name in declared or hasattr(kind, name) or all(key[0] == "_" for key in declared)


def _construct(path: str, kind: type, arguments: Mapping[str, object]) -> Any:
    parameters = constructor_of(kind)
    for name, one in parameters.items():
        if one.default is one.empty and one.kind in BY_NAME and name not in arguments:
            if (inner := annotated_class(one, kind)) is None:
                raise UsageError(
                    f"{kind.__name__} needs a value for {name!r}. Give -D {path}.{name}=VALUE."
                )
            arguments = {**arguments, name: _construct(f"{path}.{name}", inner, {})}
    return kind(**{name: as_meant(one, parameters.get(name)) for name, one in arguments.items()})


def _holds_parameters(path: str, base: Any, name: str) -> bool:
    with contextlib.suppress(UsageError):
        return is_parameter_class(kind_of(_present_field(path, base, name)))
    return False


def _present_field(path: str, base: Any, name: str) -> object:
    """What a field holds before any of its own fields is set: an object, or the class of one."""
    if isinstance(base, Mapping):
        _check_fields(path, {name} - base.keys(), map(str, base))
        return base[name]
    if isinstance(base, type):
        if (one := constructor_of(base).get(name)) is not None:
            inner = annotated_class(one, base)
            if inner is not None and (one.default is None or one.default is one.empty):
                return inner
        if all(one.default is not one.empty for one in _named(base)):
            base = base()
        elif one is not None and (inner := annotated_class(one, base)) is not None:
            return inner
    if not hasattr(base, name):
        _check_fields(path, [name], _field_names(base))
    return getattr(base, name)


def _named(kind: type) -> list[Parameter]:
    return [one for one in constructor_of(kind).values() if one.kind in BY_NAME]


def _arguments_of(path: str, made: Any) -> dict[str, object]:
    """The arguments from which the constructor makes this very object again."""
    kind: Any = type(made)
    kept = {one.name: getattr(made, one.name) for one in _named(kind) if hasattr(made, one.name)}
    if any(one.kind is one.VAR_KEYWORD for one in constructor_of(kind).values()):
        kept = {name: one for name, one in _state(made).items() if name[0] != "_"} | kept
    for arguments in kept, {}:
        with contextlib.suppress(Exception):
            ours, theirs = _state(kind(**arguments)), _state(made)
            if ours.keys() == theirs.keys() and all(_alike(ours[key], theirs[key]) for key in ours):
                return arguments
    raise UsageError(
        f"The fields of {path!r} cannot be changed, because mrip cannot tell with which arguments "
        f"its {kind.__name__} was made. Name its class, as in -D {path}=@FILE.py:{kind.__name__}, "
        "and give every field that differs from the default."
    )


def _state(made: object) -> dict[str, object]:
    if hasattr(made, "__dict__"):
        return dict(vars(made))
    return {one.name: getattr(made, one.name) for one in _named(type(made))}


def _alike(ours: object, theirs: object) -> bool:
    with contextlib.suppress(ValueError):  # arrays have no one answer
        if ours is theirs or ours == theirs:
            return True
    import cloudpickle

    return bool(cloudpickle.dumps(ours) == cloudpickle.dumps(theirs))


def _field_names(made: object) -> list[str]:
    kind = kind_of(made)
    if not is_parameter_class(kind) and not hasattr(made, "__dict__"):
        return []
    names = [*(one.name for one in _named(kind)), *getattr(made, "__dict__", ()), *vars(kind)]
    public = (name for name in dict.fromkeys(names) if not name.startswith("_"))
    return [name for name in public if not inspect.isroutine(getattr(kind, name, None))]


def _check_fields(path: str, unknown: Iterable[str], known: Iterable[str]) -> None:
    for name in sorted(unknown):
        known = list(known)
        raise UsageError(
            f"{path!r} has no field {name!r}.{suggestion(name, known)} It has "
            f"{', '.join(known) or 'none'}."
        )
