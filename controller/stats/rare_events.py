"""Output that is constant but for a few rare events, and events that have not been seen at all.

The tests for a warm-up take an early event for a transient, because what follows it hardly varies.
So such output is known by its shape, and is never cut unless its events crowd at the start.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrip.common.text import percent
from mrip.controller.stats.batch_sums import Pool, Trimmed
from mrip.controller.stats.interval_estimate import IntervalEstimate

MAX_SHARE = 1 / 4  # of the batches may hold an event
BY_CHANCE = 1e-3  # events whose places are less likely than this belong to a transient
FAR_BEYOND = 8.0  # times the deviation of other batches
_ROUND_OFF = 1e-9


class RareEvents(NamedTuple):
    seen: int  # batches that hold an event
    start: int  # observations at the start in which every engine is unusual, as in a warm-up


def rare_events(pool: Pool) -> RareEvents | None:
    """None unless most batches are equal, and the others may lie where they do by chance."""
    unusual = unusual_batches(pool)
    if not 0 < np.count_nonzero(unusual) <= MAX_SHARE * len(unusual):
        return None
    usual_from = np.full(len(pool.lengths), pool.lengths)
    np.minimum.at(usual_from, pool.engine[~unusual], pool.start[~unusual])
    start = int(usual_from.max()) if usual_from.min() and unusual[pool.start > 0].any() else 0
    if not (unusual := unusual & (pool.start >= start)).any():
        return None
    first, last = pool.start[unusual].min(), (pool.start + pool.counts)[unusual].max()
    count = int(np.count_nonzero(unusual))
    shares = share_before(pool, last), 1 - share_before(pool, first)
    crowded = count > 1 and min(shares) ** count < BY_CHANCE
    return None if crowded else RareEvents(count, start)


def cut_event(trimmed: Trimmed) -> int | None:
    """Where the cut holds a lone event that is far beyond all that is kept; None if it does not."""
    pool, sizes = trimmed.pool, np.abs(trimmed.residuals)
    if not len(large := np.flatnonzero(sizes[:-1] > FAR_BEYOND)):
        return None
    # A transient begins at the start, or has like neighbours.
    beside = np.maximum(sizes[large - 1], sizes[large + 1])
    lone = large[(pool.start[large] > 0) & (sizes[large] > FAR_BEYOND * beside)]
    if not len(lone):
        return None
    share = share_before(pool, (pool.start + pool.counts)[lone].max())
    return None if share ** len(lone) < BY_CHANCE else int(pool.start[lone].min())


def unusual_batches(pool: Pool) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    means = pool.sums / pool.weights
    some = np.sort(means[:: len(means) // 64 + 1])
    usual = (some[len(some) // 2] + some[~(len(some) // 2)]) / 2  # np.median is slow to load
    return np.asarray(np.abs(means - usual) > _ROUND_OFF * abs(usual))


def share_before(pool: Pool, place: float) -> float:
    """Of all observations, those that come before this place in their engine's run."""
    return float(np.minimum(pool.lengths, place).sum() / pool.total)


def chance_of_unseen(count: int, confidence: float) -> float:
    """An event that `count` independent trials have not shown is rarer than this: 3/n at 95%."""
    return -math.expm1(math.log(1 - confidence) / count)


def with_bound(
    found: IntervalEstimate, confidence: float, independent: bool, is_share: bool, enough: bool
) -> IntervalEstimate:
    """For an estimate that has been 0 or 1 throughout.

    The bound is an interval only for a share of `enough` `independent` replications. Observations
    may hide a burst, and a mean may hide a large value.
    """
    assert found.value is not None
    bound = chance_of_unseen(found.kept, confidence)
    what = "replications" if independent else "observations"
    reason = (
        f"{found.waiting_for}. After {found.kept:,} {what}, the chance of another value is below "
        f"{bound:.2g} with {percent(confidence)} confidence"
        + ", unless such values come in bursts"
        * (not independent)
    )
    ends = (1 - bound, 1.0) if found.value else (0.0, bound)
    if is_share and independent and enough:
        return replace(found, low=ends[0], high=ends[1], waiting_for=reason)
    return replace(found, rough=ends if is_share else None, waiting_for=reason)
