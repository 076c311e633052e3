"""MSER-5 (White 1997): cut where the standard error of the mean of what is left is least."""

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.series.batches import Shifted, read_batches, regroup
from mrip.engine.series.steps import Steps

BATCHES = 200
FIRST_BATCH_SIZE = 5
MIN_KEPT = 10  # batches; a shorter tail can agree with itself by chance


def mser() -> Steps[int]:
    """A cut in the later half shows that the run is too short, so the run is doubled."""
    values, size = Shifted(), FIRST_BATCH_SIZE
    means = yield from read_batches(BATCHES, size, values)
    while (cut := _best_cut(means)) >= BATCHES // 2:
        size *= 2
        later = yield from read_batches(BATCHES // 2, size, values)
        means = np.concatenate([regroup(means, 2), later])
    return cut * size


def _best_cut(means: Floats) -> int:
    backwards = means[::-1] - means[-1]
    kept = np.arange(1, len(means) + 1)
    squared_errors = (np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / kept) / kept**2
    return int(squared_errors[MIN_KEPT - 1 :][::-1].argmin())
