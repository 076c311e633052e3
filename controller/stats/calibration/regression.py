"""Polynomials in the inputs, fitted to what the model gave. The data choose their degree."""

import itertools
import math

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable

_MAX_DEGREE, _MAX_TERMS = 6, 90
_POINTS_FOR_A_TERM = 4
_PRICE_OF_A_TERM = 3.0  # Akaike's is 2, which lets in more terms that only fit the noise
_MAX_LOG_ODDS = 30.0


class Polynomials:
    """The terms of polynomials in order of degree, on axes that suit a cloud of points."""

    def __init__(self, points: Floats) -> None:
        self.inputs = points.shape[1]
        self._centre = points.mean(axis=0)
        centred = points - self._centre
        variances, axes = np.linalg.eigh(centred.T @ centred / len(points))
        self._axes = axes / np.sqrt(np.maximum(variances, 1e-10 * variances[-1] + 1e-24))
        self.sizes = [1]  # the number of terms up to each degree
        self._factors: list[tuple[int, int]] = []  # each term is an earlier term times an input
        places: dict[tuple[int, ...], int] = {(): 0}
        for degree in range(1, _MAX_DEGREE + 1):
            if math.comb(self.inputs + degree, degree) > _MAX_TERMS:
                break
            for term in itertools.combinations_with_replacement(range(self.inputs), degree):
                self._factors.append((places[term[:-1]], term[-1]))
                places[term] = len(places)
            self.sizes.append(len(places))

    def sizes_for(self, count: float) -> list[int]:
        """The sizes that this number of points can support. A plane is always among them."""
        return self.sizes[:2] + [n for n in self.sizes[2:] if n * _POINTS_FOR_A_TERM <= count]

    def terms(self, points: Floats, size: int) -> Floats:
        """A row for each term, and a column for each point."""
        along = self._axes.T @ (points - self._centre).T
        terms = np.ones((size, len(points)))
        for row, (earlier, axis) in enumerate(self._factors[: size - 1], 1):
            np.multiply(terms[earlier], along[axis], out=terms[row])
        return terms


@immutable
class Surface:
    """A least-squares fit of several values at once."""

    whitener: Floats  # makes the terms orthonormal under the weights
    coefficients: Floats  # of those orthonormal terms, with a column for each value

    @property
    def size(self) -> int:
        return len(self.whitener)

    def at(self, terms: Floats) -> tuple[Floats, Floats]:
        """The fitted values, a row for each, and the orthonormal terms."""
        orthonormal = self.whitener @ terms[: self.size]
        return self.coefficients.T @ orthonormal, orthonormal


def effective_count(weights: Floats) -> float:
    """The number of points of equal weight that would say as much."""
    return float(weights.sum() ** 2 / max(weights @ weights, 1e-300))


def whitener_of(moments: Floats) -> Floats:
    """The inverse of the Cholesky factor. Its top left corner serves for the first few rows."""
    jitter = np.diag(1e-10 * np.diag(moments) + 1e-12 * moments[0, 0] + 1e-300)
    return np.linalg.inv(np.linalg.cholesky(moments + jitter))


def fit_surface(terms: Floats, sizes: list[int], values: Floats, weights: Floats) -> Surface:
    """Takes the one of `sizes` that would predict best. `values` has a row for each value."""
    count, shares = effective_count(weights), weights / weights.sum()
    whitener = whitener_of((terms * shares) @ terms.T)
    orthonormal = whitener @ terms
    coefficients = (orthonormal * shares) @ values.T

    def score(size: int) -> float:
        left = values - coefficients[:size].T @ orthonormal[:size]
        misfit = -2 * np.log(np.diag(whitener_of((left * shares) @ left.T))).sum()
        return float(
            misfit - _PRICE_OF_A_TERM * len(values) * math.log(max(1 - size / count, 0.01))
        )

    size = min(sizes[1:], key=score)
    return Surface(whitener[:size, :size], coefficients[:size])


def fit_log_variance(terms: Floats, squares: Floats, weights: Floats) -> Floats:
    """Coefficients for the logarithm of the mean of each row of `squares`, which is about 1."""
    weighted = terms * weights
    caution = 10.0  # as if this many points had shown the same variance everywhere
    inverse = np.linalg.inv(weighted @ terms.T + caution * np.eye(len(terms)))
    coefficients = np.zeros((len(squares), len(terms)))
    for _ in range(5):
        excess = np.minimum(squares / variances_of(coefficients, terms), 20) - 1
        coefficients += (excess @ weighted.T - caution * coefficients) @ inverse
    return coefficients


def variances_of(coefficients: Floats, terms: Floats) -> Floats:
    variances: Floats = np.exp(np.clip(coefficients @ terms[: coefficients.shape[1]], -2.5, 2.5))
    return variances


def fit_chance(terms: Floats, sizes: list[int], outcomes: Floats) -> Floats:
    """Logistic regression of outcomes from 0 to 1, on as many of the terms as pay their way."""
    best, coefficients = np.zeros(0), np.zeros(0)
    best_loss = math.inf
    for size in sizes:
        coefficients = np.append(coefficients, np.zeros(size - len(coefficients)))
        coefficients, loss = _newton(terms[:size], outcomes, coefficients)
        chances = np.exp(log_chance(coefficients, terms))
        dispersion = ((outcomes - chances) ** 2).sum() / (chances * (1 - chances) + 1e-9).sum()
        if best_loss - loss < _PRICE_OF_A_TERM / 2 * dispersion * (size - len(best)):
            break
        best, best_loss = coefficients, loss
    return best


def log_chance(coefficients: Floats, terms: Floats) -> Floats:
    log_odds = np.maximum(coefficients @ terms[: len(coefficients)], -_MAX_LOG_ODDS)
    logs: Floats = -np.log1p(np.exp(-log_odds))
    return logs


def _newton(terms: Floats, outcomes: Floats, start: Floats) -> tuple[Floats, float]:
    ridge = 0.05  # keeps the fit finite where a sharp line parts the outcomes

    def loss_of(coefficients: Floats) -> float:
        log_odds = coefficients @ terms
        misfit = np.logaddexp(0, log_odds).sum() - outcomes @ log_odds
        return float(misfit + ridge / 2 * coefficients @ coefficients)

    coefficients, loss = start, loss_of(start)
    for _ in range(20):
        chances = np.exp(log_chance(coefficients, terms))
        curvature = (terms * (chances * (1 - chances))) @ terms.T + ridge * np.eye(len(terms))
        step = np.linalg.solve(curvature, terms @ (outcomes - chances) - ridge * coefficients)
        while (new_loss := loss_of(coefficients + step)) > loss + 1e-6:
            step /= 2
        coefficients, gain, loss = coefficients + step, loss - new_loss, new_loss
        if gain < 0.05:
            break
    return coefficients, loss
