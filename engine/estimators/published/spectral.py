"""Means and proportions by the spectral method of Heidelberger and Welch (1981)."""

import math
from collections.abc import Callable

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.estimators.published.procedure import CHECKPOINT_GROWTH, Procedure
from mrip.engine.estimators.published.terms import RatioTerms, residuals
from mrip.engine.series.batches import (
    MIN_SPECTRAL_VALUES,
    Terms,
    read_batches,
    regroup,
    spectral_variance,
)
from mrip.engine.series.steps import Steps

MAX_BATCHES = 2 * MIN_SPECTRAL_VALUES
FIRST_BATCH_SIZE = 4
MIN_NEW_BATCHES = 4  # between two checkpoints


def spectral_steps(
    terms: Terms, checkpoint: Callable[[Floats, int], None], first: int, growth: float
) -> Steps[None]:
    """Keeps 100 to 200 batch means, and calls `checkpoint(means, number of observations)`.

    The first checkpoint comes after at least `first` observations, and each further one when they
    have grown by the factor `growth`.
    """
    size, due = FIRST_BATCH_SIZE, float(first)
    means = yield from read_batches(MIN_SPECTRAL_VALUES, size, terms)
    while True:
        count = means.shape[-1]
        if count * size >= due:
            checkpoint(means, count * size)
            due = growth * count * size
        if count == MAX_BATCHES:
            means, count, size = regroup(means, 2), count // 2, 2 * size
        missing = max(math.ceil(due / size) - count, MIN_NEW_BATCHES)
        more = yield from read_batches(min(missing, MAX_BATCHES - count), size, terms)
        means = np.concatenate([means, more], axis=-1)


class SpectralMean(Procedure):
    default_warmup = "schruben"
    weighs_by_time = True

    def _steps(self) -> Steps[None]:
        (spec,) = self._specs
        terms = RatioTerms(spec)

        def checkpoint(batches: Floats, observations: int) -> None:
            value = terms.value(batches.sum(axis=1))
            self._publish(spec, observations, value, spectral_variance(residuals(batches)))

        return spectral_steps(terms, checkpoint, 2 * self._discarded, CHECKPOINT_GROWTH)
