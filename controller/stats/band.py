"""A band that holds a whole mean curve at once. docs/curves.md explains it.

Bonferroni's band treats every time as a new chance to miss, though neighbours miss together. This
one takes its multiple of the standard error from normal curves that vary together as the
replications do. Each side is then widened for skewness, which matters where values are mostly 0.
"""

import functools
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats
from mrip.controller.stats.student import student_t

DIRECTIONS = 64  # sums of replications that stand for how the times vary together
MIN_DRAWS, MAX_DRAWS = 2000, 20_000  # of normal curves
DRAWS_BEYOND = 50  # the least number of those that must lie outside the band
# The run stops on the band's widest part. So times that vary less get a larger multiple, by this
# power of the ratio of the standard errors, and leave more of the risk to the widest.
FLATTENING = 0.2
MARGIN = 1.02  # makes up for stopping when the variance happens to be low
MIN_JUMP = 0.5  # in the curve's largest standard deviations
# Curves may spread out and come together again, as epidemics do on their way to much the same
# final size. A rare curve that never catches up may not have been seen yet. So the band allows for
# this number of replications that stay as far from the mean as any has been at an earlier time.
STRAGGLERS = 6
_BLOCK_VALUES = 2**17  # of the normal curves at once, to stay in the cache


Directions = NDArray[np.int8]  # a row for each, scaled at every time to fill the type


def directions_of(sample: Floats) -> Directions:
    """`sample` has a row for each of some replications, with NaN where it has no value."""
    deviations = sample - np.fmax.reduce(sample)  # keeps the digits of 1e12 ± 1
    present = ~np.isnan(deviations)
    deviations[~present] = 0.0
    deviations -= present * (deviations.sum(axis=0) / np.maximum(present.sum(axis=0), 1))
    sums = np.zeros((DIRECTIONS, sample.shape[1]))
    for start in range(0, len(sample), DIRECTIONS):
        rows = deviations[start : start + DIRECTIONS]
        sums[: len(rows)] += rows
    largest = np.abs(sums).max(axis=0)
    return (sums / np.where(largest, largest, 1.0) * 127).round().astype(np.int8)


def reaches(
    counts: Floats,
    squares: Floats,
    cubes: Floats,
    directions: Directions,
    extremes: Floats,
    confidence: float,
) -> tuple[Floats, Floats]:
    """How far the band reaches below the mean at each time, and above.

    `squares` and `cubes` are sums over the deviations from the mean, and some must be above 0.
    `extremes` has a row with the least such deviation of some replications, and one with the most.
    """
    unit = float(np.sqrt(squares.max()))  # keeps powers within range
    squares, cubes = squares / unit / unit, cubes / unit / unit / unit
    errors = np.sqrt(squares / (counts * (counts - 1)))
    weights = (errors / errors.max()) ** FLATTENING
    normal = _multiple(directions.astype(float), weights, confidence)
    multiple = MARGIN * student_t(2 * NormalDist().cdf(normal) - 1, float(counts.min() - 1))
    plain = multiple * errors.max() * (errors / errors.max()) ** (1 - FLATTENING)
    # If the true mean is higher by d, the variance is higher by d times cubes / squares, as it is
    # for counts. Solving for the d that is `multiple` of its own errors gives Wilson's interval.
    # Where few replications deviate, that ratio is unsure, or 0 / 0. So each side imagines one more
    # that deviates its way, by the largest such ratio that any time has shown.
    ratios = np.divide(cubes, squares, out=np.zeros_like(cubes), where=squares > 1e-24)
    jump = max(np.abs(ratios).max(), MIN_JUMP * np.sqrt((squares / counts).max()))
    sides = []
    for sign in -1, 1:
        ratio = np.maximum(sign * cubes + jump**3, 0.0) / (squares + jump**2)
        shift = multiple**2 * ratio / (2 * counts)
        furthest = np.maximum.accumulate((sign * extremes).max(axis=0))
        reach = unit * (shift + np.hypot(shift, plain))
        sides.append(np.maximum(reach, STRAGGLERS * furthest / counts))
    return sides[0], sides[1]


def _multiple(directions: Floats, weights: Floats, confidence: float) -> float:
    """The quantile of the largest |z| × weight on a standard normal curve of these directions."""
    directions, weights = directions[:, weights > 0], weights[weights > 0]
    risk, normal = 1 - confidence, NormalDist()
    alone, bonferroni = -normal.inv_cdf(risk / 2), -normal.inv_cdf(risk / 2 / len(weights))
    draws = max(MIN_DRAWS, round(DRAWS_BEYOND / risk))
    if draws > MAX_DRAWS:
        return bonferroni
    # A time that varies only outside the sample counts as independent of all others.
    unseen = np.flatnonzero(~directions.any(axis=0))
    directions[:, unseen] = _normal_draws()[-1 : -1 - len(unseen) : -1].T
    directions *= weights / np.linalg.norm(directions, axis=0)
    curves, size = directions.astype(np.float32), max(64, _BLOCK_VALUES // len(weights))
    largest = [
        np.abs(_normal_draws()[start : min(start + size, draws)] @ curves).max(axis=1)
        for start in range(0, draws, size)
    ]
    # Rounded, so that the last digits of a matrix product do not reach the result.
    found = round(float(np.quantile(np.concatenate(largest), confidence)), 3)
    return min(max(found, alone), bonferroni)


@functools.cache
def _normal_draws() -> NDArray[np.float32]:
    """Always the same, so that a band depends on the replications alone."""
    return np.random.default_rng(0).standard_normal((MAX_DRAWS, DIRECTIONS), np.float32)
