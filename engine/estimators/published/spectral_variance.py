"""The variance as an expected value (McNickle, Pawlikowski and Shaw)."""

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.estimators.published.procedure import Procedure
from mrip.engine.estimators.published.spectral import spectral_steps
from mrip.engine.series.batches import Shifted, spectral_variance
from mrip.engine.series.block import Block
from mrip.engine.series.steps import Steps

VARIANCE_WARMUP = 20_000  # as in the paper; no detector watches the spread


class SpectralVariance(Procedure):
    default_warmup = VARIANCE_WARMUP

    def _steps(self) -> Steps[None]:
        def checkpoint(means: Floats, observations: int) -> None:
            variance = spectral_variance(means, constant_if_rising=True)
            self._publish(self._specs[0], observations, means.mean(), variance)

        # The paper gives no spacing. Its runs are barely longer than the ideal, so it was small.
        return spectral_steps(_SquaredDeviations(), checkpoint, first=0, growth=1.0)


class _SquaredDeviations:
    """Each value's squared distance from the mean of the values up to and including it."""

    def __init__(self) -> None:
        self._shifted = Shifted()
        self._count = 0
        self._total = 0.0

    def __call__(self, block: Block) -> Floats:
        values = self._shifted(block)
        totals = np.cumsum(values) + self._total
        counts = np.arange(self._count + 1.0, self._count + len(values) + 1)
        self._count, self._total = self._count + len(values), totals[-1]
        squares: Floats = (values - totals / counts) ** 2
        return squares
