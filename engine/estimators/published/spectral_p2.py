"""Quantiles by the P² algorithm, with a spectral variance (Lee, McNickle and Pawlikowski).

The markers are Jain and Chlamtac's, extended by Raatikainen to several quantiles at once.
"""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.estimators.published.procedure import CHECKPOINT_GROWTH
from mrip.engine.estimators.published.quantiles import QuantileProcedure
from mrip.engine.estimators.published.spectral import spectral_steps
from mrip.engine.series.batches import Shifted, spectral_variance
from mrip.engine.series.block import Block
from mrip.engine.series.steps import Steps


class SpectralP2(QuantileProcedure):
    default_warmup = "schruben"
    serves_several = True

    def _steps(self) -> Steps[None]:
        probabilities = sorted({spec.probability for spec in self._specs})
        shifted, first_count = Shifted(), 2 * len(probabilities) + 3
        markers = Markers(probabilities, shifted((yield first_count)))

        def indicators(block: Block) -> Floats:
            return markers.add(shifted(block))

        def checkpoint(means: Floats, observations: int) -> None:
            for spec in self._specs:
                index = probabilities.index(spec.probability)
                height, slope = markers.quantile(index)
                variance = spectral_variance(means[index])
                if variance is not None:
                    variance = variance._replace(value=variance.value * slope**2)
                self._publish(spec, first_count + observations, shifted.origin + height, variance)

        yield from spectral_steps(indicators, checkpoint, 2 * self._discarded, CHECKPOINT_GROWTH)


class Markers:
    """P² markers: one at each extreme and each quantile, and one halfway between neighbours."""

    def __init__(self, probabilities: Sequence[float], first_values: Floats) -> None:
        spans = itertools.pairwise([0.0, *probabilities, 1.0])
        self._shares = np.array([0.0, *(s for a, b in spans for s in ((a + b) / 2, b))])
        self.heights = np.sort(first_values)
        self.ranks = np.arange(1.0, len(first_values) + 1)

    def add(self, values: Floats) -> Floats:
        """Moves the markers. Returns, for each quantile, which values were at or below it then."""
        below = np.empty((len(self.heights) // 2 - 1, len(values)))
        _compiled_move()(values, self._shares, self.heights, self.ranks, below)
        return below

    def quantile(self, index: int) -> tuple[float, float]:
        """The quantile's value, and the slope there of the parabola through three markers."""
        around = slice(2 * index + 1, 2 * index + 4)
        slope = np.gradient(self.heights[around], self.ranks[around] / self.ranks[-1])[1]
        return float(self.heights[around][1]), float(slope)


def move(values: Floats, shares: Floats, heights: Floats, ranks: Floats, below: Floats) -> None:
    last = len(heights) - 1
    for position in range(len(values)):
        value = values[position]
        for quantile in range(len(below)):
            below[quantile, position] = value <= heights[2 * quantile + 2]
        heights[0], heights[last] = min(heights[0], value), max(heights[last], value)
        ranks[last] += 1
        for i in range(1, last):
            ranks[i] += value < heights[i]
        for i in range(1, last):
            lag = 1 + (ranks[last] - 1) * shares[i] - ranks[i]
            left, right = ranks[i] - ranks[i - 1], ranks[i + 1] - ranks[i]
            if not ((lag >= 1 and right > 1) or (lag <= -1 and left > 1)):
                continue
            way = 1.0 if lag > 0 else -1.0
            left_slope = (heights[i] - heights[i - 1]) / left
            right_slope = (heights[i + 1] - heights[i]) / right
            parabolic = ((left + way) * right_slope + (right - way) * left_slope) / (left + right)
            if heights[i - 1] < heights[i] + way * parabolic < heights[i + 1]:
                heights[i] += way * parabolic
            else:
                heights[i] += right_slope if lag > 0 else -left_slope
            ranks[i] += way


@functools.cache
def _compiled_move() -> Callable[[Floats, Floats, Floats, Floats, Floats], None]:
    try:
        import numba

        return numba.njit(cache=True)(move)
    except (ImportError, RuntimeError):  # not installed, or nowhere to keep compiled code
        return move
