"""What consecutive replications of a terminating model gave, as it is sent and stored."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.summaries.checkpoint import check_names
from mrip.common.summaries.controls import DrawRows
from mrip.common.summaries.curves import CurveRows

MAX_REPLICATION_VALUE = 1e130  # so that the values of a whole run can be added up without overflow


@dataclass(frozen=True, eq=False, slots=True)
class Column:
    """The values of one measure in some replications. Not every replication need have one."""

    name: str
    offsets: Floats  # of the replications that have a value; ascending, and the first is 0
    values: Floats  # what was returned, or the average of what was observed
    # These have an entry for each value, if the measure was observed.
    weights: Floats | None = None  # the number of observations averaged; for a level, the time
    starts: Floats | None = None  # for a level: the time of its first value, since any reset
    units: Floats | None = None  # rows of engine/estimators/units.py, if more than a mean is wanted

    @property
    def size(self) -> int:
        return len(self.values) + (0 if self.units is None else len(self.units))

    def between(self, start: int, stop: int) -> Self:
        """The part with the offsets from `start` up to `stop`, which then count from `start`."""
        low, high = self.offsets.searchsorted((start, stop)).tolist()
        width = 0 if self.units is None else len(self.units) // max(len(self.values), 1)
        return type(self)(
            self.name,
            self.offsets[low:high] - start,
            self.values[low:high],
            None if self.weights is None else self.weights[low:high],
            None if self.starts is None else self.starts[low:high],
            None if self.units is None else self.units[low * width : high * width],
        )

    def check(self) -> None:
        count = len(self.values)
        arrays = self.offsets, self.weights, self.starts
        if any(one is not None and len(one) != count for one in arrays):
            raise ProtocolError("a column does not fit its replications")
        if np.abs(self.values).max(initial=0) >= MAX_REPLICATION_VALUE:
            raise ProtocolError("a replication's value is too large")
        if self.weights is None and not (self.starts is None and self.units is None):
            raise ProtocolError("a column of observations lacks its weights")
        if self.weights is not None and self.weights.min(initial=1) <= 0:
            raise ProtocolError("a replication's weight is not above 0")


@dataclass(frozen=True, eq=False, slots=True)
class Outputs:
    """The outputs of `count` replications of one design, from the index `start` on."""

    start: int
    count: int
    columns: tuple[Column, ...] = ()
    silent: Floats | None = None  # the offsets of replications in which a program gave no output
    curves: tuple[CurveRows, ...] = ()  # each has a row for every one of the replications
    draws: DrawRows | None = None  # for control variates
    design: int = 0
    seed: str = ""  # of the design's streams
    sender: str = ""  # the engine that ran them

    @property
    def stop(self) -> int:
        return self.start + self.count

    @property
    def size(self) -> int:
        """Roughly how many numbers the outputs hold."""
        draws = 0 if self.draws is None else self.draws.size
        return draws + sum(part.size for parts in (self.columns, self.curves) for part in parts)

    def between(self, start: int, stop: int) -> Self:
        """The part with the replications whose index is from `start` up to `stop`."""
        if (start, stop) == (self.start, self.stop):
            return self
        low, high = start - self.start, stop - self.start
        silent = self.silent
        return type(self)(
            start,
            stop - start,
            tuple(column.between(low, high) for column in self.columns),
            None if silent is None else silent[(low <= silent) & (silent < high)] - low,
            tuple(rows.between(low, high) for rows in self.curves),
            self.draws and self.draws.between(low, high),
            self.design,
            self.seed,
            self.sender,
        )

    def check(self) -> None:
        if min(self.start, self.count, self.design) < 0:
            raise ProtocolError("the index or the count of replications is impossible")
        check_names([column.name for column in self.columns])
        check_names([rows.name for rows in self.curves])
        if any(len(rows.lengths) != self.count for rows in self.curves):
            raise ProtocolError("a curve does not fit its replications")
        if self.draws is not None and not self.draws.fits(self.count):
            raise ProtocolError("some draws do not fit their replications")
        for offsets in self.silent, *(column.offsets for column in self.columns):
            if offsets is not None and not self._has_offsets(offsets):
                raise ProtocolError("a column does not fit its replications")

    def _has_offsets(self, offsets: Floats) -> bool:
        if len(offsets) == self.count:  # the usual case, and the quickest to check
            return offsets.tobytes() == np.arange(self.count, dtype=float).tobytes()
        inside = offsets.min(initial=0) >= 0 and offsets.max(initial=-1) < self.count
        return bool(inside and (offsets[1:] > offsets[:-1]).all() and not (offsets % 1).any())
