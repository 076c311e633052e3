"""The coverage of one estimate over repeated runs (Lee, McNickle and Pawlikowski)."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import fdtri

from mrip.controller.results.estimate import Estimate

CONFIDENCE = 0.95  # of the interval for the coverage itself
MIN_MISSES = 200  # before a sequential analysis may stop


def proportion_interval(hits: int, trials: int) -> tuple[float, float]:
    """The exact interval, from the F distribution. The normal one is too narrow near 1."""
    level, misses = (1 + CONFIDENCE) / 2, trials - hits
    low, high = 0.0, 1.0
    if hits:
        low = hits / (hits + (misses + 1) * float(fdtri(2 * misses + 2, 2 * hits, level)))
    if misses:
        odds = (hits + 1) * float(fdtri(2 * hits + 2, 2 * misses, level))
        high = odds / (misses + odds)
    return low, high


@dataclass
class CoverageCount:
    truth: float | None
    runs: int = 0
    held: list[bool] = field(default_factory=list)  # for each converged run: did it cover?
    lengths: list[int] = field(default_factory=list)  # their observations, warm-up included

    def add(self, estimate: Estimate | None) -> None:
        self.runs += 1
        if estimate is not None and estimate.status == "converged":
            assert estimate.low is not None and estimate.high is not None
            self.held.append(self.truth is not None and estimate.low <= self.truth <= estimate.high)
            self.lengths.append(estimate.observations + estimate.discarded)

    def without_short_runs(self) -> list[bool]:
        """Leaves out runs more than a standard deviation shorter than the mean, as the paper does.

        A user cannot do that with a single run, so this makes a method look better than it is.
        """
        lengths = np.array(self.lengths)
        shortest = lengths.mean() - lengths.std() if self.lengths else 0
        return [held for held, n in zip(self.held, self.lengths, strict=True) if n >= shortest]

    def precise_to(self, precision: float) -> bool:
        hits = sum(self.held)
        if len(self.held) - hits < MIN_MISSES:
            return False
        low, high = proportion_interval(hits, len(self.held))
        return not hits or (high - low) / 2 <= precision * hits / len(self.held)
