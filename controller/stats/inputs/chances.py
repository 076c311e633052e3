"""The chance that each design is the best: the share of the draws at which its true mean is.

The best by the draws' own means would often be a lucky one, which evens out the chances. So the
noise is taken out first, from each design's lead over the others.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable
from mrip.controller.stats.inputs.true_means import Effort, Features, TrueMeans

PRECISION = 0.025  # the standard error of a chance
MAX_REPLICATIONS = 32  # of one draw; designs that are truly alike would take any number
_RESAMPLES = 40


@immutable(eq=False)
class Chances:
    value: Floats  # by design. They add up to less than 1 if at some draws none meets the limits.
    error: float  # the largest standard error
    error_of_draws: float  # what that would be with no noise


def estimate_chances(costs: Floats, limits: Sequence[Floats], features: Features) -> Chances:
    """The design with the least true cost is best, among those whose `limits` are all at most 0.

    Each array is by design, draw and replication. NaN is no value, and a design that has none at a
    draw cannot be the best there. Costs that are known exactly have only the first axis.
    """
    simulated = [*limits, *[costs] * (costs.ndim > 1)]
    absent = np.any([np.isnan(table).all(axis=2) for table in simulated], axis=0)
    limited = [_true_means(table, features) for table in limits]
    leads = None
    if costs.ndim > 1:
        filled = _filled(costs)
        leads = _true_means(filled - filled.mean(axis=0), features)

    def chances(picks: NDArray[np.intp]) -> Floats:
        cost = costs[:, None] if leads is None else leads.values(picks)
        out = np.any([absent[:, picks], *(one.values(picks) > 0 for one in limited)], axis=0)
        cost = np.where(out, np.inf, cost)
        best = (cost == cost.min(axis=0)) & ~out
        shares: Floats = (best / np.maximum(best.sum(axis=0), 1)).mean(axis=1)
        return shares

    draws, rng = absent.shape[1], np.random.default_rng(0)
    value = chances(np.arange(draws))
    again = [chances(rng.integers(draws, size=draws)) for _ in range(_RESAMPLES)]
    of_draws = float(np.sqrt(np.max(value * (1 - value)) / draws))
    return Chances(value, max(float(np.std(again, axis=0).max()), of_draws), of_draws)


def next_effort(chances: Chances, effort: Effort) -> Effort:
    """The same effort, once the chances are precise enough or the noise cannot be beaten."""
    if chances.error_of_draws > 0.8 * PRECISION:
        return effort._replace(draws=max(effort.draws, round(0.25 / (0.8 * PRECISION) ** 2)))
    if chances.error > PRECISION and effort.replications < MAX_REPLICATIONS:
        return effort._replace(replications=2 * effort.replications)
    return effort


def _filled(table: Floats) -> Floats:
    """With the draw's mean in the place of a missing value, or else the design's."""
    known = ~np.isnan(table)
    sums, counts = np.nansum(table, axis=2, keepdims=True), known.sum(axis=2, keepdims=True)
    overall = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return np.where(known, table, np.where(counts, sums / np.maximum(counts, 1), overall))


def _true_means(table: Floats, features: Features) -> TrueMeans:
    each = [TrueMeans.of(own, features) for own in _filled(table)]
    return TrueMeans(*map(np.array, zip(*each, strict=True)))
