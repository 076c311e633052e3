"""Means, proportions and variances, each as the ratio of two sums over the observations."""

import copy

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.specs import Spec
from mrip.engine.series.batches import Shifted
from mrip.engine.series.block import Block


class RatioTerms:
    """Two rows, weighted values and weights. A weight is a level's duration, and otherwise 1."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._shifted = Shifted()

    def __call__(self, block: Block) -> Floats:
        rows = np.empty((2, len(block.values)))
        rows[0], rows[1] = self._values(block), 1.0
        if block.durations is not None:
            rows *= block.durations
        return rows

    def value(self, totals: Floats) -> float:
        """The estimate, from the sums or the means of both rows."""
        return self._shifted.origin + float(totals[0] / totals[1])

    def _values(self, block: Block) -> Floats:
        if self._spec.kind == "proportion":
            return self._spec.hits(block.values).astype(float)
        return self._shifted(block)


def residuals(batches: Floats) -> Floats:
    """A series whose mean has the ratio's variance. With equal weights: the centred batch means."""
    values, weights = batches / batches[1].mean()
    centred: Floats = values - values.mean() * weights
    return centred


class RatioMoments:
    """Sums over independent pairs of a value and a weight, enough for their ratio's variance."""

    def __init__(self) -> None:
        self.count = 0
        self.totals = np.zeros(2)
        self._products = np.zeros((2, 2))

    def add(self, pairs: Floats) -> None:
        self.count += pairs.shape[1]
        self.totals = self.totals + pairs.sum(axis=1)
        self._products = self._products + pairs @ pairs.T

    def plus(self, pairs: Floats) -> "RatioMoments":
        """A copy that holds these pairs too."""
        both = copy.copy(self)
        both.add(pairs)
        return both

    def variance(self) -> float:
        residual = np.array([1.0, -self.totals[0] / self.totals[1]])
        squares = float(residual @ self._products @ residual)
        if squares < 1e-13 * self._products[0, 0]:  # round-off, as when all cycles are alike
            return 0.0
        return squares / float(self.totals[1]) ** 2 * self.count / (self.count - 1)
