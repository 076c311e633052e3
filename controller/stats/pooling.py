"""Pools the estimates that a published method has made on each engine.

The engines whose method has a variance first are not typical: in a queue, they have seen the
shortest waits. So the pool waits for the others. It must not wait for ever for one that is lost,
late or slow, and so it can do without engines that lag far behind and hold the smaller part of the
observations. Those are chosen by their counts alone, ready or not, so the choice favours no values.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mrip.common.summaries.checkpoint import LocalEstimate, MeasureSummary
from mrip.common.summaries.distribution import Histogram
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.student import student_t

# An engine is waited for while it has this share of the furthest engine's observations.
KEEPING_UP = 0.5
MIN_POOLED = 0.5  # of all observations, in the engines that are pooled


class Pooled(NamedTuple):
    value: float
    variance: float
    degrees_of_freedom: float
    observations: int


class _EngineSums(NamedTuple):
    simulated: int  # observations of the measure, warm-up included
    local: LocalEstimate


def pool(estimates: Sequence[LocalEstimate]) -> Pooled:
    """θ = Σ nᵢθᵢ / Σ nᵢ and V = Σ nᵢ²Vᵢ / (Σ nᵢ)², with the degrees of freedom added up."""
    total = sum(local.observations for local in estimates)
    shares = [(local.observations / total, local) for local in estimates]
    return Pooled(
        math.fsum(share * (local.value or 0.0) for share, local in shares),
        math.fsum(share**2 * (local.variance or 0.0) for share, local in shares),
        math.fsum(local.degrees_of_freedom for local in estimates),
        total,
    )


def pooled_interval(
    summaries: Sequence[MeasureSummary], column: int, confidence: float
) -> IntervalEstimate:
    """The interval from the engines' local estimates, or what it waits for.

    Args:
        summaries: One measure's, from each engine that has observed it.
        column: The estimate's place among the local estimates of a summary.
        confidence: Of the interval.

    Returns:
        An estimate whose counts add up to all that was simulated, although each engine's share of
        the value dates from its method's latest checkpoint.
    """
    engines = [_EngineSums(one.batch_sums.count, one.published[column]) for one in summaries]
    discarded = sum(engine.local.discarded for engine in engines)
    counts = (
        sum(engine.simulated for engine in engines) - discarded,
        discarded,
        discarded // len(engines),
    )
    if ready := _furthest(engines, _has_variance):
        pooled = pool(ready)
        half_width = student_t(confidence, pooled.degrees_of_freedom) * math.sqrt(pooled.variance)
        low, high = pooled.value - half_width, pooled.value + half_width
        return IntervalEstimate(pooled.value, low, high, *counts, None)
    valued = _furthest(engines, _has_value)
    waiting = [engine for engine in engines if not _has_variance(engine.local)]
    reason = max(waiting, key=lambda engine: engine.simulated).local.waiting_for
    reason = reason or "too few observations"
    if len(waiting) < len(engines):
        reason = f"on {len(waiting):,} of {len(engines):,} engines, {reason}"
    return IntervalEstimate(pool(valued).value if valued else None, None, None, *counts, reason)


def _has_value(local: LocalEstimate) -> bool:
    return local.observations > 0 and local.value is not None


def _has_variance(local: LocalEstimate) -> bool:
    return _has_value(local) and local.variance is not None


def _furthest(
    engines: Sequence[_EngineSums], is_ready: Callable[[LocalEstimate], bool]
) -> list[LocalEstimate]:
    """The estimates of engines that are ahead of all unready ones. Empty while those must count."""
    unready = max((one.simulated for one in engines if not is_ready(one.local)), default=-1)
    ahead = [one for one in engines if one.simulated > unready]
    far_behind = unready < KEEPING_UP * max(one.simulated for one in engines)
    kept = sum(one.simulated for one in ahead) / sum(one.simulated for one in engines)
    return [one.local for one in ahead] if far_behind and kept > MIN_POOLED else []


def pool_grids(estimates: Sequence[LocalEstimate]) -> Histogram:
    """The n-weighted mean of the engines' distributions, on the grid of the longest."""
    edges = max(estimates, key=lambda local: local.observations).grid
    below = [np.interp(edges, local.grid, local.shares, left=0) for local in estimates]
    weights = [max(local.observations, 1) for local in estimates]
    pooled = np.average(below, 0, weights)
    pooled[0] = 0  # an atom at the least value belongs to the first cell
    return Histogram(list(edges), np.diff(pooled).tolist())
