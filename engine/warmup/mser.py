"""MSER-5 (White 1997): cut where the standard error of the mean of what is left is least."""

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.series.batches import Shifted, read_batches, regroup
from mrip.engine.series.steps import Steps

BATCHES = 200
FIRST_BATCH_SIZE = 5
MIN_KEPT = 10  # batches; fewer can have a small variance by chance


def mser() -> Steps[int]:
    """Returns the cut. One in the later half shows that the run is too short, so it is doubled."""
    values, size = Shifted(), FIRST_BATCH_SIZE
    means = yield from read_batches(BATCHES, size, values)
    while (cut := int(squared_errors(means)[: BATCHES - MIN_KEPT + 1].argmin())) >= BATCHES // 2:
        size *= 2
        later = yield from read_batches(BATCHES // 2, size, values)
        means = np.concatenate([regroup(means, 2), later])
    return cut * size


def squared_errors(means: Floats) -> Floats:
    """MSER's statistic after cutting 0, 1, 2 and more of the first batch means."""
    # Backwards, so that a huge first value does not swamp the sums of the later ones.
    backwards = means[::-1] - means[-1]
    kept = np.arange(1, len(means) + 1)
    errors: Floats = (np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / kept) / kept**2
    return errors[::-1]
