"""Means and proportions from batches that test as uncorrelated (Pawlikowski 1990)."""

import math
from abc import abstractmethod
from statistics import NormalDist

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.estimators.published.procedure import CHECKPOINT_GROWTH, Procedure
from mrip.engine.estimators.published.terms import RatioMoments, RatioTerms, residuals
from mrip.engine.series.batches import Terms, VarianceOfMean, read_batches, regroup
from mrip.engine.series.steps import Steps

TESTED_BATCHES = 100
SIZE_STEP = 50
MAX_BATCH = 100_000
TESTED_LAGS = 10
TEST_LEVEL = 0.1  # for all lags together
_CRITICAL_Z = NormalDist().inv_cdf(1 - TEST_LEVEL / TESTED_LAGS / 2)


class BatchProcedure(Procedure):
    """A method that begins by finding its batch size."""

    first_wait = "batch means are still correlated, or all equal"

    @abstractmethod
    def _series(self, batches: Floats) -> Floats:
        """The number from each batch that must be uncorrelated."""

    def _find_batches(self, terms: Terms) -> Steps[tuple[Floats, int]]:
        """100 batches that passed the test at two consecutive sizes, and their size."""
        short: list[Floats] = []
        passes = 0
        while passes < 2:
            if len(short) * SIZE_STEP == MAX_BATCH:
                raise self._refusal(
                    f"means of {MAX_BATCH:,} observations are still correlated, or all equal"
                )
            short.append((yield from read_batches(TESTED_BATCHES, SIZE_STEP, terms)))
            batches = regroup(np.concatenate(short, axis=-1), len(short))
            passes = passes + 1 if is_uncorrelated(self._series(batches)) else 0
        return batches, len(short) * SIZE_STEP


class BatchMeans(BatchProcedure):
    default_warmup = "schruben"
    weighs_by_time = True

    def _series(self, batches: Floats) -> Floats:
        return residuals(batches)

    def _steps(self) -> Steps[None]:
        (spec,) = self._specs
        terms, moments = RatioTerms(spec), RatioMoments()
        batches, size = yield from self._find_batches(terms)
        while True:
            moments.add(batches)
            observations = moments.count * size
            variance = VarianceOfMean(moments.variance(), moments.count - 1)
            self._publish(spec, observations, terms.value(moments.totals), variance)
            more = math.ceil(moments.count * (CHECKPOINT_GROWTH - 1))
            batches = yield from read_batches(more, size, terms)


def is_uncorrelated(series: Floats) -> bool:
    """Jackknifed autocorrelations, against Bartlett's standard errors."""
    if series.min() == series.max():
        return False
    first, second = np.split(series, 2)
    correlations = 2 * _correlations(series) - (_correlations(first) + _correlations(second)) / 2
    earlier = np.cumsum(correlations**2) - correlations**2
    return bool(np.all(correlations**2 < _CRITICAL_Z**2 * (1 + 2 * earlier) / len(series)))


def _correlations(series: Floats) -> Floats:
    centred, count = series - series.mean(), len(series)
    products = np.correlate(centred, centred, "full")[count - 1 : count + TESTED_LAGS]
    covariances = products / (count - np.arange(TESTED_LAGS + 1))
    return np.asarray(covariances[1:] / (covariances[0] or 1.0))
