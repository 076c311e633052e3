"""How output varies about its pooled value, with the correlation between observations counted."""

import math
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Ints
from mrip.controller.stats.batch_sums import Batches, Pool, Trimmed

LONG_BATCHES, FEW_BATCHES = 48, 8
FINE_BATCHES, FINE_BATCHES_AN_ENGINE = 256, 16
# With MANY_ENGINES, each engine serves as a long batch, and needs fewer short ones.
MANY_ENGINES, FINE_BATCHES_OF_MANY = 200, 5
MEMORY_IN_BATCHES = 1.7  # times their correlation; within 10% for a first-order autoregression
SHARED_SWING = 2.0  # the variance ratio past which engines are taken to swing together
SWELL_ERRORS = 2.1  # standard errors by which long batches must show more noise than short ones
# SWELL_ERRORS falls to 0 as the correlation of short batches goes through this range.
SUSPECT_CORRELATION = 0.3, 0.45
MAX_SWELL_CORRELATION = 0.8  # a higher one cannot be measured on so few batches


class Noise(NamedTuple):
    """How the output varies about the pooled value."""

    variance: float  # for each observation, correlation included
    degrees_of_freedom: int
    correlation: float
    memory: float  # observations over which correlation falls by a factor of e
    skewness: float  # of the pooled value


def skewness(batches: Batches) -> float:
    """The skewness of the batches' sum, if they are independent."""
    squares = batches.residuals * batches.residuals
    return float(squares @ batches.residuals / (squares.sum() ** 1.5 or 1.0))


def has_many_engines(pool: Pool) -> bool:
    return pool.total >= MANY_ENGINES * pool.typical_length


def fine_batches(trimmed: Trimmed, least: float = 0.0) -> tuple[Batches, float]:
    """Short batches, and the correlation of neighbours in the same engine."""
    typical = trimmed.pool.typical_length - trimmed.cut
    each = FINE_BATCHES_OF_MANY if has_many_engines(trimmed.pool) else FINE_BATCHES_AN_ENGINE
    fine, engine = trimmed.regrouped(min(trimmed.kept / FINE_BATCHES, typical / each))
    return fine, neighbour_correlation(fine, engine, least)[0]


def neighbour_correlation(batches: Batches, engine: Ints, least: float = 0.0) -> tuple[float, int]:
    """The correlation at lag 1, kept between `least` and 0.99, and the number of pairs used."""
    scores = batches.residuals / np.sqrt(batches.counts)
    products = (scores[1:] * scores[:-1])[engine[1:] == engine[:-1]]
    spread = scores @ scores / len(scores)
    if not (spread and len(products)):
        return 0.0, 0
    return min(max(float(products.sum() / len(products) / spread), least), 0.99), len(products)


def measure_noise(
    trimmed: Trimmed, profile: Batches | None, steps: int, corrected: bool = False
) -> Noise:
    """`profile` has all engines together, in `steps` steps. It is None if they share no cycle."""
    # Control variates take a draw's whole effect out of its own batch, though part of it falls in
    # the next. Such neighbours cancel, so short batches overstate the noise.
    fine, correlation = fine_batches(trimmed, -0.5 if corrected else 0.0)
    cancelled, correlation = min(2 * correlation, 0.0), max(correlation, 0.0)
    long, _ = trimmed.regrouped(trimmed.kept / LONG_BATCHES)
    inflation = (1 + correlation) / (1 - correlation)
    variance = max(long.variance(), fine.variance() * (inflation + cancelled))
    if profile is not None:
        # A daily cycle moves all engines at once, so adding engines does not average it out.
        residuals, counts = (column[steps // 2 : steps] for column in profile)
        swing = Batches(residuals - counts * (residuals.sum() / counts.sum()), counts).variance()
        alone = variance
        if corrected:  # a step is short, so it too overstates the noise
            alone = max(alone, trimmed.regrouped(trimmed.pool.typical_length / steps)[0].variance())
        if swing > SHARED_SWING * alone:
            variance += swing - alone

    # The skewness of a mean of these batches, were they a first-order autoregression.
    carried = (1 + 4 * correlation + correlation**2) / (1 - correlation) ** 2 / inflation**1.5
    memory = MEMORY_IN_BATCHES * correlation * trimmed.kept / len(fine.counts)
    return Noise(variance, len(long.counts) - 1, correlation, memory, skewness(fine) * carried)


def with_slow_swell(trimmed: Trimmed, noise: Noise, errors: float) -> Noise:
    """Raise the variance if long batches show more of it, by `errors` standard errors.

    Under strong quick noise, short batches look independent although the mean wanders slowly.
    """
    low, high = SUSPECT_CORRELATION
    errors *= min(max((high - noise.correlation) / (high - low), 0.0), 1.0)
    long, engine = trimmed.regrouped(trimmed.kept / LONG_BATCHES)
    correlation, pairs = neighbour_correlation(long, engine)
    if correlation * math.sqrt(pairs) > errors:
        correlation += (1 + 3 * correlation) / len(long.counts)  # its bias (Kendall 1954)
        correlation = min(correlation, MAX_SWELL_CORRELATION)
        inflation = (1 + correlation) / (1 - correlation)
        # The correlation within an engine cannot add up over more batches than the engine has.
        inflation = min(inflation, len(long.counts) / (len(long.counts) - pairs))
        if (variance := long.variance() * inflation) > noise.variance:
            freedom = max(round(noise.degrees_of_freedom / inflation), FEW_BATCHES - 1)
            noise = noise._replace(variance=variance, degrees_of_freedom=freedom)
    # With that many engines or more, this is the spread between engines, which assumes nothing.
    few = few_batches(trimmed)
    freedom = len(few.counts) - 1
    if few.variance() > noise.variance * chi_square_ratio(freedom, errors):
        return noise._replace(variance=few.variance(), degrees_of_freedom=freedom)
    return noise


def few_batches(trimmed: Trimmed) -> Batches:
    return trimmed.regrouped(trimmed.kept / FEW_BATCHES)[0]


def chi_square_ratio(freedom: int, errors: float) -> float:
    """The ratio to its true value that a variance exceeds as rarely as a normal does `errors`.

    The formula is Wilson and Hilferty's.
    """
    spread = 2 / (9 * freedom)
    return (1 - spread + errors * math.sqrt(spread)) ** 3
