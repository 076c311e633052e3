"""What the mean of a tail needs: each batch's mean value in each of many narrow cells.

The points of a quantile's sketch will not do. Each is drawn at random from its cell, and that noise
does not shrink as a run grows. With means, only the cell in which the tail begins is inexact.
"""

from collections.abc import Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.summaries.distribution import PackedPoints
from mrip.engine.estimators.quantile_grid import Resolution, choose_edges, ranks_near
from mrip.engine.estimators.quantile_points import WeightedValues, packed, unpacked

_NEAR = Resolution(even_cells=16, nearest=2.0, ratio=4.0, most_edges=50)
# An engine among many has a quantile of its own, far from the pooled one. So edges also lie where
# the tail has these multiples of its size.
_TAIL_SIZES = 2.0 ** np.arange(-4, 4.1, 0.5)


class TailSketch:
    def __init__(self, probabilities: Sequence[float]) -> None:
        self._probabilities = tuple(probabilities)
        self.edges: Floats | None = None
        self.points = WeightedValues(np.empty(0), np.empty(0), np.empty(0, np.uint8))

    def add(self, new: WeightedValues) -> None:
        assert self.edges is not None
        self.points = _cell_means([self.points, _cell_means([new], self.edges)], self.edges)

    def merge_batches(self, factor: int) -> None:
        self.points = self.points.merged(factor)

    def edges_for(self, sample: WeightedValues, count: int) -> Floats:
        """`sample` has sorted points that stand for all `count` observations."""
        wanted = np.array(self._probabilities)[:, None]
        wide = np.where(wanted < 0.5, wanted * _TAIL_SIZES, 1 - (1 - wanted) * _TAIL_SIZES)
        wide = np.sort(wide[(wide > 0) & (wide < 1)])
        near = ranks_near(self._probabilities, 1 << (count.bit_length() - 1), _NEAR)
        ranks = np.concatenate((near, wide[:: len(wide) // _NEAR.most_edges + 1]))
        return choose_edges(sample, np.sort(ranks), _NEAR.even_cells)

    def summary(self, new: WeightedValues, factor: int, edges: Floats) -> PackedPoints:
        """With the `new` points, and in batches that are `factor` times as long, as theirs are."""
        return packed(_cell_means([self.points.merged(factor), new], edges))

    def restore(self, points: PackedPoints, edges: Floats | None) -> None:
        self.points, self.edges = unpacked(points), edges


def _cell_means(parts: Sequence[WeightedValues], edges: Floats) -> WeightedValues:
    values, weights, batches = map(np.concatenate, zip(*parts, strict=True))
    cells = len(edges) + 1
    places = batches.astype(np.intp) * cells + edges.searchsorted(values)
    totals = np.bincount(places, weights).astype(float, copy=False)
    filled = totals.nonzero()[0]
    means = np.bincount(places, values * weights)[filled] / totals[filled]
    # Round-off must not carry a mean out of its cell, or an atom would seem to vary.
    limits = np.concatenate(([-np.inf], edges, [np.inf]))
    means = means.clip(np.nextafter(limits[filled % cells], np.inf), limits[filled % cells + 1])
    return WeightedValues(means, totals[filled], (filled // cells).astype(np.uint8))
