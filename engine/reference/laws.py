"""Steady-state distributions, and the exact estimates that follow from them."""

import itertools
import math
from collections.abc import Callable
from statistics import NormalDist

from mrip.common.immutable import immutable
from mrip.common.settings.specs import Spec


@immutable
class Law:
    mean: float
    variance: float
    tail: Callable[[float], float]  # P(X > x)
    quantile: Callable[[float], float]

    def exact(self, spec: Spec) -> float:
        if spec.kind == "mean":
            return self.mean
        if spec.kind == "var":
            return self.variance
        if spec.kind == "quantile":
            return self.quantile(spec.probability)
        if spec.kind == "cvar":
            return self._mean_of_tail(spec.probability)
        if spec.comparison in ("==", "!="):
            atom = self.tail(math.nextafter(spec.threshold, -math.inf)) - self.tail(spec.threshold)
            return atom if spec.comparison == "==" else 1 - atom
        # An atom on the threshold belongs to the upper side for >= and <.
        atom_is_above = spec.comparison in (">=", "<")
        edge = math.nextafter(spec.threshold, -math.inf) if atom_is_above else spec.threshold
        return self.tail(edge) if spec.comparison in (">", ">=") else 1 - self.tail(edge)

    def _mean_of_tail(self, probability: float) -> float:
        """The mean of the quantiles in the tail, at ranks that crowd toward its end."""
        size = min(probability, 1 - probability)
        ends = [size * 0.995**step for step in range(4000)]
        middles = ((one + other) / 2 for one, other in itertools.pairwise(ends))
        values = (self.quantile(rank if probability < 0.5 else 1 - rank) for rank in middles)
        return sum(value * end for value, end in zip(values, ends, strict=False)) / sum(ends[:-1])


def normal_law(mean: float, sd: float) -> Law:
    return Law(
        mean,
        sd**2,
        lambda x: math.erfc((x - mean) / (sd * math.sqrt(2))) / 2,
        NormalDist(mean, sd).inv_cdf,
    )


def bernoulli_law(p: float) -> Law:
    return Law(
        p,
        p * (1 - p),
        lambda x: 1.0 if x < 0 else p if x < 1 else 0.0,
        lambda probability: float(probability > 1 - p),
    )


def delay_law(mean: float, variance: float, tail: Callable[[float], float]) -> Law:
    """A law that is continuous above 0 and may have an atom there. `tail` need only take x >= 0."""

    def quantile(probability: float) -> float:
        if tail(0.0) <= 1 - probability:
            return 0.0
        low, high = 0.0, mean / (1 - probability)  # Markov's inequality
        while high - low > 1e-14 * high:
            middle = (low + high) / 2
            low, high = (middle, high) if tail(middle) > 1 - probability else (low, middle)
        return high

    return Law(mean, variance, lambda x: 1.0 if x < 0 else tail(x), quantile)
