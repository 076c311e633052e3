"""Tails so heavy that the variance is infinite, which makes any interval for a mean too narrow."""

import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.health import warning
from mrip.common.summaries.checkpoint import MAX_EXTREMES, MeasureSummary
from mrip.controller.experiment.health.fault import Fault

TAIL_SHARE = 1 / 100  # with a larger share, a lognormal looks like a power law too
MIN_TAIL = 16  # values
HEAVY_INDEX, INDEX_ERRORS = 1.9, 2.5  # the tail index must be 2.5 standard errors below 1.9
# A mixture of two distant kinds of value looks heavy where they meet, but not among the very
# largest values. So the top quarter of the tail must be heavy too.
TIP, HEAVY_TIP_INDEX = 1 / 4, 2.2
# An early sign: the top tenth is more spread out than a lognormal's, and the very top not clearly
# less. _TOP and _VERY_TOP each hold a share of the values and that lognormal's sigma. They were
# tuned to tell Pareto values from lognormal ones and mixtures.
_TOP, _VERY_TOP, _CLEARLY, _MAX_SIGN_TAIL = (0.1, 1.6), (0.04, 1.3), 0.5, 64


def heavy_tail(summaries: Sequence[MeasureSummary]) -> Fault | None:
    """Uses Hill's estimate of the tail index, at both ends of all engines' later values."""
    count = min(MAX_EXTREMES - 1, int(TAIL_SHARE * sum(one.extremes_from for one in summaries)))
    ends = [one.extremes for one in summaries if one.extremes is not None]
    if count < MIN_TAIL:
        return None
    count = min(count, sum(map(len, ends)) // 2 - 1)
    longest = max(summaries, key=lambda one: one.batch_sums.count).batch_sums
    means = np.sort(longest.sums / longest.weights())
    values, middle = np.concatenate(ends), means[len(means) // 2]
    values.sort()
    for tail in values[::-1][: count + 1] - middle, middle - values[: count + 1]:
        if count >= MIN_TAIL and tail[count] > 0:
            index = _index_without_a_gap(tail, count)
            tip = max(int(TIP * count), MIN_TAIL // 2)
            clearly = index * (1 + INDEX_ERRORS / math.sqrt(count)) < HEAVY_INDEX
            if clearly and _index_without_a_gap(tail, tip) < HEAVY_TIP_INDEX:
                found = warning("heavy-tail", summaries[0].name, index=index)
                return Fault(found, "its tail is too heavy: a few huge values decide the mean")
    return None


def may_be_heavy(samples: Iterable[Floats], dominated: bool) -> bool:
    """Whether samples that are too small for `heavy_tail` together suggest taking a larger one.

    A weaker sign is enough if a few values are known to have `dominated` the estimate.
    """
    tails: tuple[list[Floats], list[Floats]] = [], []
    for values in map(np.sort, samples):
        middle = values[len(values) // 2]
        tails[0].append(values[::-1] - middle)
        tails[1].append(middle - values)
    least = -_CLEARLY if dominated else 0.0
    return any(
        _excess(end, *_TOP) > least and _excess(end, *_VERY_TOP) > least - _CLEARLY for end in tails
    )


def _excess(tails: Iterable[Floats], share: float, spread: float) -> float:
    """How much longer the top `share` of the tails is than a lognormal's, as a rough z-score."""
    total, size = 0.0, 0
    for tail in tails:
        if (count := min(int(share * len(tail)), _MAX_SIGN_TAIL)) and tail[count] > 0:
            depth = NormalDist().inv_cdf(1 - (beyond := (count + 1) / (len(tail) + 1)))
            of_a_lognormal = spread * (NormalDist().pdf(depth) / beyond - depth)
            total += count * (1 / _hill(tail, count) - of_a_lognormal)
            size += count
    return total / math.sqrt(size) if size else -math.inf


def _index_without_a_gap(descending: Floats, count: int) -> float:
    """Hill's estimate, but one wide gap, as below a few rare losses, does not count in full.

    In a power law these spacings are independent and exponential.
    """
    spacings = np.sort(-np.diff(np.log(descending[: count + 1])) * np.arange(1, count + 1))
    return (count - 1) / max(float(spacings[:-1].sum() + spacings[-2]), 1e-9)


def _hill(descending: Floats, count: int) -> float:
    return 1 / max(float(np.log(descending[:count] / descending[count]).mean()), 1e-9)
