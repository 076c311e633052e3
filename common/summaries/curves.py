"""A measure over time: as engines send it, and as a result holds it."""

from collections.abc import Iterable
from dataclasses import field, replace
from typing import Literal, Self

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import MripError, ProtocolError
from mrip.common.immutable import immutable
from mrip.common.units import MAX_CURVE_POINTS

Axis = Literal["time", "observation", "index"]
MAX_CURVES = 50
MAX_CURVE_VALUE = 1e90  # so that cubes can be added up
_FLOATS = np.dtype("<f8")


@immutable
class Curve:
    """The mean of a measure at every time. Each list has one entry for each of `times`.

    The band from `low` to `high` holds the whole true curve at once, with the confidence of the
    estimate `NAME:curve`. It has None where there is nothing to trust yet. `p5`, `p50` and `p95`
    are quantiles of single replications: they show how much one run varies, and do not narrow.
    """

    times: list[float]
    value: list[float]
    low: list[float | None]
    high: list[float | None]
    p5: list[float]
    p50: list[float]
    p95: list[float]
    replications: list[int] = field(default_factory=list)  # how many have a value at each time
    # What `times` holds: a level's model times, the numbers of a measure's observations from 1,
    # or the index of a returned array, Series or DataFrame.
    axis: Axis = "time"


@immutable(eq=False)
class CurveRows:
    """One measure's curve in consecutive replications, a row for each."""

    name: str
    axis: Axis
    times: Floats
    lengths: Floats  # for each row: how many of the first times it has values for
    cells: bytes  # the rows end to end; not `Floats`, because NaN marks a missing value
    held: Floats  # for each row: 1 if it ended early and its last value fills the rest, else 0

    @classmethod
    def of(cls, name: str, axis: Axis, times: Floats, rows: Iterable[Floats], held: Floats) -> Self:
        rows = [np.ascontiguousarray(row, _FLOATS) for row in rows]
        lengths = np.array([len(row) for row in rows], float)
        return cls(name, axis, times, lengths, b"".join(row.data for row in rows), held)

    @property
    def size(self) -> int:
        return len(self.cells) // _FLOATS.itemsize

    def matrix(self, width: int) -> Floats:
        """The rows as a matrix, padded with NaN. The caller must not change it."""
        cells = np.frombuffer(self.cells, _FLOATS)
        if len(cells) == len(self.lengths) * width:
            return cells.reshape(-1, width)
        padded = np.full((len(self.lengths), width), np.nan)
        padded[np.arange(width) < self.lengths[:, None]] = cells
        return padded

    def between(self, start: int, stop: int) -> Self:
        first, last = (_FLOATS.itemsize * int(self.lengths[:end].sum()) for end in (start, stop))
        lengths, held = self.lengths[start:stop], self.held[start:stop]
        return replace(self, lengths=lengths, cells=self.cells[first:last], held=held)

    def check(self) -> None:
        lengths = self.lengths
        if (
            not 0 < len(self.times) <= MAX_CURVE_POINTS
            or (lengths != np.clip(lengths.round(), 0, len(self.times))).any()
            or len(self.cells) != _FLOATS.itemsize * lengths.sum()
            or len(self.held) != len(lengths)
        ):
            raise ProtocolError("a curve does not fit its times")
        if largest_size(np.frombuffer(self.cells, _FLOATS)) >= MAX_CURVE_VALUE:
            raise ProtocolError("a curve's value is too large")


def largest_size(values: Floats) -> float:
    """The largest absolute value, ignoring NaN."""
    most = np.fmax.reduce(values, axis=None, initial=0.0)
    return float(max(most, -np.fmin.reduce(values, axis=None, initial=0.0)))


def longer_times(name: str, ours: Floats, theirs: Floats) -> Floats:
    """The longer of two arrays of times. Raises MripError unless it begins with the shorter."""
    shorter, longer = (theirs, ours) if len(theirs) <= len(ours) else (ours, theirs)
    if shorter is longer or np.array_equal(shorter, longer[: len(shorter)]):
        return longer
    raise MripError(
        f"The curve {name!r} has other times in one replication than in another. Say when to "
        "read it, as with --times 0:100:1; each value then holds until the next. To number the "
        "rows of a table instead, give --time-column none."
    )
