"""The plausible inputs, and what can be read from them: ranges, pieces and ties."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable
from mrip.controller.stats.calibration.regression import Polynomials, fit_surface

_TIED = 0.9  # the share of an input's variance that the others explain
_GAP = 0.2  # between two pieces, as a share of the whole range that fits
_AS_GOOD = 0.15  # a fall in the log likelihood that means nothing


@immutable
class Fit:
    draws: Floats  # in proportion to the likelihood, in random order
    logs: Floats  # the log likelihood of each

    @property
    def best(self) -> Floats:
        """Of the points that are as good as the best, the most central. A ridge has many."""
        good = self.draws[self.logs >= self.logs.max() - _AS_GOOD]
        offsets = (good - good.mean(axis=0)) / (self.draws.std(axis=0) + 1e-12)
        best: Floats = good[(offsets**2).sum(axis=1).argmin()]
        return best

    def ranges(self, confidence: float) -> Floats:
        """A row (low, high) for each input.

        It holds the central draws, and also all that a likelihood-ratio test would accept. Without
        those, it would always leave out the ends of a ridge, and the edge of the user's range.
        """
        central = np.quantile(self.draws, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
        accepted = self.draws[self.logs >= self.logs.max() - chdtri(1, 1 - confidence) / 2]
        both = np.vstack([central, accepted])
        low, high = both.min(axis=0), both.max(axis=0)
        near = 0.01 * (high - low)  # no draw lies exactly on an edge
        return np.column_stack([np.where(low < near, 0, low), np.where(high > 1 - near, 1, high)])

    def pieces(self, column: int, low: float, high: float, step: float) -> list[Sequence[float]]:
        """The parts of an input's range between which nothing fits. `step` parts whole values."""
        values = np.sort(self.draws[:, column])
        values = np.concatenate([[low], values[(low <= values) & (values <= high)], [high]])
        gaps = np.flatnonzero(np.diff(values) > max(_GAP * (high - low), 1.5 * step))
        return list(zip(values[[0, *gaps + 1]].tolist(), values[[*gaps, -1]].tolist(), strict=True))

    def ties(self, loose: Sequence[int]) -> list[int]:
        """The inputs that make up for one another, in groups that have one of the `loose` ones."""
        varied = np.flatnonzero(np.ptp(self.draws, axis=0)).tolist()
        tied: set[int] = set()
        for one in set(loose).intersection(varied):
            others = [other for other in varied if other != one]
            if others and self._explains(others, one):
                sizes = range(1, len(others) + 1)
                groups = (group for n in sizes for group in itertools.combinations(others, n))
                tied |= {one, *next(group for group in groups if self._explains(group, one))}
        return sorted(tied)

    def _explains(self, others: Sequence[int], one: int) -> bool:
        points, values = self.draws[:500, others], self.draws[:500, one]
        basis = Polynomials(points)
        sizes = basis.sizes[:4]
        terms = basis.terms(points, sizes[-1])
        fitted = fit_surface(terms, sizes, values[None], np.ones(len(values))).at(terms)[0]
        return bool(np.var(values - fitted[0]) < (1 - _TIED) * values.var())
