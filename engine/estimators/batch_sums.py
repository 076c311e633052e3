"""Batch totals of a whole run in bounded memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats
from mrip.common.settings.specs import Spec
from mrip.common.summaries.checkpoint import MAX_BATCHES, MAX_SUM, BatchSums, batch_counts
from mrip.engine.estimators.units import Units
from mrip.engine.series.block import Block


class UnusableValue(Exception):
    """A block holds NaN, an infinity, or a number so large that its square overflows."""


class BatchSumsBuilder:
    """Fills batches from the first observation on, and merges neighbours when all are full."""

    def __init__(self, specs: Sequence[Spec], timed: bool) -> None:
        self.batch = 1
        self.count = 0
        self._proportions = [spec for spec in specs if spec.needs_hits]
        self._timed = timed
        # Rows: sums, the hits of each proportion, then durations for a level.
        self._totals = np.zeros((1 + len(self._proportions) + timed, MAX_BATCHES))
        wants_variance = any(spec.needs_squares for spec in specs)
        self._squares = np.zeros(MAX_BATCHES) if wants_variance else None

    def add(self, block: Block, units: Units | None = None) -> None:
        """With `units`, the block holds the units' means as values, and weights as durations."""
        values, durations = block.values, block.durations
        if self.count + len(values) > MAX_BATCHES * self.batch:
            self._make_room(self.count + len(values))
        first, filled = divmod(self.count, self.batch)
        starts = np.arange(-filled, len(values), self.batch)
        starts[0] = 0
        hits = [s.hits(values) for s in self._proportions] if units is None else units.hit_shares
        rows: list[NDArray[Any]] = [values, *hits]
        with np.errstate(all="ignore"):
            if durations is not None:
                rows = [*(row * durations for row in rows), durations]
            pieces = [np.add.reduceat(row, starts, dtype=np.float64) for row in rows]
        if not np.abs(pieces[0]).max() < MAX_SUM:
            raise UnusableValue
        if self._squares is not None:
            lengths = np.diff(starts, append=len(values))
            weights = pieces[-1] if self._timed else lengths
            means = pieces[0] / weights
            deviations = (values - np.repeat(means, lengths)) ** 2
            if durations is not None:
                deviations *= durations
            if units is not None:
                deviations += units.squares
            squares = np.add.reduceat(deviations, starts)
            if filled:
                before = self._totals[-1, first] if self._timed else filled
                gap = means[0] - self._totals[0, first] / before
                squares[0] += gap**2 * before * weights[0] / (before + weights[0])
            self._squares[first : first + len(starts)] += squares
        for row, piece in enumerate(pieces):
            self._totals[row, first : first + len(starts)] += piece
        self.count += len(values)

    def batch_sums(self, batches: int) -> BatchSums:
        """A copy of the sums, merged into at most `batches` batches."""
        batch = self._batch_for(self.count, batches)
        totals, squares = self._merged(batch)
        return BatchSums(
            batch,
            self.count,
            sums=totals[0],
            durations=totals[-1] if self._timed else None,
            squares=squares,
            hits=tuple(totals[1 : 1 + len(self._proportions)]) if self._proportions else (),
        )

    def restore(self, saved: BatchSums) -> None:
        """Continues from a result of `batch_sums(MAX_BATCHES)`."""
        self.batch, self.count, size = saved.batch, saved.count, len(saved.sums)
        durations = [] if saved.durations is None else [saved.durations]
        self._totals[:, :size] = [saved.sums, *saved.hits, *durations]
        if self._squares is not None:
            self._squares[:size] = saved.squares

    def sums_between(self, start: int, stop: int) -> Floats:
        return self._totals[0, start // self.batch : stop // self.batch]

    def _batch_for(self, count: int, batches: int) -> int:
        return max(self.batch, 1 << ((max(count, 1) - 1) // batches).bit_length())

    def _make_room(self, count: int) -> None:
        batch = self._batch_for(count, MAX_BATCHES)
        totals, squares = self._merged(batch)
        self._totals[:] = 0
        self._totals[:, : totals.shape[1]] = totals
        if self._squares is not None and squares is not None:
            self._squares[:] = 0
            self._squares[: len(squares)] = squares
        self.batch = batch

    def _merged(self, batch: int) -> tuple[Floats, Floats | None]:
        size = -(-self.count // self.batch)
        starts = np.arange(0, size, batch // self.batch)
        parts = self._totals[:, :size]
        totals = np.add.reduceat(parts, starts, axis=1)
        if self._squares is None:
            return totals, None
        # Squares stay centred on their own batch's mean, so that values like 1e12 ± 1 stay precise.
        weights = parts[-1] if self._timed else batch_counts(self.batch, self.count)
        means = totals[0] / np.add.reduceat(weights, starts)
        gaps = parts[0] / weights - means[np.arange(size) * self.batch // batch]
        return totals, np.add.reduceat(self._squares[:size] + weights * gaps**2, starts)
