"""The control variates that engines send: sums of random draws minus their known means.

A *source* is a place in the model that draws from one distribution, with generators of one
*family*. A family is all the generators that were created at one place. A *column* is a source's
deviations, each multiplied by something that was known before the draw. The ids are hashes, so
engines agree on them without communicating. The high digits of a column's id are its source's id,
and those of a source's id are its family's.
"""

from dataclasses import field, replace
from typing import Self

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable

ID_RANGE = 2**24  # of families, and of the sources in a family
COLUMNS_OF_A_SOURCE = 3
MAX_SOURCES = 24  # the most sources whose columns are kept
MAX_COLUMNS = MAX_SOURCES * COLUMNS_OF_A_SOURCE
MAX_STARTS = 128  # in a summary or a replication
GIVEN = 0  # the family of the draws that a model or a program reports itself
# The least gain that pays for the bookkeeping, in runs whose result must not depend on timing.
WORTHWHILE_GAIN = 1.25


def family_of(columns: Floats) -> Floats:
    return columns // (COLUMNS_OF_A_SOURCE * ID_RANGE)


def _empty() -> Floats:
    return np.empty(0)


@immutable(eq=False)
class Controls:
    """One engine's columns for one measure, in the batches of that measure's sums."""

    columns: Floats
    sums: Floats  # all batches of the first column, then of the second, and so on
    starts: Floats = field(default_factory=_empty)  # digests of generators' first states
    families: Floats = field(default_factory=_empty)  # the family of each start
    repeated: Floats = field(default_factory=_empty)  # families in which a start came twice
    complete: bool = False  # whether every draw that the engine knows of is in some column

    def in_batches(self, factor: int) -> Self | None:
        """The sums in batches `factor` times as long. None if `factor` is 0."""
        if factor <= 1:
            return self if factor else None
        rows = self.sums.reshape(len(self.columns), -1)
        merged = np.add.reduceat(rows, np.arange(0, rows.shape[1], factor), axis=1)
        return replace(self, sums=merged.ravel())

    def check(self) -> None:
        if not 0 < len(self.columns) <= MAX_COLUMNS:
            raise ProtocolError("a summary has no control variates or too many")
        if not len(self.starts) == len(self.families) <= MAX_STARTS:
            raise ProtocolError("the starts of generators do not fit their families")


@immutable(eq=False)
class DrawRows:
    """The draws of consecutive replications. Offsets ascend, and the first replication has 0."""

    offsets: Floats
    sources: Floats
    deviations: Floats  # the total of that source in that replication
    start_offsets: Floats
    starts: Floats  # a start that occurred twice in a replication is listed twice
    families: Floats

    @property
    def size(self) -> int:
        return len(self.offsets) + len(self.starts)

    def between(self, start: int, stop: int) -> Self:
        """The part with the offsets from `start` up to `stop`, which then count from `start`."""
        cells = slice(*self.offsets.searchsorted((start, stop)))
        starts = slice(*self.start_offsets.searchsorted((start, stop)))
        return type(self)(
            self.offsets[cells] - start,
            self.sources[cells],
            self.deviations[cells],
            self.start_offsets[starts] - start,
            self.starts[starts],
            self.families[starts],
        )

    def fits(self, replications: int) -> bool:
        return all(
            offsets.min(initial=0) >= 0 and offsets.max(initial=-1) < replications
            for offsets in (self.offsets, self.start_offsets)
        )

    def check(self) -> None:
        for offsets, *others in (
            (self.offsets, self.sources, self.deviations),
            (self.start_offsets, self.starts, self.families),
        ):
            if any(len(one) != len(offsets) for one in others) or (np.diff(offsets) < 0).any():
                raise ProtocolError("the draws of some replications are out of order")
