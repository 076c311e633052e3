"""Narrows the inputs down in waves, as in history matching (Andrianakis and others, 2015).

Each wave runs the model at points all over the region that is still plausible. A likelihood is
fitted to all the designs in that region, and rules out the part where the data would be very
unlikely. The smaller the region, the better polynomials describe the model in it. Once it stops
shrinking and holds enough designs, the last likelihood gives the answer.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from mrip.common.arrays import Floats
from mrip.controller.stats.calibration.fit import Fit
from mrip.controller.stats.calibration.likelihood import Likelihood
from mrip.controller.stats.calibration.misfit import unmet_means, unmet_once
from mrip.controller.stats.calibration.region import POINTS, Region, Snap
from mrip.controller.stats.calibration.sample import Data, Sample

MAX_WAVES = 30
_RISK = 0.0005  # that a cut by the true likelihood would lose the true inputs
_LEAST_KEPT = 0.2  # of the region, by one cut; an early likelihood is too rough to cut more
_SETTLED = 0.6  # the region has stopped shrinking when a cut would keep this share
_ADDED_VARIANCE = 0.1  # the most that the simulation may add to that of a long-run figure
_MAX_EFFORT = 4096
_LEAST_ERROR = 0.001  # of a figure's size, or of its spread over all inputs if that is less


class Waves:
    def __init__(self, data: Data, inputs: int, snap: Snap, seed: int) -> None:
        self.number = 0  # of the waves that have been told
        self.done = False
        self.settled = False  # whether it is done because more waves would change little
        self.effort = 1  # how long the next designs should run, for the long-run figures
        self._data, self._inputs, self._seed = data, inputs, seed
        self._rng = np.random.default_rng([seed, 0])
        self._region = Region(inputs, snap, self._rng)
        self._sample: Sample | None = None  # the designs in the region
        self._everywhere: list[Floats] = []  # the figures of all sound designs
        self._errors = data.once_errors
        self._likelihood: Likelihood | None = None
        self._fit: Fit | None = None
        # Long-run figures need fewer designs, since each of them runs for longer.
        self._usual = (50 + 40 * inputs) if len(data.once) else (16 + 12 * inputs)
        self._enough = (150 + 100 * inputs) if len(data.once) else 2 * self._usual
        self._size = self._usual

    @property
    def share(self) -> float:
        """Of all combinations of the inputs, those that have not been ruled out."""
        return self._region.share

    @property
    def bad_share(self) -> float:
        """Of the designs in the region, those that failed or lacked a figure."""
        return 0.0 if self._sample is None else 1 - float(self._sample.sound.mean())

    def ask(self) -> Floats:
        """The points of the next wave."""
        return self._region.points[: self._size]

    def tell(self, wave: Sample) -> None:
        noise = self._rng.standard_normal(wave.once.shape) * self._errors
        wave = replace(wave, once=wave.once + noise)  # as if measured like the data
        self._everywhere.append(wave.once[wave.sound])
        sample = self._sample = wave if self._sample is None else self._sample.plus(wave)
        self.number, self._size, self._fit = self.number + 1, self._usual, None
        self.done = self.number == MAX_WAVES
        if sample.sound.sum() < 4 * (self._inputs + 2):
            self.done |= self.number >= 5 and self._likelihood is None
            self._region.stir(self._rng)
            return
        sample = self._sample = self._with_least_errors(sample)
        likelihood = self._likelihood = Likelihood(self._data, sample)
        logs = likelihood(points := self._region.points)
        least = _level_of_cut(logs, self._inputs)
        if np.mean(logs >= least) >= _SETTLED:
            weights = np.exp(logs - logs.max())
            added = (likelihood.of_means(points)[1] @ weights).max(initial=0) / weights.sum()
            if self._plan_the_rest(sample, likelihood.count, added):
                self.done = self.settled = True
        else:  # the noisiest designs may be gone
            self.effort = math.ceil(self.effort / 2)
        if not self.done:
            self._region.cut(likelihood, least, self._rng)
            self._sample = sample.only(likelihood(sample.points) >= least)

    def fit(self) -> Fit | None:
        """The answer so far. Asking for it changes nothing that follows."""
        if self._fit is None and self._likelihood is not None:
            rng = np.random.default_rng([self._seed, self.number])
            self._fit = Fit(*self._region.draws(self._likelihood, rng))
        return self._fit

    def unmet(self, best: Floats) -> tuple[list[int], list[int]]:
        """The figures that the model cannot give: of those given once, and of the long-run ones."""
        assert self._sample is not None and self._likelihood is not None
        near = self._sample.once[self._sample.sound]
        once = unmet_once(self._data, near, np.vstack(self._everywhere))
        return once, unmet_means(self._likelihood.of_means(best[None])[0][:, 0])

    def _with_least_errors(self, sample: Sample) -> Sample:
        """A figure that has no noise would shrink the region for ever, so it gets a little."""
        sizes = np.where(self._data.once, np.abs(self._data.once), np.inf)
        least = _LEAST_ERROR * np.minimum(sizes, np.vstack(self._everywhere).std(axis=0))
        spreads = np.ptp(sample.once[sample.sound], axis=0)
        more = least * ((self._errors == 0) & (spreads > 0) & (spreads < 20 * least))
        if not more.any():
            return sample
        self._errors = self._errors + more
        noise = more * self._rng.standard_normal(sample.once.shape)
        return replace(sample, once=sample.once + noise)

    def _plan_the_rest(self, sample: Sample, count: float, added: float) -> bool:
        """Sizes the next wave to give what is still lacking. True if nothing is."""
        if count < self._enough:
            lacking = (1.15 * self._enough - count) * len(sample) / count
            self._size = int(np.clip(lacking, self._usual / 2, POINTS / 2))
        efforts = sample.efforts[sample.sound]
        lacking = efforts.sum() * (1.3 * added / _ADDED_VARIANCE - 1)
        growth = np.clip(lacking / (self._size * efforts[-self._usual // 2 :].mean()), 0.5, 4)
        if count < self._enough or added > _ADDED_VARIANCE:
            self.effort = min(math.ceil(self.effort * growth), _MAX_EFFORT)
        return count >= self._enough and added <= _ADDED_VARIANCE


def _level_of_cut(logs: Floats, inputs: int) -> float:
    ordered = np.sort(logs)
    mass = np.cumsum(np.exp(ordered - ordered[-1]))
    by_mass = ordered[mass.searchsorted(_RISK * mass[-1])]
    by_ratio = ordered[-1] - chdtri(inputs, _RISK) / 2
    return float(min(by_mass, by_ratio, ordered[int((1 - _LEAST_KEPT) * len(logs))]))
