"""Fishman's crossings, then the test of Schruben, Singh and Tierney, as in Pawlikowski (1990)."""

import math

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.series.batches import (
    CONSTANT_FREEDOM,
    MIN_SPECTRAL_VALUES,
    QUADRATIC_FREEDOM,
    Shifted,
    read_batches,
    regroup,
    spectral_variance,
)
from mrip.engine.series.steps import MAX_READ, Steps

CROSSINGS = 25
MIN_WINDOW = 2 * MIN_SPECTRAL_VALUES
MAX_WINDOW = 2048  # a window of twice this or more is held as batch means
CRITICAL_T = {QUADRATIC_FREEDOM: 2.365, CONSTANT_FREEDOM: 1.992}  # two-sided, at 5%


def schruben() -> Steps[int]:
    values = Shifted()
    cut = yield from _crossings(values)
    size = max(cut // 2 // MAX_WINDOW, 1)
    move = cut // 2 // size
    window = yield from read_batches(max(move, MIN_WINDOW), size, values)
    while not is_stationary(window):
        cut += move * size
        window = np.concatenate([window[move:], (yield from read_batches(move, size, values))])
    return cut


def _crossings(values: Shifted) -> Steps[int]:
    """Read until the values have crossed their running mean often enough, and say how many.

    The last read goes past that point by at most 3%, or 24 observations.
    """
    seen, total, crossings, side = 0, 0.0, 0, np.empty(0)
    while crossings < CROSSINGS:
        piece = values((yield min(max(seen // 32, CROSSINGS - crossings), MAX_READ)))
        totals = total + np.cumsum(piece)
        signs = np.sign(piece - totals / np.arange(seen + 1, seen + len(piece) + 1))
        sides = np.concatenate([side, signs[signs != 0]])
        crossings += int(np.count_nonzero(sides[1:] != sides[:-1]))
        seen, total, side = seen + len(piece), totals[-1], sides[-1:]
    return seen


def is_stationary(window: Floats) -> bool:
    """The variance comes from the later half of the window, which has had longest to settle."""
    count = len(window)
    size = count // MIN_WINDOW
    tail = size * MIN_SPECTRAL_VALUES
    variance = spectral_variance(regroup(window[-tail:], size), constant_if_rising=True)
    if variance is None:  # as when a level goes 1, 0, 1, 0; there is no noise to test against
        return bool(window[-tail:].min() <= window.min() and window.max() <= window[-tail:].max())
    k = np.arange(1, count + 1)
    weighted_gaps = (1 - k / count) @ np.cumsum(window.mean() - window)
    statistic = math.sqrt(45 / (count**3 * tail * variance.value)) * weighted_gaps
    return bool(abs(statistic) <= CRITICAL_T[variance.degrees_of_freedom])
