"""Means and proportions by the spectral method of Heidelberger and Welch (1981)."""

import math
from collections.abc import Callable

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.batches import (
    FEWEST_SPECTRAL_VALUES,
    Terms,
    read_batches,
    regroup,
    spectral_variance,
)
from mrip.engine.estimators.published.procedure import Procedure
from mrip.engine.estimators.published.terms import RatioTerms, residuals
from mrip.engine.steps import Steps

MOST_BATCHES = 2 * FEWEST_SPECTRAL_VALUES
FIRST_BATCH_SIZE = 4
# With 7 degrees of freedom, more frequent steps would mostly be more chances of a low variance.
GROWTH = math.sqrt(2)


def spectral_steps(terms: Terms, step: Callable[[Floats, int], None]) -> Steps[None]:
    """Keep 100 to 200 batch means, and give them to `step`, with n, whenever n has grown enough."""
    size = FIRST_BATCH_SIZE
    means = yield from read_batches(FEWEST_SPECTRAL_VALUES, size, terms)
    while True:
        count = means.shape[-1]
        step(means, count * size)
        if count == MOST_BATCHES:
            means, size, count = regroup(means, 2), 2 * size, count // 2
        more = min(math.ceil(count * GROWTH), MOST_BATCHES) - count
        means = np.concatenate([means, (yield from read_batches(more, size, terms))], axis=-1)


class SpectralMean(Procedure):
    default_warmup = "schruben"
    weighs_by_time = True

    def _steps(self) -> Steps[None]:
        (spec,) = self._specs
        terms = RatioTerms(spec)

        def step(batches: Floats, observations: int) -> None:
            value = terms.value(batches.sum(axis=1))
            self._publish(spec, observations, value, spectral_variance(residuals(batches)))

        return spectral_steps(terms, step)
