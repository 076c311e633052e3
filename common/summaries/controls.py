"""The control variates that engines send: sums of draws less their means.

A *source* is a place in the model that draws from one law, with generators of one *family*, which
were made at one place. A *column* is a source's deviations, each times something that was known
before the draw. Their ids are digests, so engines agree on them without a word, and each id holds
the one above it in its high digits.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError

ID_RANGE = 2**24  # of families, and of the sources in a family
COLUMNS_OF_A_SOURCE = 3
MAX_SOURCES = 24  # whose columns are kept
MAX_COLUMNS = MAX_SOURCES * COLUMNS_OF_A_SOURCE
MAX_STARTS = 128  # in a summary or a replication
GIVEN = 0  # the family of the draws that a model or a program reports itself
# Where the clock may have no say, this gain is taken to pay for the bookkeeping.
WORTHWHILE_GAIN = 1.25


def family_of(columns: Floats) -> Floats:
    return columns // (COLUMNS_OF_A_SOURCE * ID_RANGE)


def _empty() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Controls:
    """One engine's columns for one measure, in the batches of that measure's sums."""

    columns: Floats
    sums: Floats  # all batches of the first column, then of the second, and so on
    starts: Floats = field(default_factory=_empty)  # digests of generators' first states
    families: Floats = field(default_factory=_empty)  # of each start
    repeated: Floats = field(default_factory=_empty)  # families in which a start came twice

    def in_batches(self, factor: int) -> Self | None:
        """That are so many times as long."""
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


@dataclass(frozen=True, eq=False)
class DrawRows:
    """What some replications drew. Offsets ascend, and count from the first of them."""

    offsets: Floats
    sources: Floats
    deviations: Floats  # the total of that source in that replication
    start_offsets: Floats
    starts: Floats  # one that came twice in a replication stands twice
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
