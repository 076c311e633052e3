"""Quantiles by linear interpolation on a grid, over regeneration cycles.

Iglehart's method, as Lee, McNickle and Pawlikowski made it sequential.
"""

import itertools

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.engine.estimators.published.cycles import (
    MAX_STRETCH,
    MIN_CYCLES,
    CycleProcedure,
    OpenCycle,
)
from mrip.engine.estimators.published.quantiles import QuantileProcedure, sample_quantile
from mrip.engine.series.batches import VarianceOfMean
from mrip.engine.series.steps import Steps

GRID_POINTS = 41
MIN_IN_THE_TAIL = 100  # observations beyond the quantile, in the pilot sample that sets the grid


class Linear(CycleProcedure, QuantileProcedure):
    def _steps(self) -> Steps[None]:
        """The paper sets the grid by hand. Here it is rebuilt whenever the quantile leaves it."""
        (spec,) = self._specs
        p = spec.probability
        pilot_length = MIN_IN_THE_TAIL / min(p, 1 - p)
        while True:
            pilot, length, cycles = [], 0, 0
            while length < pilot_length or cycles < MIN_CYCLES:
                block, ends = yield from self._read_cycles()
                pilot.append((block, ends))
                length, cycles = length + len(block.values), cycles + len(ends)
            counts = _CycleSums(_lay_grid(np.concatenate([b.values for b, _ in pilot]), p))
            for block, ends in pilot:
                counts.add(block.values, ends)
            while found := counts.quantile(p):
                self._publish_cycles(counts.observations, *found)
                block, ends = yield from self._read_cycles()
                counts.add(block.values, ends)
            self._discarded += counts.observations
            self._wait("the quantile lay outside the range searched, so it starts again")
            pilot_length = min(2 * length, MAX_STRETCH)


def _lay_grid(values: Floats, p: float) -> Floats:
    """An even grid, from a third of the quantile's smaller tail probability to three times it."""
    tail = min(p, 1 - p)
    shares = np.array([tail / 3, min(3 * tail, 0.85)])
    low, high = sorted(sample_quantile(values, s) for s in (shares if p < 0.5 else 1 - shares))
    return np.linspace(low, high, GRID_POINTS)


class _CycleSums:
    """Sums over cycles of y, the count at or below each grid point, and of a, the length."""

    def __init__(self, grid: Floats) -> None:
        self._grid = grid
        self.observations = 0
        self._ended = 0  # cycles
        self._sums = np.zeros((3, len(grid) + 1))
        self._open_cycle = OpenCycle(len(grid) + 1)

    def add(self, values: Floats, ends: Ints) -> None:
        pieces, width = len(ends) + 1, len(self._grid) + 1
        lengths = np.diff(ends, prepend=0, append=len(values))
        cells = self._grid.searchsorted(values) * pieces + np.repeat(np.arange(pieces), lengths)
        counts = np.bincount(cells, minlength=width * pieces).reshape(width, pieces).astype(float)
        for below, row in itertools.pairwise(counts):  # far quicker than cumsum down columns
            row += below
        self.observations += len(values)
        self._ended += len(ends)
        self._sums += _sums_and_products(self._open_cycle.complete(counts))

    def quantile(self, p: float) -> tuple[float, VarianceOfMean] | None:
        sums = self._sums + _sums_and_products(self._open_cycle.sums)
        (y, yy, ya), aa = sums[:, :-1], sums[1, -1]
        shares = y / self.observations
        above = int(shares.searchsorted(p))
        if not 0 < above < len(shares):
            return None
        cell = slice(above - 1, above + 1)
        slope = np.ptp(self._grid[cell]) / np.ptp(shares[cell])  # the inverse of the density
        squares = yy - 2 * shares * ya + shares**2 * aa
        spread = np.interp(p, shares[cell], squares[cell]) * (self._ended + 1) / self._ended
        value = self._grid[above] - (shares[above] - p) * slope
        return value, VarianceOfMean(spread * (slope / self.observations) ** 2, self._ended)


def _sums_and_products(y: Floats) -> Floats:
    """Σy, Σy² and Σya over the columns. The last row counts every observation, so it is a."""
    return np.stack([y.sum(axis=1), np.einsum("ij,ij->i", y, y), y @ y[-1]])
