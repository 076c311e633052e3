"""Gathers a replication's curves, from levels, from observations or from what the model returns."""

import contextlib
import functools
import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import MripError, UsageError, suggestion
from mrip.common.health import HealthWarning, warning
from mrip.common.settings.run import Settings
from mrip.common.summaries.curves import (
    MAX_CURVE_VALUE,
    Axis,
    CurveRows,
    largest_size,
    longer_times,
)
from mrip.common.text import some_of
from mrip.common.units import MAX_CURVE_POINTS
from mrip.engine.series.block import Block, LevelBlock
from mrip.engine.sim.conversion import NOT_PLAIN, to_float, to_floats
from mrip.engine.sim.returned import History, Returned
from mrip.engine.sim.time_column import (
    ROW_NUMBERS,
    USUAL,
    plain_time_columns,
    possible_time_columns,
)

_MAX_UNREAD_CHANGES = 4096  # of a level; they are read together, since each read scans all times
_LATE_PART = 0.1  # a replication "ended early" if it did not reach this last share of the times
_ROWS_THAT_MAY_RISE_BY_CHANCE = 8
_COLUMNS_SHOWN = 20
_EMPTY = np.empty(0)


class Trace(NamedTuple):
    """One measure's curve in one replication."""

    axis: Axis
    times: Floats
    values: Floats  # NaN where there is none
    held: bool = False  # the replication ended early, and its last value fills the rest


_NO_TRACE = Trace("index", _EMPTY, _EMPTY)


class _Grid:
    """The times at which levels are read."""

    def __init__(self, times: Sequence[float]) -> None:
        self.times = np.array(times)
        # A clock that adds up steps of 0.1 reaches 0.30000000000000004, and that must count as 0.3.
        slack = min(1e-9 * largest_size(self.times), 1e-4 * np.diff(self.times).min(initial=np.inf))
        self._reading_times = self.times + slack
        self._late = times[-1] - _LATE_PART * (times[-1] - times[0])
        self.whole = not (self.times % 1).any()

    def read(self, values: Floats, times: Floats, earlier: Floats | None) -> Floats:
        """The latest value at each time. `earlier` is the result for the previous changes."""
        found: Floats = values[times.searchsorted(self._reading_times, "right") - 1]
        before = self._reading_times.searchsorted(times[0])
        found[:before] = np.nan if earlier is None else earlier[:before]
        return found

    def trace(self, readings: Floats, end: float) -> Trace:
        # A curve that ends at 0 has died out, so extending that value needs no warning.
        return Trace("time", self.times, readings, bool(end < self._late and readings[-1]))


class _Level:
    """Reads a level as it changes, so that memory does not grow with the replication's length."""

    def __init__(self, grid: _Grid) -> None:
        self._grid = grid
        self._unread: list[tuple[Floats, Floats]] = []
        self._count = 0
        self._readings: Floats | None = None
        self._end = 0.0

    def add(self, values: Floats, times: Floats) -> None:
        self._unread.append((values, times))
        self._count += len(values)
        if self._count > _MAX_UNREAD_CHANGES:
            self._read()

    def trace(self) -> Trace:
        if self._unread:
            self._read()
        assert self._readings is not None
        return self._grid.trace(self._readings, self._end)

    def _read(self) -> None:
        values, times = map(np.concatenate, zip(*self._unread, strict=True))
        self._readings = self._grid.read(values, times, self._readings)
        self._unread, self._count, self._end = [], 0, times[-1]


class CurveRecorder:
    """Follows the measures that the run wants curves of, through one replication at a time."""

    def __init__(self, settings: Settings, warn: Callable[[HealthWarning], None]) -> None:
        self._column = settings.time_column
        self.names = frozenset(spec.measure for spec in settings.specs if spec.needs_curve)
        self._warn = functools.cache(warn) if self.names else warn  # each warning is given once
        self._grid = _Grid(settings.times) if settings.times else None
        self._times: dict[str, Floats] = {}  # the longest of any replication so far
        self._levels: dict[str, _Level] = {}
        self._observed: dict[str, Floats] = {}
        self._returned: dict[str, Trace] = {}

    def begin(self) -> None:
        self._levels, self._observed, self._returned = {}, {}, {}

    def end_warm_up(self) -> None:
        """Observations count from 1 again. A level's curve is kept, because its times are fixed."""
        self._observed = {}

    def add(self, name: str, block: Block) -> None:
        """Takes a block of a measure among `names`. Raises MripError if it can have no curve."""
        if name in self._returned:  # returned values are added again for the other estimates
            return
        if not isinstance(block, LevelBlock):
            earlier = self._observed.get(name, _EMPTY)
            _check_length(name, len(earlier) + len(block.values))
            self._observed[name] = np.concatenate((earlier, block.values))
        elif self._grid is None:
            raise UsageError(
                f"{name!r} is a level, so its curve needs the times at which to read it. Give "
                "them as START:END:STEP, such as --times 0:100:1."
            )
        elif len(block.changes[0]):
            if name not in self._levels:
                self._levels[name] = _Level(self._grid)
            self._levels[name].add(*block.changes)

    def take_returned(self, returned: Returned) -> dict[str, Floats]:
        """Records the returned sequences that `names` lists, and returns the values of each."""
        for name in self.names - self._levels.keys() - self._observed.keys():
            if returned.stepped is not None and name in returned.stepped.histories:
                history, last = returned.stepped.histories[name], returned.stepped.last_step
                self._returned[name] = self._read_steps(name, history, last)
            elif name in returned.sequences:
                self._returned[name] = self._read_sequence(name, returned)
            elif not math.isnan(returned.numbers.get(name, math.nan)):
                raise UsageError(
                    f"The model returns one number for {name!r}, so it has no curve. Return a "
                    "list, an array or a Series; or record it with sim.level, and give --times."
                )
            elif parts := [part for part in returned.numbers if part.startswith(f"{name}.")]:
                raise UsageError(
                    f"The model returns {name!r} in labelled parts, such as {parts[0]!r}, so it "
                    "has no curve. Return a list, an array, or a Series indexed by time."
                )
        return {name: trace.values for name, trace in self._returned.items()}

    def traces(self) -> dict[str, Trace]:
        """The finished replication's curves. Raises MripError on unusable values or times."""
        found = {name: level.trace() for name, level in self._levels.items()} | self._returned
        for name, values in self._observed.items():
            found[name] = Trace("observation", _positions(1, len(values)), values)
        for name, trace in found.items():
            if (size := largest_size(trace.values)) >= MAX_CURVE_VALUE:
                need = "too large to add up" if np.isfinite(size) else "not a finite number"
                raise MripError(f"The curve {name!r} has a value of size {size}, which is {need}.")
            self._times[name] = longer_times(name, self._times.get(name, trace.times), trace.times)
        return {name: trace for name, trace in found.items() if len(trace.values)}

    def _read_steps(self, name: str, history: History, last: int | None) -> Trace:
        """A model that stops before the step `last` keeps its last value."""
        values, steps = curve_values(name, history.values), np.array(history.steps, float)
        if self._grid is None and last is None:
            _check_length(name, len(values))
            return Trace("index", steps, values)
        grid = self._grid or _every_step(name, min(history.steps[0], 1), last or 0)
        return Trace("time", grid.times, grid.read(values, steps, None))

    def _read_sequence(self, name: str, returned: Returned) -> Trace:
        sequence = returned.sequences[name]
        values = curve_values(name, sequence)
        times, column = _index(sequence), None
        # Whole numbers in an index that has no name are row numbers, perhaps of some rows only.
        of_rows = times is None or (sequence.index.dtype.kind in "iu" and not sequence.index.name)
        if len(values) and (of_rows or self._column is not None):
            column = self._time_column(name, returned, len(values))
            times = times if column is None else column
        if self._grid is not None and len(values):
            if times is None and self._grid.whole and hasattr(sequence, "iloc"):
                times = np.arange(float(len(values)))  # a row for each step, as Mesa collects them
            if times is not None:
                _check_ascending(name, times)
                return self._grid.trace(self._grid.read(values, times, None), times[-1])
        _check_length(name, len(values))
        if times is None:
            return Trace("index", _positions(0, len(values)), values)
        _check_ascending(name, times)
        if column is not None and not (times[1:] > times[:-1]).all():
            raise UsageError(
                f"The curve {name!r} has several values at one time. Return one row for each "
                "time, or give --times, such as 0:100:1, to read the last value at each."
            )
        return Trace("index" if column is None else "time", times, values)

    def _time_column(self, name: str, returned: Returned, length: int) -> Floats | None:
        """The times from another column of the same table or dict, if one holds them."""
        beside = _columns_beside(name, returned, length)
        if self._column in beside:
            return _as_times(self._column, beside[self._column])
        index = getattr(returned.sequences[name], "index", None)
        if self._column in (ROW_NUMBERS, getattr(index, "name", None) or ROW_NUMBERS):
            return None
        if self._column is not None:
            raise UsageError(
                f"--time-column names {self._column!r}, but the model returns no such column "
                f"beside {name!r}.{suggestion(self._column, beside)} Those of the same length "
                f"are: {some_of(list(beside), _COLUMNS_SHOWN) or 'none'}."
            )
        plain = plain_time_columns(tuple(beside))
        for label in plain:
            if self._grid is not None and label in USUAL:
                return _as_times(label, beside[label])
            if (times := _rising(label, beside[label], strictly=self._grid is None)) is not None:
                return times
        possible = possible_time_columns(beside)
        if length > _ROWS_THAT_MAY_RISE_BY_CHANCE:
            plain = [*plain, *(one for one in possible if _rising(one, beside[one]) is not None)]
        if plain:
            self._warn(warning("row-numbers", name, column=plain[0]))
        return None


@functools.lru_cache(maxsize=64)
def _every_step(name: str, first: int, last: int) -> _Grid:
    _check_length(name, last + 1 - first)
    return _Grid(np.arange(float(first), last + 1).tolist())


@functools.lru_cache(maxsize=64)
def _positions(first: int, count: int) -> Floats:
    """Cached, so that the times of two replications are one object and need no comparing."""
    return np.arange(float(first), first + count)


def curve_values(name: str, sequence: Any) -> Floats:
    """The values as floats, NaN where missing. It copies, since the model may reuse the array."""
    try:
        if hasattr(sequence, "iloc") and not isinstance(sequence.dtype, np.dtype):
            sequence = sequence.to_numpy(object, na_value=None)  # one of pandas' own types
        array = np.asarray(sequence)
        if array.ndim != 1:
            raise MripError(
                f"A curve has one value at each time, but {name!r} has the shape {array.shape}. "
                "Return each column under a name of its own."
            )
        values = to_floats(array)
        if values is None:
            values = np.array([_number(one) for one in array], float)
        copy = values.copy()
    except NOT_PLAIN:
        raise MripError(
            f"The curve {name!r} needs numbers, not {reprlib.repr(sequence)}."
        ) from None
    if isinstance(sequence, np.ma.MaskedArray):
        copy[np.ma.getmaskarray(sequence)] = np.nan
    return copy


def _number(value: object) -> float | None:
    return None if value is None or type(value).__name__ == "NAType" else to_float(value)


def _index(sequence: Any) -> Floats | None:
    """The times that a Series has. None if its index only counts rows, or holds no numbers."""
    if not hasattr(sequence, "iloc"):
        return None
    times = to_floats(sequence.index.to_numpy())
    counts_rows = sequence.index.dtype.kind in "iu" and np.array_equal(
        sequence.index.to_numpy(), np.arange(len(sequence))
    )
    return None if counts_rows else times


def _columns_beside(name: str, returned: Returned, length: int) -> dict[str, Any]:
    """The other columns of the table or dict that holds `name`, by their own labels."""
    outer = name[: name.rfind(".") + 1]
    cells = {key: [one] for key, one in returned.numbers.items()} if length == 1 else {}
    return {
        key.removeprefix(outer): column
        for key, column in (cells | returned.sequences).items()
        if key != name and key.startswith(outer) and len(column) == length
    }


def _as_times(label: str, column: Any) -> Floats:
    """Dates count in days from the first."""
    if (array := np.asarray(column)).dtype.kind != "M":
        return curve_values(label, column)
    days: Floats = (array - array[0]) / np.timedelta64(1, "D")
    return days


def _rising(label: str, column: Any, strictly: bool = False) -> Floats | None:
    with contextlib.suppress(MripError, ValueError):  # it holds no numbers
        steps = np.diff(times := _as_times(label, column))
        if (steps > 0 if strictly else steps >= 0).all() and (steps.any() or not len(steps)):
            return times
    return None


def _check_ascending(name: str, times: Floats) -> None:
    if not ((times[1:] >= times[:-1]).all() and np.isfinite(times).all()):
        raise MripError(
            f"The times of the curve {name!r} do not ascend: {reprlib.repr(times.tolist())}. Sort "
            "it by time, or return its values alone."
        )


def _check_length(name: str, length: int) -> None:
    if length > MAX_CURVE_POINTS:
        raise MripError(
            f"The curve {name!r} has more than {MAX_CURVE_POINTS:,} points, the limit. Keep every "
            "tenth value, say, or make it a level and choose its times with --times."
        )


def to_curve_rows(replications: Sequence[Mapping[str, Trace]]) -> tuple[CurveRows, ...]:
    """The traces of consecutive replications, as a report carries them."""
    found = []
    for name in sorted({name for traces in replications for name in traces}):
        own = [traces.get(name, _NO_TRACE) for traces in replications]
        axis, times, _, _ = max(own, key=lambda trace: len(trace.times))
        held = np.array([trace.held for trace in own], float)
        found.append(CurveRows.of(name, axis, times, (trace.values for trace in own), held))
    return tuple(found)
