"""Finds the measures in whatever a terminating model returns, and names them."""

import dataclasses
import enum
import math
import reprlib
import sys
from collections import deque
from collections.abc import Container, Iterable, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from mrip.common.errors import MripError
from mrip.common.summaries.checkpoint import MAX_MEASURES, MAX_NAME_LENGTH
from mrip.engine.sim.conversion import NOT_PLAIN, to_float

UNNAMED = "value"  # the measure of a bare number
_MAX_DEPTH = 16
_MAX_NUMBERED = 32  # a tuple or integer-indexed Series that is longer is a sequence, not parts
_PLAIN_TYPES = frozenset((float, int, bool, np.float64, np.float32, np.int64, np.bool_))
_Parts = Iterable[tuple[Any, Any]]
# Returned for a program that exited with no output, as it does when a shell hides its crash.
NO_OUTPUT = object()


class History(NamedTuple):
    """A variable's values, and the step in which each was read."""

    steps: list[int]
    values: list[Any]

    def add(self, step: int, value: object) -> None:
        self.steps.append(step)
        self.values.append(value)


class Stepped(NamedTuple):
    """The results of a model that is an object. A name may have both a value and a curve."""

    values: dict[str, Any]
    histories: dict[str, History]
    last_step: int | None  # of a replication that does not stop early


class Returned:
    """What a model returned, by measure. The parts of a nested object are named `outer.inner`."""

    def __init__(
        self, returned: object, whole: Container[str] = (), curves: Container[str] = ()
    ) -> None:
        """A Series or a DataFrame's column that `whole` names counts as one sequence.

        So does a column with a single cell, which keeps its time if `curves` names it too.

        Raises MripError if there are too many names, or one is too long or comes twice.
        """
        self.numbers: dict[str, float] = {}  # NaN where one is missing
        self.sequences: dict[str, Any] = {}  # lists, arrays, Series and columns, as they came
        self.others: dict[str, object] = {}  # text and the like
        self._whole, self._curves = whole, curves
        self.stepped = returned if type(returned) is Stepped else None
        if self.stepped is not None:
            returned = self.stepped.values
        if returned is None:
            return
        if type(returned) is dict:
            self._add_parts("", returned.items(), (id(returned),))
        elif type(returned) in (float, np.float64):
            self.numbers[UNNAMED] = float(returned)  # type: ignore[arg-type]
        elif type(returned) in _PLAIN_TYPES:
            self._add(UNNAMED, returned, ())
        elif (parts := self._outermost_parts(returned)) is not None:
            self._add_parts("", parts, (id(returned),))
        else:
            self._add(_own_name(returned), returned, ())

    def _outermost_parts(self, returned: Any) -> _Parts | None:
        if type(returned) is tuple:  # positions alone would make poor names
            return None
        parts = self._parts(_own_name(returned), "", returned)
        if parts is not None or hasattr(returned, "__len__") or hasattr(returned, "__float__"):
            return parts
        # An object of the model's own class. Only the outermost is read; inner ones are not
        # results.
        names = getattr(returned, "__dict__", None) or getattr(returned, "__slots__", ())
        public = [name for name in names if not name.startswith("_")]
        return [(name, getattr(returned, name, None)) for name in public] or None

    def _add_parts(self, prefix: str, parts: _Parts, outer: tuple[int, ...]) -> None:
        numbers = self.numbers
        for key, value in parts:
            name = prefix + (key if type(key) is str else _label(key))
            if name in numbers:
                raise MripError(f"The model returned two values for the measure {name!r}.")
            if isinstance(value, float) and 0 < len(name) <= MAX_NAME_LENGTH:
                numbers[name] = value
            else:
                self._add(name, value, outer)
        if len(numbers) > MAX_MEASURES:
            raise MripError(
                f"The model returned more than {MAX_MEASURES:,} measures, the limit; the last is "
                f"{name!r}. Return one value for all things of the same kind."
            )

    def _add(self, name: str, value: Any, outer: tuple[int, ...]) -> None:
        """`outer` holds the ids of the objects around it: an object may contain itself."""
        plain = type(value) in _PLAIN_TYPES
        if isinstance(value, str) or id(value) in outer or len(outer) > _MAX_DEPTH:
            self.others[name] = value
        elif not plain and (parts := self._parts(name, f"{name}.", value)) is not None:
            self._add_parts(f"{name}.", parts, (*outer, id(value)))
        elif not plain and (isinstance(value, list | tuple | deque) or _is_array(value)):
            self.sequences[name] = value
        elif (number := _number(value)) is None:
            self.others[name] = value
        elif 0 < len(name) <= MAX_NAME_LENGTH:
            self.numbers[name] = number
        else:
            raise MripError(
                f"A measure's name has 1 to {MAX_NAME_LENGTH} characters, but the model returned "
                f"one named {reprlib.repr(name)}."
            )

    def _parts(self, name: str, prefix: str, value: Any) -> _Parts | None:
        """The labels and values of an object that has several. None for any other."""
        if isinstance(value, Mapping):
            return value.items()
        if isinstance(value, tuple):
            if hasattr(value, "_fields"):
                return zip(value._fields, value, strict=True)
            return None if name in self._whole or len(value) > _MAX_NUMBERED else enumerate(value)
        if pandas := sys.modules.get("pandas"):  # if not imported, the model cannot have used it
            if isinstance(value, pandas.DataFrame):
                return self._columns(prefix, value)
            if isinstance(value, pandas.Series) and _labelled(value.index, name in self._whole):
                return zip(value.index.tolist(), value.tolist(), strict=True)
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            return [(one.name, getattr(value, one.name, None)) for one in dataclasses.fields(value)]
        if isinstance(value, np.void) and value.dtype.names:
            return zip(value.dtype.names, value.tolist(), strict=True)
        return vars(value).items() if isinstance(value, SimpleNamespace) else None

    def _columns(self, prefix: str, frame: Any) -> _Parts:
        labels = frame.columns.tolist()
        if len(frame) != 1:
            return ((label, frame.iloc[:, place]) for place, label in enumerate(labels))
        cells = zip(labels, frame.to_numpy(object)[0].tolist(), strict=True)
        if not self._whole:
            return cells
        parts = []
        for place, (label, cell) in enumerate(cells):
            if (name := prefix + _label(label)) in self._whole:
                cell = frame.iloc[:, place] if name in self._curves else [cell]
            parts.append((label, cell))
        return parts


def present(sequence: Any) -> Any:
    """The sequence without missing values: None, or pandas' NA and NaT."""
    if hasattr(sequence, "dtype") and np.asarray(sequence).dtype != object:
        return sequence
    if not any(map(_is_absent, {type(one): one for one in sequence}.values())):
        return sequence
    return [one for one in sequence if not _is_absent(one)]


def _is_absent(value: object) -> bool:
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def _is_array(value: Any) -> bool:
    return hasattr(value, "ndim") and bool(value.ndim)


def _own_name(value: object) -> str:
    name = getattr(value, "name", None) if hasattr(value, "ndim") else None  # as a Series has
    return UNNAMED if name is None else _label(name)


def _label(key: object) -> str:
    if isinstance(key, enum.Enum):
        # A member of a StrEnum is known by its text, not by its name.
        return str.__str__(key) if isinstance(key, str) else str(key.name)
    if isinstance(key, tuple):
        return ".".join(label for label in map(_label, key) if label)
    return str(key)


def _labelled(index: Any, wanted_whole: bool) -> bool:
    """Whether a Series' index holds labels, as a table row's does, and not steps or times."""
    if index.dtype.kind in "iu":  # integers may be labels, such as classes 1, 2 and 3
        counts = wanted_whole or hasattr(index, "step") or len(index) > _MAX_NUMBERED
        return not counts and bool(index.is_unique)
    return index.dtype.kind not in "fmM"


def _number(value: object) -> float | None:
    """The value as a float: NaN if it marks a missing number, and None if it is not a number."""
    if _is_absent(value):
        return math.nan
    try:
        number = to_float(value)
    except OverflowError:
        return math.inf
    except NOT_PLAIN:
        return None
    return math.nan if number is None else number
