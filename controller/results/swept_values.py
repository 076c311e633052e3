"""The values of a swept argument: how a result shows them, and how one is found among them."""

import dataclasses
import math
import numbers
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
    text = " ".join(str(getattr(value, "__name__", None) or repr(value)).split())
    return text if len(text) <= _MAX_TEXT_LENGTH else f"{text[: _MAX_TEXT_LENGTH - 3]}..."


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
