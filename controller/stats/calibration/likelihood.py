"""How likely the data are at any inputs, as far as the designs of one region tell.

For figures that were given once, it is a synthetic likelihood (Wood, 2010) that is fitted only to
the replications that are like the data. It has two factors: the chance of such a replication, and
the normal density of the data among them. A design that fails is unlike any data.
"""

import numpy as np

from mrip.common.arrays import Floats
from mrip.controller.stats.calibration import regression, summaries
from mrip.controller.stats.calibration.regression import Polynomials, effective_count, fit_surface
from mrip.controller.stats.calibration.sample import Data, Sample

_MAX_CHANCE_DEGREE = 4
# The most that the fit's own error may add to the variance, as a multiple of it. Without a limit,
# inputs far from any design that is like the data would never be ruled out.
_MAX_FIT_ERROR = 4.0
_CAUTION = 1.1  # on the variance, since it is estimated and the law is only roughly normal
_WITHIN_REACH = 3.0  # standard errors of a long-run figure


class Likelihood:
    def __init__(self, data: Data, sample: Sample) -> None:
        """The sample must have some sound designs."""
        self._basis = basis = Polynomials(sample.points)
        sound, weights = sample.sound, sample.sound.astype(float)
        good, sizes = sample.only(sound), basis.sizes_for(len(sample))
        terms = basis.terms(sample.points, sizes[-1])
        self._once: _OnceFit | None = None
        if len(data.once):
            offsets = summaries.offsets_from(data.once, good.once, data.owners)
            offsets -= _beyond(offsets)
            weights[sound] = near = summaries.likeness(offsets)
            own = basis.sizes_for(effective_count(near))
            values, spare = summaries.summarise(
                offsets, near, terms[: own[:3][-1], sound], basis.inputs
            )
            if len(values):
                self._once = _OnceFit(terms[: own[-1], sound], own, values, near, spare)
        own = basis.sizes_for(len(good))
        self._means = [
            _MeanFit(terms[: own[-1], sound], own, good, data, column)
            for column in range(len(data.means))
        ]
        self.count = effective_count(weights)  # of the designs that it rests on
        self._chance = np.zeros(0)
        if weights.min() < 1:
            tried = [1 + size for size in sizes[1 : _MAX_CHANCE_DEGREE + 1]]
            with_distance = np.vstack([self._of_once(terms)[1], terms])
            self._chance = regression.fit_chance(with_distance, tried[1:] or tried, weights)
        fits: list[_MeanFit | _OnceFit] = [*self._means, *filter(None, [self._once])]
        self._size = max([len(self._chance) - 1, 1, *(one.surface.size for one in fits)])

    def __call__(self, points: Floats) -> Floats:
        """The logarithm of the likelihood, but for a constant."""
        terms = self._basis.terms(points, self._size)
        logs, distance = self._of_once(terms)
        if len(self._chance):
            logs += regression.log_chance(self._chance, np.vstack([distance, terms]))
        for fit in self._means:
            logs -= fit.misses(terms, fit.beyond)[0] ** 2 / 2
        return np.asarray(logs)

    def of_means(self, points: Floats) -> tuple[Floats, Floats]:
        """See `_MeanFit.misses`. Each result has a row for each long-run figure."""
        terms = self._basis.terms(points, self._size)
        found = np.array([fit.misses(terms) for fit in self._means]).reshape(-1, 2, len(points))
        return found[:, 0], found[:, 1]

    def _of_once(self, terms: Floats) -> Floats:
        """The log density of the data, and a measure of their distance from the fitted mean."""
        return np.zeros((2, terms.shape[1])) if self._once is None else self._once.at(terms)


class _OnceFit:
    """A normal law whose mean and spread change with the inputs. The data are at 0."""

    def __init__(
        self, terms: Floats, sizes: list[int], values: Floats, weights: Floats, spare: float
    ) -> None:
        self.surface = fit_surface(terms, sizes, values, weights)
        self._count = effective_count(weights)
        left = values - self.surface.at(terms)[0]
        moments = (left * weights) @ left.T / weights.sum() + 1e-14 * np.eye(len(left))
        self._whitener = regression.whitener_of(moments)
        squares = (self._whitener @ left) ** 2
        self._log_variance = regression.fit_log_variance(terms[: sizes[1]], squares, weights)
        used_up = (self.surface.size + len(left)) / self._count
        self._spare = _CAUTION * spare / max(1 - used_up, 0.2)

    def at(self, terms: Floats) -> Floats:
        means, orthonormal = self.surface.at(terms)
        variances = self._spare * regression.variances_of(self._log_variance, terms)
        variances += np.minimum((orthonormal**2).sum(axis=0) / self._count, _MAX_FIT_ERROR)
        distance = ((self._whitener @ means) ** 2 / variances).sum(axis=0)
        logs = -(distance + np.log(variances).sum(axis=0)) / 2
        return np.array([logs, np.minimum(distance, 40) / 10])


class _MeanFit:
    """A long-run figure as a function of the inputs, with the error of that function."""

    def __init__(
        self, terms: Floats, sizes: list[int], sample: Sample, data: Data, column: int
    ) -> None:
        neighbours = _nearest(terms[1 : sizes[1]].T)
        self._error, self._figures = data.mean_errors[column], len(data.means)
        values = (sample.means[:, column] - data.means[column]) / self._error
        errors = sample.mean_errors[:, column] / self._error
        gap = float(_beyond(values))
        self.beyond = np.sign(gap) * max(abs(gap) - _WITHIN_REACH, 0.0)
        values -= self.beyond
        # No polynomial follows a queue that is nearly overloaded, so large values are drawn in. The
        # scale is well above the noise of the nearer designs, whose mean then stays as it was.
        nearer = np.abs(values) <= np.quantile(np.abs(values), 1 / 3)
        noise = np.sqrt(np.mean(errors[nearer] ** 2))
        self._scale = _WITHIN_REACH + 4 * noise + np.abs(values[nearer]).max()
        values = self._scale * np.arcsinh(values / self._scale)
        self.surface = fit_surface(terms, sizes, values[None], sample.efforts)
        fitted, orthonormal = self.surface.at(terms)
        shares = sample.efforts / sample.efforts.sum()
        leverages = np.minimum(shares * (orthonormal**2).sum(axis=0), 0.9)
        squares = (values - fitted[0]) ** 2 / (1 - leverages)
        # White's sandwich, since some designs are noisier than others.
        self._covariance = (orthonormal * shares**2 * squares) @ orthonormal.T
        # Each design has its own noise, so what neighbours share is the polynomial's misfit.
        left = values - fitted[0]
        shared = left * left[neighbours]
        doubt = np.sqrt(2 * shares**2 @ (shared - shares @ shared) ** 2)
        self._misfit = max(shares @ shared - 2 * doubt, 0.0)

    def misses(self, terms: Floats, less: float = 0.0) -> Floats:
        """How far the model is from the figure, in standard errors, and the variance that the
        simulation adds to that of the figure, as a multiple of it.

        The simulation's errors may be the same in all figures. Counting each as often as there are
        figures allows for that.
        """
        fitted, orthonormal = self.surface.at(terms)
        added = ((self._covariance @ orthonormal) * orthonormal).sum(axis=0) + self._misfit
        added *= self._figures
        doubt = np.sqrt(_CAUTION * (1 + added))
        misses = self._scale * np.sinh(np.clip(fitted[0] / doubt / self._scale, -20, 20))
        return np.array([misses + (self.beyond - less) / doubt, added])


def _beyond(offsets: Floats) -> Floats:
    """For each column, how far the data lie outside all that the model has given.

    The fit aims at the nearest that it has given. Otherwise a figure that is far out of reach
    would let the slightest error in its polynomial outweigh all other figures.
    """
    gaps: Floats = np.maximum(offsets.min(axis=0), 0) + np.minimum(offsets.max(axis=0), 0)
    return gaps


def _nearest(points: Floats) -> np.ndarray:
    """For each point, the row of the nearest other one."""
    apart = (points**2).sum(axis=1) - 2 * points @ points.T
    np.fill_diagonal(apart, np.inf)
    rows: np.ndarray = apart.argmin(axis=1)
    return rows
