"""The warm-up detector of the method `auto`: a cautious MSER (White 1997) on batch sums."""

from mrip.common.summaries.checkpoint import BatchSums
from mrip.engine.warmup.mser import squared_errors

# MSER's minimum follows noise: it cuts away the high stretches of a skewed process, and so biases
# the rest. Taking the earliest cut within this factor of the minimum avoids that.
TOLERANCE = 2.0


def detect_warmup(batch_sums: BatchSums) -> tuple[int, float]:
    """The number of observations in the transient, and the mean of those after it."""
    weights = batch_sums.weights()
    whole = batch_sums.count // batch_sums.batch
    cut = 0
    if whole >= 8:
        means = batch_sums.sums[:whole] / weights[:whole]
        candidates = squared_errors(means)[: whole // 2]
        cut = int((candidates <= TOLERANCE * candidates.min()).argmax())
    return cut * batch_sums.batch, float(batch_sums.sums[cut:].sum() / weights[cut:].sum())
