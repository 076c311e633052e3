"""Curves: the mean at every time, with a band that holds for all times at once.

This kind rests on sums for each time, and not on the batch sums that an `Estimator` reads.
"""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.run import Settings
from mrip.common.summaries.curves import Curve
from mrip.controller.stats.band import Directions, reaches
from mrip.controller.stats.curve_sums import CurveSums
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.rule import DOMINATED, MAX_SKEWNESS

# Where replications end at different times, only a few reach the last, however long the run. So
# the band and the precision are for the times that have this share of the values of the fullest.
MIN_SHARE = 0.25
METHOD_SENTENCE = (
    "A curve's band holds for all its times at once: its multiple of the standard error was found "
    "by simulating normal curves with the replications' correlations, and each side was widened "
    "for skewness."
)
_UNVARIED = "no variation so far: every replication has the same curve"
_MIN_FOR_ROUGH = 10  # replications
_ROUND_OFF = 1e-13  # of a value; a smaller standard deviation is none


class Band(NamedTuple):
    peak: IntervalEstimate  # the mean furthest from 0, give or take the band's longest reach
    low: Floats  # at each time; NaN where there is no band
    high: Floats


class MeanCurve:
    """What one state of the sums shows. It keeps what it has worked out, for later looks."""

    def __init__(self, sums: CurveSums, settings: Settings) -> None:
        self.sums = sums
        self.judged = sums.counts >= MIN_SHARE * sums.counts.max()
        self._fewest = settings.min_replications or MIN_REPLICATIONS
        self._asked_times = np.array(settings.times)
        self._bands: dict[float, Band] = {}

    def band(self, confidence: float) -> Band:
        if confidence not in self._bands:
            self._bands[confidence] = self._find_band(confidence)
        return self._bands[confidence]

    def curve(self, confidence: float, banded: bool = True) -> Curve:
        """It leaves out the times at which no sampled replication has a value."""
        sums, band = self.sums, self.band(confidence)
        axis, times = sums.axis, sums.times
        full = len(times) == len(self._asked_times) and sums.counts.min() == sums.replications
        if axis == "index" and full:  # an array with a value for each of the times asked for
            axis, times = "time", self._asked_times
        quantiles = self._digest[0][1:-1]
        shown = ~np.isnan(quantiles[0])
        low, high = (
            [end if banded and not math.isnan(end) else None for end in side[shown].tolist()]
            for side in (band.low, band.high)
        )
        p5, p50, p95 = quantiles[:, shown].tolist()
        means, counts = sums.moments()[0][shown].tolist(), sums.counts[shown].astype(int).tolist()
        return Curve(times[shown].tolist(), means, low, high, p5, p50, p95, counts, axis)

    @functools.cached_property
    def _digest(self) -> tuple[Floats, Directions]:
        return self.sums.best_digest().arrays(len(self.sums.times))

    def _find_band(self, confidence: float) -> Band:
        sums, judged = self.sums, self.judged
        counts = sums.counts[judged]
        means, squares, cubes = (moment[judged] for moment in sums.moments())
        steady = np.sqrt(squares / counts) <= _ROUND_OFF * np.abs(means)
        squares[steady] = cubes[steady] = 0.0
        value, scarcest = float(means[np.abs(means).argmax()]), float(counts.min())
        peak = IntervalEstimate(value, None, None, sums.replications, 0, 0, None)
        nowhere = np.full(len(judged), np.nan)
        if steady.all() and scarcest > 1:
            flat = bool(means.min() == means.max())  # as while a rare event is yet to come
            peak = replace(peak, waiting_for=_UNVARIED, constant=True, one_value=flat)
            return Band(peak, nowhere, nowhere)
        low, high = nowhere.copy(), nowhere.copy()
        if scarcest >= min(_MIN_FOR_ROUGH, self._fewest):
            quantiles, directions = self._digest[0][:, judged], self._digest[1][:, judged]
            extremes = np.nan_to_num(quantiles[[0, -1]] - means)
            down, up = reaches(counts, squares, cubes, directions, extremes, confidence)
            least, most = _bounds(sums)
            down, up = np.minimum(down, means - least), np.minimum(up, most - means)
            low[judged], high[judged] = np.clip((means - down, means + up), least, most)
            reach = float(max(down.max(), up.max()))
            peak = replace(peak, low=max(value - reach, least), high=min(value + reach, most))
        if scarcest < self._fewest:
            where = " at some times" * (scarcest < sums.replications)
            reason = f"too few replications{where}: {scarcest:.0f} of at least {self._fewest}"
            peak = replace(peak.withheld(reason), growth=self._fewest / scarcest)
        elif _skewness(counts, squares, cubes) > MAX_SKEWNESS:
            peak = peak.withheld(DOMINATED)
        return Band(peak, nowhere, nowhere) if peak.low is None else Band(peak, low, high)


def _bounds(sums: CurveSums) -> tuple[float, float]:
    """A measure that was never negative is taken for a count, and one up to just 1 for a share."""
    if sums.least < 0:
        return -math.inf, math.inf
    return 0.0, 1.0 if sums.most == 1 else math.inf


def _skewness(counts: Floats, squares: Floats, cubes: Floats) -> float:
    """Of the mean, averaged over the times so that those with the largest errors count most."""
    unit = np.sqrt(squares.max())
    errors = np.sqrt(squares) / unit / counts
    return float((np.abs(cubes) / unit / unit / unit / counts**3).sum() / (errors**3).sum())
