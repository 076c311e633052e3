"""A quadratic through the scores of the later generations, which averages out their noise.

It only proposes finalists. Whether they are any good is for the race to say.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats

MAX_WITH_PRODUCTS = 20  # dimensions; more would need too many terms
_RIDGES = (1e-4, 1e-2, 0.1, 1.0, 10.0)  # on the products, as a share of the data's weight
_FLAT = 1e-6  # a direction with less of the variance is pinned, by an edge or a condition
_FURTHEST = 6.0  # spreads that it moves toward a limit
_LEAST_CURVATURE = 0.15  # as a share of the mean curvature


class Sample(NamedTuple):
    """The usable designs of one generation."""

    places: Floats
    values: Floats
    runs: int


class Surface:
    def __init__(self, samples: Sequence[Sample], centre: Floats) -> None:
        places = np.concatenate([one.places for one in samples])
        weights = np.concatenate([np.full(len(one.places), float(one.runs)) for one in samples])
        variances, axes = np.linalg.eigh((places - centre).T @ (places - centre) / len(places))
        free = variances > _FLAT * variances.max()
        self._centre = centre
        # In these coordinates the designs have a spread of 1 in every direction.
        self._to_cube = axes[:, free] * np.sqrt(variances[free])
        self._from_cube = axes[:, free] / np.sqrt(variances[free])
        self._size = size = int(free.sum())
        self._pairs = np.triu_indices(size, 1 if size <= MAX_WITH_PRODUCTS else size)
        # The designs of a generation share their luck, so only their differences count.
        terms = [self._terms(one.places) for one in samples]
        given = np.concatenate([one - one.mean(axis=0) for one in terms])
        wanted = np.concatenate([one.values - one.values.mean(axis=0) for one in samples])
        root = np.sqrt(weights / weights.sum())[:, None]
        self._factors = self._fit(given * root, wanted * root, len(places) - len(samples))
        values = np.concatenate([one.values for one in samples])
        self._level = np.average(values - np.concatenate(terms) @ self._factors, 0, weights)

    def predict(self, places: Floats) -> Floats:
        found: Floats = self._level + self._terms(places) @ self._factors
        return found

    def lowest(self, prices: Floats, reach: float) -> Floats:
        """Where the columns' sum at these prices is least, within `reach` spreads of the centre."""
        factors, size = self._factors @ prices, self._size
        curvature = np.diag(factors[size : 2 * size])
        curvature[self._pairs] = factors[2 * size :]
        bends, axes = np.linalg.eigh(curvature + curvature.T)
        if not bends.any():
            return self._centre
        bends = np.maximum(bends, _LEAST_CURVATURE * np.abs(bends).mean())
        step = -axes @ (factors[:size] @ axes / bends)
        place: Floats = self._centre + self._to_cube @ step * reach / max(
            np.linalg.norm(step), reach
        )
        return place

    def toward(self, place: Floats, levels: Floats, binding: Sequence[bool]) -> Floats:
        """The nearest place at which the targets that bind, or would be missed, have `levels`."""
        gaps = self.predict(place[None])[0, 1:] - levels
        moved = (gaps > 0) | binding
        slopes = self._factors[: self._size, 1:].T[moved]
        if not slopes.size:
            return place
        step = np.linalg.lstsq(slopes, gaps[moved])[0]
        step *= _FURTHEST / max(float(np.linalg.norm(step)), _FURTHEST)
        found: Floats = place - self._to_cube @ step
        return found

    def _terms(self, places: Floats) -> Floats:
        own = (places - self._centre) @ self._from_cube
        return np.hstack([own, own**2, own[:, self._pairs[0]] * own[:, self._pairs[1]]])

    def _fit(self, given: Floats, wanted: Floats, degrees: int) -> Floats:
        """Ridge regression. Each column takes the ridge that predicts it best (Golub 1979)."""
        products, moments = given.T @ given, given.T @ wanted
        fits, errors = [], []
        for ridge in _RIDGES:
            penalty = np.where(np.arange(len(products)) < 2 * self._size, _RIDGES[0], ridge)
            inverse = np.linalg.inv(products + np.diag(penalty))
            fits.append(inverse @ moments)
            left = max(degrees - float((inverse * products).sum()), 1e-9)
            errors.append(((wanted - given @ fits[-1]) ** 2).sum(axis=0) / left**2)
        return np.array([fits[best][:, i] for i, best in enumerate(np.argmin(errors, axis=0))]).T
