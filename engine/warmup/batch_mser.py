"""The engine's own detector under `auto`: MSER (White 1997) on batch sums, slow to cut."""

import numpy as np

from mrip.common.summaries.checkpoint import BatchSums

# MSER's minimum chases noise: it cuts away the high stretches of a skewed process, and so biases
# the rest. The earliest cut that comes within this factor of the minimum does not.
TOLERANCE = 2.0


def detect_warmup(batch_sums: BatchSums) -> tuple[int, float]:
    """The number of observations in the transient, and the mean of those after it."""
    weights = batch_sums.weights()
    whole = batch_sums.count // batch_sums.batch
    cut = 0
    if whole >= 8:
        # Backwards, so that a huge first value does not swamp the sums of the later ones.
        means = (batch_sums.sums[:whole] / weights[:whole])[::-1]
        means -= means[0]
        kept = np.arange(1.0, whole + 1)
        errors = ((means * means).cumsum() - means.cumsum() ** 2 / kept) / (kept * kept)
        candidates = errors[: (whole - 1) // 2 : -1]
        cut = int((candidates <= TOLERANCE * candidates.min()).argmax())
    return cut * batch_sums.batch, float(batch_sums.sums[cut:].sum() / weights[cut:].sum())
