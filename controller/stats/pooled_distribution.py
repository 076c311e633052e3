"""The distribution of all engines' observations together."""

from collections.abc import Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.summaries.distribution import Distribution
from mrip.controller.stats.batch_sums import Pool, Series

# Shares travel in single precision. A rank that a point misses by less than this still reaches it.
_ROUNDING, _ROUNDING_IN_A_TAIL = 1e-7, 1e-4  # shares of the rank, and of what lies above it


class PooledPoints:
    """Every engine's points in order of value. At least one engine must have observations."""

    def __init__(self, distributions: Sequence[Distribution], warmups: Sequence[int]) -> None:
        pairs = [pair for pair in zip(distributions, warmups, strict=True) if pair[0].count]
        distributions = self._distributions = [one for one, _ in pairs]
        self._series = [
            Series(one.batch, one.count, np.zeros(one.size), one.durations, warmup)
            for one, warmup in pairs
        ]
        self.pool = Pool(self._series)
        self._firsts = np.cumsum([0, *(one.size for one in distributions)])
        values = np.concatenate([one.values for one in distributions])
        batches = np.concatenate([one.batches for one in distributions])
        batches = batches + self._firsts[:-1].repeat([len(one.values) for one in distributions])
        order = values.argsort()
        self.values: Floats = values[order]
        self._batches = batches[order]
        self._shares = np.concatenate([one.shares for one in distributions])[order].astype(float)
        self._totals = np.bincount(self._batches, self._shares)

    def after(self, cut: int) -> "Cumulative":
        """Without the warm-up, unless that is all there is."""
        kept = self.pool.start >= cut
        scale = self.pool.weights * (kept if kept.any() else 1.0) / self._totals
        running = (self._shares * (scale / scale.max())[self._batches]).cumsum()
        return Cumulative(self.values, running / running[-1])

    def indicator(self, points: int) -> list[Series]:
        """Each engine's series for "the value is among the lowest `points` points"."""
        shares = np.bincount(self._batches[:points], self._shares[:points], len(self._totals))
        sums = shares / self._totals * self.pool.weights
        return self._as_series(sums)

    def excess(self, limit: float, sign: int) -> list[Series]:
        """Each engine's series for how far values lie above the limit, or below it for sign -1."""
        sums = []
        for one in self._distributions:
            cells = one.cell_means
            assert cells is not None
            beyond = np.maximum(sign * (cells.values - limit), 0.0) * cells.weights
            batches = np.frombuffer(cells.batches, np.uint8)
            totals = np.bincount(batches, cells.weights, one.size)
            sums.append(np.bincount(batches, beyond, one.size) / totals)
        return self._as_series(np.concatenate(sums) * self.pool.weights)

    def _as_series(self, sums: Floats) -> list[Series]:
        return [
            Series(one.batch, one.count, sums[first:stop], one.weights, one.warmup)
            for one, first, stop in zip(self._series, self._firsts, self._firsts[1:], strict=False)
        ]


class Cumulative:
    """A step function from values to the share of the weight up to them."""

    def __init__(self, values: Floats, shares: Floats) -> None:
        self._values = values
        self._shares = np.append(0.0, shares)

    def quantile(self, rank: float) -> float:
        """The least value with at least this share up to it. Ranks past 0 and 1 give the ends."""
        reached = rank - min(rank * _ROUNDING, (1 - rank) * _ROUNDING_IN_A_TAIL)
        rank = 1.0 if rank >= 1 else max(reached, np.nextafter(0.0, 1.0))
        return float(self._values[self._shares.searchsorted(rank) - 1])

    def share_at(self, value: float) -> float:
        below, up_to = self.shares_below(np.array([value, np.nextafter(value, np.inf)]))
        return float(up_to - below)

    def share_of(self, points: int) -> float:
        """The share of the weight in the lowest `points` points."""
        return float(self._shares[points])

    def shares_below(self, limits: Floats) -> Floats:
        return self._shares[self._values.searchsorted(limits)]

    def distinct(self, low: float, high: float) -> Floats:
        """The values with any weight from `low` to `high`."""
        values = self._values[self._shares[1:] > self._shares[:-1]]
        return np.unique(values[(low <= values) & (values <= high)])
