"""Saves time by sorting only the values near the quantiles, once their places are known.

Each quantile has a window, whose members are all kept. The gaps between windows keep their exact
counts, but only a random sample of their members. So a share is still right on average everywhere,
and is noisier only where no quantile is. If the output is so correlated that a quantile leaves its
window, it has far more noise of its own than the sampling adds.
"""

from collections.abc import Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.estimators.quantile_points import WeightedValues

MAX_WINDOWS = 6  # each takes two passes, and more would cost as much as a sort
_REACH = 0.01  # half a window, in rank ÷ √(p(1 − p)): 40 standard errors of 16 million iid values
_SAMPLED_ONE_IN = 64
_CROWDED = 1 / 8  # if the windows hold more of the values, as with an atom, all are sorted


def choose_windows(points: WeightedValues, probabilities: Sequence[float]) -> Floats:
    """The windows' lower and upper limits in turn, from sorted points of the run's later half."""
    wanted = np.unique(probabilities)[:, None]
    ranks = wanted + _REACH * np.sqrt(wanted * (1 - wanted)) * np.array([-1, 1])
    running = (points.weights * (points.batches >= points.batches.max() // 2)).cumsum()
    limits = points.values[running[:-1].searchsorted(ranks * running[-1])]
    limits[:, 0] = np.nextafter(limits[:, 0], -np.inf)
    return np.maximum.accumulate(limits.ravel())


def sift(values: Floats, start: int, batch: int, limits: Floats) -> WeightedValues | None:
    """Sorted points for values that lie in one batch. None if all the values must be sorted."""
    inside = np.zeros(len(values), bool)
    up_to = [0]
    for limit in limits:
        below = values <= limit
        inside ^= below
        up_to.append(int(np.count_nonzero(below)))
    counts = np.diff([*up_to, len(values)])
    if counts[1::2].sum() > _CROWDED * len(values):
        return None
    rng = np.random.default_rng([start, *values[:4].view(np.uint64).tolist()])
    inside[rng.integers(len(values), size=len(values) // _SAMPLED_ONE_IN)] = True
    kept = np.sort(values.compress(inside))
    found = np.diff(kept.searchsorted(limits, "right"), prepend=0, append=len(kept))
    if counts[found == 0].any():  # the sample has missed a gap
        return None
    weights = (counts / np.maximum(found, 1)).repeat(found)
    return WeightedValues(kept, weights, np.full(len(kept), start // batch, np.uint8))
