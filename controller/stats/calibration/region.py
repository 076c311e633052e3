"""The inputs that have not been ruled out, held as a cloud of points that fills them evenly.

A cloud can take any shape: a ridge, or several pieces. Its points move by differential evolution
(ter Braak, 2006): each step is along the line between two other points, so steps fit the shape.
"""

from collections.abc import Callable

import numpy as np

from mrip.common.arrays import Floats
from mrip.controller.stats.calibration.regression import effective_count

LogDensity = Callable[[Floats], Floats]
Snap = Callable[[Floats], Floats]  # moves each whole input to the share that stands for its value

POINTS = 3000
_MAX_TEMPERINGS = 30


class Region:
    def __init__(self, inputs: int, snap: Snap, rng: np.random.Generator) -> None:
        self._snap = snap
        self._cuts: list[tuple[LogDensity, float]] = []
        self._cloud = rng.random((POINTS, inputs))
        self.share = 1.0  # of the whole cube

    @property
    def points(self) -> Floats:
        """In random order."""
        return self._snap(self._cloud)

    def cut(self, likelihood: LogDensity, least: float, rng: np.random.Generator) -> None:
        """Rules out the inputs at which the likelihood is below `least`."""
        self._cuts.append((likelihood, least))
        kept = self._cloud[likelihood(self.points) >= least]
        self.share *= len(kept) / POINTS
        self._cloud = kept[rng.permutation(POINTS) % len(kept)]
        self.stir(rng)

    def stir(self, rng: np.random.Generator) -> None:
        for _ in range(2 + self._cloud.shape[1]):
            tried = _steps(self._cloud, rng)
            moves = self._inside(tried, np.arange(POINTS))
            self._cloud[moves] = tried[moves]

    def draws(self, likelihood: LogDensity, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points in proportion to the likelihood, with its logarithm at each."""
        cloud, logs, power = self._cloud, likelihood(self.points), 0.0
        for _ in range(_MAX_TEMPERINGS):
            rise = 1 - power
            while effective_count(weights := np.exp(rise * (logs - logs.max()))) < POINTS / 5:
                rise /= 1.5
            power += rise
            evenly = (np.arange(POINTS) + rng.random()) / POINTS * weights.sum()
            chosen = rng.permutation(np.cumsum(weights)[:-1].searchsorted(evenly))
            cloud, logs = cloud[chosen], logs[chosen]
            for _ in range(2 + cloud.shape[1]):
                tried = _steps(cloud, rng)
                new = likelihood(self._snap(tried.clip(0, 1)))
                better = power * (new - logs) > -rng.exponential(size=POINTS)
                moves = self._inside(tried, np.flatnonzero(better))
                cloud[moves], logs[moves] = tried[moves], new[moves]
            if power > 0.999:
                break
        return self._snap(cloud), logs

    def _inside(self, points: Floats, rows: np.ndarray) -> np.ndarray:
        """Those of the rows that lie in the region."""
        rows = rows[(np.abs(points[rows] - 0.5) < 0.5).all(axis=1)]
        snapped = self._snap(points[rows])
        for likelihood, least in reversed(self._cuts):
            kept = likelihood(snapped) >= least
            rows, snapped = rows[kept], snapped[kept]
        return np.asarray(rows)


def _steps(cloud: Floats, rng: np.random.Generator) -> Floats:
    """Long steps jump between pieces, and short ones follow a thin ridge."""
    count, inputs = cloud.shape
    one, other = rng.integers(count, size=(2, count))
    lengths = rng.choice([1, 1 / np.sqrt(inputs), 0.5 / np.sqrt(inputs), 0.1], (count, 1))
    moved: Floats = cloud + lengths * (cloud[one] - cloud[other])
    return moved
