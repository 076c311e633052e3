"""Means of consecutive batches, and the variance of their average by spectral analysis."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.series.block import Block
from mrip.engine.series.steps import MAX_READ, Steps, reads

# Turns a block into the rows of numbers to be averaged, with a column for each observation.
Terms = Callable[[Block], Floats]

# Heidelberger and Welch (1981), for a fit to 25 points of the periodogram.
FITTED_POINTS = 25
MIN_SPECTRAL_VALUES = 4 * FITTED_POINTS
LOG_OFFSET = 0.270
QUADRATIC_FACTOR, QUADRATIC_FREEDOM = 0.882, 7
CONSTANT_FACTOR, CONSTANT_FREEDOM = 0.987, 76


class VarianceOfMean(NamedTuple):
    value: float
    degrees_of_freedom: int


class Shifted:
    """Subtracts the first value from all, so that sums of values like 1e12 ± 1 stay precise."""

    def __init__(self) -> None:
        self.origin = 0.0
        self._started = False

    def __call__(self, block: Block) -> Floats:
        if not self._started:
            self.origin, self._started = float(block.values[0]), True
        return block.values - self.origin


def read_batches(count: int, size: int, terms: Terms) -> Steps[Floats]:
    """The means of the terms over each of the next `count` batches, a column for each batch."""
    means = []
    at_once = max(MAX_READ // size, 1)
    for done in range(0, count, at_once):
        batches = min(at_once, count - done)
        total: Floats | float = 0.0
        for length in reads(batches * size):
            rows = terms((yield length))
            total = total + rows.reshape(*rows.shape[:-1], batches, -1).sum(axis=-1)
        means.append(np.divide(total, size))
    return np.concatenate(means, axis=-1)


def regroup(means: Floats, factor: int) -> Floats:
    """The means of batches `factor` times as long."""
    grouped: Floats = means.reshape(*means.shape[:-1], -1, factor).mean(axis=-1)
    return grouped


def spectral_variance(series: Floats, constant_if_rising: bool = False) -> VarianceOfMean | None:
    """The variance of the mean of 100 or more values; None if they are constant or periodic.

    Heidelberger and Welch always fit a quadratic. One that rises from frequency zero tends to
    understate the variance, and with `constant_if_rising` a constant is fitted in its place.
    """
    count = len(series)
    periodogram = np.abs(np.fft.rfft(series - series[0])[1 : 2 * FITTED_POINTS + 1]) ** 2 / count
    pairs = regroup(periodogram, 2)
    if pairs.min() <= 1e-20 * pairs.max():  # nothing but round-off at some frequency
        return None
    logarithms = np.log(pairs) + LOG_OFFSET
    at_zero, slope, _ = _quadratic_fit() @ logarithms
    if constant_if_rising and slope > 0:
        return VarianceOfMean(
            CONSTANT_FACTOR * math.exp(logarithms.mean()) / count, CONSTANT_FREEDOM
        )
    return VarianceOfMean(QUADRATIC_FACTOR * math.exp(at_zero) / count, QUADRATIC_FREEDOM)


@functools.cache
def _quadratic_fit() -> Floats:
    """Least squares at the pairs' frequencies, whose scale changes neither intercept nor signs."""
    frequencies = 4.0 * np.arange(1, FITTED_POINTS + 1) - 1
    return np.asarray(np.linalg.pinv(np.vander(frequencies, 3, increasing=True)), dtype=float)
