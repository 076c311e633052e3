"""The data to be met, and what the model has given. Inputs are shares of their ranges, 0 to 1."""

from dataclasses import fields
from typing import Self

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable


@immutable
class Data:
    """`once` are the numbers that the real system gave once; `means` are long-run figures."""

    once: Floats
    once_errors: Floats  # standard errors of measurement
    owners: tuple[int, ...]  # for each of `once`, its figure; the points of a curve share one
    means: Floats
    mean_errors: Floats


@immutable
class Sample:
    """A row for each design. NaN marks a design that failed, or that gave no such value."""

    points: Floats
    once: Floats  # what its first replication gave
    means: Floats
    mean_errors: Floats
    efforts: Floats  # in proportion to the replications or observations behind its means

    @property
    def sound(self) -> np.ndarray:
        return np.asarray(np.isfinite(np.hstack([self.once, self.means])).all(axis=1))

    def __len__(self) -> int:
        return len(self.points)

    def only(self, rows: np.ndarray) -> Self:
        return type(self)(*(getattr(self, one.name)[rows] for one in fields(self)))

    def plus(self, more: Self) -> Self:
        names = (one.name for one in fields(self))
        return type(self)(*(np.concatenate([getattr(self, n), getattr(more, n)]) for n in names))
