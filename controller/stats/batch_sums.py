"""The batch sums of all engines for one estimate, and ways to regroup their batches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats, Ints


class Series(NamedTuple):
    """One engine's batch sums. The estimate is the sum of `sums` over the sum of `weights`."""

    batch: int
    count: int  # type: ignore[assignment]
    sums: Floats
    weights: Floats | None = None  # None: the counts
    warmup: int = 0  # as the engine detected it


class Batches(NamedTuple):
    """Stretches of output, each with its total deviation from the pooled value."""

    residuals: Floats
    counts: Floats

    def variance(self) -> float:
        """Of the sum of the residuals, for each observation, if the stretches are independent."""
        total = self.counts.sum()
        lost_to_centring = self.counts @ self.counts / total
        return float(self.residuals @ self.residuals / (total - lost_to_centring))


class Pool:
    """Every engine's batches end to end, in flat arrays, so that cost is linear in engines."""

    def __init__(self, series: Sequence[Series]) -> None:
        self.lengths: Ints = np.array([one.count for one in series])
        self._batch: Ints = np.array([one.batch for one in series])
        batches = -(-self.lengths // self._batch)
        ends = batches.cumsum()
        self.engine: Ints = np.arange(len(series)).repeat(batches)
        self.start: Ints = np.arange(len(self.engine))
        self.start -= (ends - batches).repeat(batches)
        self.start *= self._batch.repeat(batches)
        self.counts: Floats = self._batch.astype(float).repeat(batches)
        partial = self.lengths % self._batch
        self.counts[ends[partial > 0] - 1] = partial[partial > 0]
        self.sums: Floats = np.concatenate([one.sums for one in series])
        timed = [one.weights for one in series if one.weights is not None]
        self.weights: Floats = np.concatenate(timed) if timed else self.counts
        self.total = int(self.lengths.sum())
        # "Typical" goes by observations, so that late joiners and slow engines hold up nobody.
        self.typical_length = self._median(self.lengths)
        self.typical_warmup = self._median(np.array([one.warmup for one in series]))

    def dropped(self, cut: int) -> Ints:
        """How many observations each engine loses to a cut, which takes whole batches."""
        whole_batches: Ints = -(-cut // self._batch) * self._batch
        return np.minimum(whole_batches, self.lengths)

    def _median(self, values: Ints) -> int:
        order = values.argsort()
        return int(values[order[self.lengths[order].cumsum().searchsorted(self.total / 2)]])


class Trimmed:
    """A pool after a warm-up cut."""

    def __init__(self, pool: Pool, cut: int) -> None:
        self.pool = pool
        self.cut = cut
        self._dropped = pool.dropped(cut)
        self._lengths = pool.lengths - self._dropped
        self.kept = int(self._lengths.sum())
        self._keep = keep = pool.start >= cut
        self.weight = float(pool.weights[keep].sum())
        # Each engine's mean weighted by its n. A second pass wins back the digits of 1e12 ± 1.
        rough = pool.sums[keep].sum() / self.weight
        residuals = (pool.sums / pool.weights - rough) * pool.weights
        correction = residuals[keep].sum() / self.weight
        residuals -= correction * pool.weights
        self.value = float(rough + correction)
        self.scale = float(np.abs(residuals[keep]).max())  # keeps cubes within range
        with np.errstate(over="ignore"):
            self.residuals = residuals / (self.scale or 1.0)  # of all batches, the cut ones too
        self._engine = pool.engine[keep]
        self._offset = pool.start[keep] - self._dropped[self._engine]
        self.batches = Batches(self.residuals[keep], pool.counts[keep])
        self._regrouped: dict[float, tuple[Batches, Ints]] = {}

    def regrouped(self, length: float) -> tuple[Batches, Ints]:
        """Batches of about this length, none spanning two engines, and the engine of each."""
        if length not in self._regrouped:
            self._regrouped[length] = self._regroup(length)
        return self._regrouped[length]

    def _regroup(self, length: float) -> tuple[Batches, Ints]:
        pieces = np.maximum(1, (self._lengths / length).round()).astype(np.int64)
        within = (self._offset * (pieces / np.maximum(self._lengths, 1))[self._engine]).astype(int)
        label = (pieces.cumsum() - pieces)[self._engine] + within
        starts = np.concatenate(([True], label[1:] != label[:-1])).nonzero()[0]
        residuals, counts = (np.add.reduceat(column, starts) for column in self.batches)
        return Batches(residuals, counts), self._engine[starts]

    def profile(self, step: int) -> Batches:
        """All engines together at each step along the run, the warm-up included."""
        position = self.pool.start // step
        return Batches(
            np.bincount(position, self.residuals).astype(float),
            np.bincount(position, self.pool.counts).astype(float),
        )
