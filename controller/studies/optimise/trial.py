"""What the search asks to have simulated, and what it is told. It knows no more of the model."""

from collections.abc import Generator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable
from mrip.controller.studies.optimise.space import Arguments

T = TypeVar("T")


@immutable
class Trial:
    """A design that an earlier trial had on the same streams goes on from where it was."""

    designs: Sequence[Arguments]
    runs: int  # of each: replications, or stretches of a steady state
    streams: Sequence[int]  # of each; the same number gives common random numbers
    final: bool = False  # whether it is the fresh estimate


@immutable
class Scores:
    """A row for each design. The first column is the objective, and each target has another.

    Less is better in all, and a target is met below 0. A design with no value has NaN.
    """

    values: Floats
    errors: Floats  # standard errors, roughly
    # A design may have no value without having failed, as when a measure is often missing.
    failed: NDArray[np.bool_] | bool = False
    hung: NDArray[np.bool_] | bool = False
    skewness: float = 0.0  # the greatest of single runs, in any design that has had enough of them

    @property
    def usable(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.values).all(axis=1))


Steps = Generator[Trial, Scores, T]
