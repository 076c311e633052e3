"""The values of a swept argument: how a result shows them, and how one is found among them."""

import contextlib
import dataclasses
import enum
import inspect
import math
import numbers
import re
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mrip.common.settings.infinity import read_infinity

if TYPE_CHECKING:
    from mrip.controller.results.sweep import PointResult

Plain = bool | int | float | str | None
Params = dict[str, Plain]
NAME = "name"  # the key in a design's `params` that holds the name of its scenario
_MAX_TEXT_LENGTH = 80  # of the text that is shown for an object
_MAX_DEPTH = 2  # of the objects in an object that are shown
_LIBRARIES = sys.stdlib_module_names | {"numpy", "pandas", "polars"}
_ROUND_OFF = 2e-7  # relative; enough for a float32
_NOISE_AT_ZERO = 1e-12  # relative to the largest value; for the 0 in np.arange(-0.3, 0.3, 0.1)


def varied_names(designs: Sequence["PointResult"]) -> list[str]:
    """The keys in any design's `params`. They can differ: a scenario may omit an argument."""
    return list(dict.fromkeys(name for design in designs for name in design.params))


def label_of(params: Mapping[str, object]) -> str:
    """Such as `servers=3 load=0.7`."""
    return " ".join(f"{name}={value}" for name, value in params.items())


def shown_as(value: object) -> Plain:
    """The value if JSON can hold it as one number or word, and else a text that stands for it."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, int | float) and abs(value) < 2**53:
        return value
    if isinstance(value, np.ndarray):
        value = value.tolist()
    text = " ".join(_text(value).split())
    return text if len(text) <= _MAX_TEXT_LENGTH else f"{text[: _MAX_TEXT_LENGTH - 3]}..."


def fields_of(value: Any) -> dict[str, Any] | None:
    """The public fields of a dataclass or another object of the user's. None for a plain value."""
    kind = type(value)
    from_library = kind.__module__.partition(".")[0] in _LIBRARIES
    if isinstance(value, type | Mapping | enum.Enum | numbers.Number | str):
        return None
    if dataclasses.is_dataclass(value):
        names = [one.name for one in dataclasses.fields(value)]
    elif isinstance(value, list | tuple | set) or (
        from_library and "Namespace" not in kind.__name__
    ):
        if not (names := getattr(value, "_fields", [])):
            return None
    else:
        # Class attributes count too: many models keep their defaults there.
        spaces = [
            *(vars(base) for base in kind.__mro__[::-1] if _is_own(base)),
            getattr(value, "__dict__", {}),
        ]
        names = [name for space in spaces for name in space if not inspect.isroutine(space[name])]
        names = [name for name in names if not isinstance(getattr(kind, name, None), property)]
    public = (name for name in names if not name.startswith("_") and hasattr(value, name))
    return {name: getattr(value, name) for name in public}


def _is_own(kind: type) -> bool:
    return kind.__module__.partition(".")[0] not in (*_LIBRARIES, "mesa", "pydantic")


def _text(value: Any, depth: int = 0) -> str:
    """An object stands as its name, or as its class and the fields that are not the defaults."""
    if name := getattr(value, "__name__", None):
        return str(name)
    if isinstance(value, enum.Enum) and depth == 0:
        return str(value.name)
    if type(value) in (list, tuple) and any(fields_of(one) is not None for one in value[:5]):
        return f"[{', '.join(_text(one, depth + 1) for one in value[:20])}]"
    if (fields := fields_of(value)) is None:
        return re.sub(r" at 0x[0-9a-f]+", "", repr(value))
    kind = type(value)
    defaults = {name: getattr(kind, name) for name in fields if hasattr(kind, name)}
    with contextlib.suppress(ValueError):  # a compiled class may have no signature
        defaults |= {name: one.default for name, one in inspect.signature(kind).parameters.items()}
    changed = {k: v for k, v in fields.items() if not _same(v, defaults.get(k, ...), 0.0, 0.0)}
    if isinstance(changed.get(NAME), str):
        return str(changed[NAME])
    parts = (f"{name}={_text(one, depth + 1)}" for name, one in changed.items())
    return " ".join([kind.__name__, *(parts if depth < _MAX_DEPTH else ())])


def positions_of(wanted: object, values: Sequence[object]) -> list[int]:
    """The indices of the values that equal `wanted`; if none does, round-off is ignored."""
    sizes = (abs(one) for one in values if isinstance(one, float) and math.isfinite(one))
    noise = _NOISE_AT_ZERO * max(sizes, default=0.0)
    for tolerance in (0.0, 0.0), (1e-14, 0.0), (_ROUND_OFF, noise):
        if found := [at for at, one in enumerate(values) if _same(wanted, one, *tolerance)]:
            return found
    return []


def _same(ours: Any, theirs: Any, relative: float, absolute: float) -> bool:
    """Arrays, lists, dicts and dataclasses are the same if all their parts are."""
    if ours is theirs:
        return True
    ours, theirs = _in_parts(ours), _in_parts(theirs)
    if isinstance(ours, Mapping) and isinstance(theirs, Mapping):
        if ours.keys() != theirs.keys():
            return False
        ours, theirs = list(ours.values()), [theirs[key] for key in ours]
    if isinstance(ours, list) and isinstance(theirs, list):
        pairs = zip(ours, theirs, strict=False)
        return len(ours) == len(theirs) and all(_same(*two, relative, absolute) for two in pairs)
    numeric = isinstance(ours, numbers.Real) and isinstance(theirs, numbers.Real)
    if numeric and (isinstance(ours, float) or isinstance(theirs, float)):
        close = math.isclose(ours, theirs, rel_tol=relative, abs_tol=absolute)
        return close or (math.isnan(ours) and math.isnan(theirs))
    try:
        return bool(ours == theirs)
    except ValueError:  # an object that holds arrays
        return False


def _in_parts(value: Any) -> Any:
    if isinstance(value, str):
        return read_infinity(value) or value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [type(value), *(getattr(value, one.name) for one in dataclasses.fields(value))]
    if hasattr(value, "__array__") and not isinstance(value, type):
        return np.asarray(value).tolist()
    return list(value) if isinstance(value, tuple | range) else value
