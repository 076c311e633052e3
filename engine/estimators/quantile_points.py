"""Thinning many observations to a few weighted points, without bias.

Edges cut the line into cells, each open below and closed above. The values that one batch has in
one cell are replaced by one of them, drawn by weight, which gets their total weight. A batch's
weight up to an edge stays exact, and up to any other value it stays right on average. So the edges
decide only how much noise there is, and that noise shows in the variance between batches.
"""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats, Ints
from mrip.common.summaries.distribution import PackedPoints

# Longer rows sort more slowly, and shorter ones take more calls to cut into cells.
_MAX_ROW = 4096


class WeightedValues(NamedTuple):
    values: Floats
    weights: Floats
    batches: NDArray[np.uint8]

    def take(self, which: Ints | NDArray[np.bool_]) -> "WeightedValues":
        return WeightedValues(self.values[which], self.weights[which], self.batches[which])

    def merged(self, factor: int) -> "WeightedValues":
        """The same points in batches that are longer by a power of two."""
        return self._replace(batches=self.batches >> np.uint8(factor.bit_length() - 1))


def packed(points: WeightedValues) -> PackedPoints:
    return PackedPoints(points.values, points.weights, points.batches.tobytes())


def unpacked(points: PackedPoints) -> WeightedValues:
    return WeightedValues(points.values, points.weights, np.frombuffer(points.batches, np.uint8))


def as_points(values: Floats, durations: Floats | None, start: int, batch: int) -> WeightedValues:
    """Copies of the observations numbered from `start`, one point each."""
    batches = np.arange(start, start + len(values)) >> (batch.bit_length() - 1)
    weights = np.ones(len(values)) if durations is None else durations.copy()
    return WeightedValues(values.copy(), weights, batches.astype(np.uint8))


def in_order(parts: Sequence[WeightedValues]) -> WeightedValues:
    """All the points, by value."""
    joined = WeightedValues(*map(np.concatenate, zip(*parts, strict=True)))
    return joined.take(joined.values.argsort())


def thin(points: WeightedValues, edges: Floats) -> WeightedValues:
    """One point for each batch and cell. The points must be in order."""
    bounds = np.concatenate(([0], points.values.searchsorted(edges, "right"), [len(points.values)]))
    order = points.batches.argsort(kind="stable")
    cells = np.arange(len(edges) + 1, dtype=np.int16).repeat(bounds[1:] - bounds[:-1])[order]
    batches, weights = points.batches[order], points.weights[order]
    changes = ((cells[1:] != cells[:-1]) | (batches[1:] != batches[:-1])).nonzero()[0]
    first, last = np.concatenate(([0], changes + 1)), np.concatenate((changes, [len(cells) - 1]))
    totals = np.add.reduceat(weights, first)
    running = weights.cumsum()
    draws = _draws(points.values, totals)
    drawn = running.searchsorted(running[last] - draws * totals)
    chosen = np.minimum(np.maximum(drawn, first), last)
    return WeightedValues(points.values[order[chosen]], totals, batches[first])


def thin_run(values: Floats, start: int, batch: int, edges: Floats) -> WeightedValues:
    """Like `thin` but several times faster, for equally weighted observations in time order.

    `start` and the number of values must be multiples of the batch, or lie within one batch
    and number a multiple of `row_length`. It sorts the values in place, a row at a time.
    """
    length = row_length(batch)
    rows = values.reshape(-1, length)
    rows.sort(axis=1)
    bounds = np.zeros((len(rows), len(edges) + 2), np.int64)
    bounds[:, 1:-1] = [row.searchsorted(edges, "right") for row in rows]
    bounds[:, -1] = length
    # List each batch's members of a cell, row after row, and draw a position in that list.
    per_batch = min(batch // length, len(rows))
    counts = (bounds[:, 1:] - bounds[:, :-1]).reshape(-1, per_batch, len(edges) + 1)
    running = counts.cumsum(axis=1)
    batches, cells = running[:, -1].nonzero()
    lines = running[batches, :, cells]
    totals = lines[:, -1]
    places = (_draws(values, totals) * totals).astype(np.int64)
    within = (lines > places[:, None]).argmax(axis=1)
    row = batches * per_batch + within
    column = bounds[row, cells + 1] - (running[batches, within, cells] - places)
    numbers = (batches + start // batch).astype(np.uint8)
    return WeightedValues(rows[row, column], totals.astype(np.float64), numbers)


def row_length(batch: int) -> int:
    return min(batch, _MAX_ROW)


def _draws(values: Floats, totals: Floats | Ints) -> Floats:
    """A uniform number for each total. The data seed them, so the model's stream is left alone."""
    sample = values[:: len(values) // 61 + 1].tobytes() + totals[-256:].tobytes()
    bits = np.frombuffer(hashlib.shake_128(sample).digest(4 * len(totals)), "<u4")
    return bits.astype(np.float64) / 2**32
