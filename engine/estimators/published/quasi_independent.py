"""Quantiles, proportions and a histogram by the quasi-independent procedure of Chen and Kelton.

An engine's model is never restarted: the paper's replications are consecutive parts of its run.
"""

import itertools
import math
import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.specs import Spec
from mrip.engine.estimators.published.quantiles import QuantileProcedure
from mrip.engine.series.batches import VarianceOfMean
from mrip.engine.series.steps import Steps, reads

# The paper's experiments: the median's probability within 0.005, with 95% confidence.
INDEPENDENT_SAMPLES = 38_416
MAIN_CELLS = 200
OUTER_CELLS = 20  # on either side
MIN_REPLICATIONS = 3
TESTED_SAMPLES = 4000
LAGS = (1, *(factor << doublings for doublings in range(11) for factor in (2, 3)))
RUN_SHARES = np.array([1 / 2, 1 / 3, 1 / 8, 1 / 30, 1 / 144, 1 / 720])  # lengths 1 to 5, and more
CRITICAL_CHI_SQUARE = 9.236  # 5 degrees of freedom, at level 0.1


class QuasiIndependent(QuantileProcedure):
    default_warmup = "schruben"
    first_wait = f"fewer than {MIN_REPLICATIONS} of the method's replications are complete"
    serves_several = True

    def _steps(self) -> Steps[None]:
        results: list[list[float]] = []
        first = (yield INDEPENDENT_SAMPLES).values
        total = _GridCounts(_lay_grid(first), self._specs)
        while True:
            grid_counts = _GridCounts(total.grid, self._specs)
            yield from self._replicate(first, grid_counts)
            total.absorb(grid_counts)
            results.append([grid_counts.estimate(spec) for spec in self._specs])
            self._step(np.array(results), total)
            first = (yield INDEPENDENT_SAMPLES).values

    def _replicate(self, first: Floats, grid_counts: "_GridCounts") -> Steps[None]:
        """Run on until samples some lag apart pass as independent.

        By the paper's text, the run is 38,416 times that lag long. But the run lengths in all its
        five tables (their means and spreads) fit the previous lag, and we follow the tables.
        """
        grid_counts.add(first)
        samples, spacing = first, 1  # every `spacing`th observation so far
        for lag_before, lag in itertools.pairwise(LAGS):
            if lag % (2 * spacing) == 0 and lag > 2 * spacing:
                samples, spacing = samples[::2], 2 * spacing
            kept = [samples]
            for length in reads(lag_before * INDEPENDENT_SAMPLES - grid_counts.count):
                values = (yield length).values
                kept.append(values[-grid_counts.count % spacing :: spacing].copy())
                grid_counts.add(values)
            samples = np.concatenate(kept)
            if passes_runs_up(samples[:: lag // spacing][:TESTED_SAMPLES]):
                return
        raise self._refusal(f"observations {lag:,} apart still depend on each other")

    def _step(self, results: Floats, total: "_GridCounts") -> None:
        count = len(results)
        for spec, values in zip(self._specs, results.T, strict=True):
            if count < MIN_REPLICATIONS:
                self._publish(spec, total.count, values.mean(), None, self.first_wait)
            else:
                variance = VarianceOfMean((values - values[0]).var(ddof=1) / count, count - 1)
                self._publish(spec, total.count, values.mean(), variance)
        grid, shares = (tuple(array.tolist()) for array in total.distribution())
        first = self._specs[0]
        self._estimates[first] = replace(self._estimates[first], grid=grid, shares=shares)


def _lay_grid(values: Floats) -> Floats:
    """Evenly spaced sample quantiles, extended at each end by cells as wide as the last one."""
    main = np.quantile(values, np.linspace(0, 1, MAIN_CELLS + 1), method="inverted_cdf")
    outward = np.arange(1, OUTER_CELLS + 1)
    low, high = main[0] - (main[1] - main[0]) * outward, main[-1] + (main[-1] - main[-2]) * outward
    return np.unique(np.concatenate([low, main, high]))


class _GridCounts:
    """How many observations lie at or below each grid point, and count toward each proportion."""

    def __init__(self, grid: Floats, specs: Sequence[Spec]) -> None:
        self.grid = grid
        self.count = 0
        self._below = np.zeros(len(grid))
        self._hits = {spec: 0 for spec in specs if spec.kind == "proportion"}
        self._least, self._most = math.inf, -math.inf

    def add(self, values: Floats) -> None:
        ordered = np.sort(values)
        self.count += len(values)
        self._below += ordered.searchsorted(self.grid, side="right")
        self._least, self._most = min(self._least, ordered[0]), max(self._most, ordered[-1])
        for spec in self._hits:
            self._hits[spec] += int(np.count_nonzero(spec.hits(values)))

    def absorb(self, other: "_GridCounts") -> None:
        self.count += other.count
        self._below += other._below
        self._least, self._most = min(self._least, other._least), max(self._most, other._most)

    def distribution(self) -> tuple[Floats, Floats]:
        """Points from the least to the greatest observation, and the shares at or below them."""
        inside = (self._least <= self.grid) & (self.grid < self._most)
        points = np.append(self.grid[inside], self._most)
        shares = np.append(self._below[inside] / self.count, 1.0)
        if points[0] > self._least:
            return np.insert(points, 0, self._least), np.insert(shares, 0, 0.0)
        return points, shares

    def estimate(self, spec: Spec) -> float:
        if spec.kind == "proportion":
            return self._hits[spec] / self.count
        return lagrange_quantile(*self.distribution(), spec.probability)


def lagrange_quantile(points: Floats, shares: Floats, p: float) -> float:
    """Interpolates by the cubic through four grid points, or by a line at either end."""
    shares, first_reached = np.unique(shares, return_index=True)
    points = points[first_reached]
    above = int(shares.searchsorted(p))
    if not 2 <= above <= len(shares) - 2:
        return float(np.interp(p, shares, points))
    near = range(above - 2, above + 2)
    offset = sum(
        (points[j] - points[above])
        * math.prod((p - shares[k]) / (shares[j] - shares[k]) for k in near if k != j)
        for j in near
    )
    return float(np.clip(points[above] + offset, points[above - 1], points[above]))


def passes_runs_up(samples: Floats) -> bool:
    """Knuth's test in its simple form: the value that ends a run is left out of the next one."""
    changes = np.diff(samples)
    # Ties are broken at random, so that atoms do not look like dependence. The samples seed the
    # coin flips, because one fixed sequence of flips would bias every test the same way.
    seed = zlib.crc32((changes > 0).tobytes())
    coins = np.diff(np.random.default_rng(seed).random(len(samples)))
    counts, start = np.zeros(len(RUN_SHARES)), 0
    for end in np.flatnonzero(np.where(changes == 0, coins, changes) < 0).tolist():
        if end >= start:
            counts[min(end - start, len(counts) - 1)] += 1
            start = end + 2
    expected = RUN_SHARES * counts.sum()
    return bool(counts.any() and ((counts - expected) ** 2 / expected).sum() <= CRITICAL_CHI_SQUARE)
