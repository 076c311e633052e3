"""The variance as within-batch plus between-batch variance (McNickle, Pawlikowski and Shaw)."""

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.estimators.published.batch_means import TESTED_BATCHES, BatchProcedure
from mrip.engine.estimators.published.spectral import MIN_NEW_BATCHES
from mrip.engine.estimators.published.spectral_variance import VARIANCE_WARMUP
from mrip.engine.series.batches import Shifted, VarianceOfMean, read_batches, regroup
from mrip.engine.series.block import Block
from mrip.engine.series.steps import Steps


class BatchVariance(BatchProcedure):
    """The paper sets the batch size by hand. Here a test finds it, and it grows with the run."""

    default_warmup = VARIANCE_WARMUP

    def _series(self, batches: Floats) -> Floats:
        means, mean_squares = batches
        count = len(means)
        local = mean_squares - means**2
        return np.asarray(local + (means - means.mean()) ** 2 * count / (count - 1))

    def _steps(self) -> Steps[None]:
        shifted = Shifted()

        def powers(block: Block) -> Floats:
            values = shifted(block)
            return np.stack([values, values**2])

        batches, size = yield from self._find_batches(powers)
        while True:
            series = self._series(batches)
            count = len(series)
            variance = VarianceOfMean(series.var(ddof=1) / count, count - 1)
            self._publish(self._specs[0], count * size, series.mean(), variance)
            if count == 2 * TESTED_BATCHES:
                batches, size = regroup(batches, 2), 2 * size
            more = yield from read_batches(MIN_NEW_BATCHES, size, powers)
            batches = np.concatenate([batches, more], axis=1)
