"""Quantiles under `auto`: the rule for means on the indicator x ≤ q, inverted (Woodruff 1952)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mrip.common.settings.specs import Goal, Spec
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.common.summaries.distribution import Distribution, Histogram
from mrip.controller.stats.batch_sums import Pool, Series, Trimmed
from mrip.controller.stats.corrected_mean import MIN_GAIN
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.kinds.base import AsMean, Estimator, pooled_mean, weights_of
from mrip.controller.stats.pooled_distribution import Cumulative, PooledPoints
from mrip.controller.stats.rule import MIN_CUT, MeanInterval
from mrip.controller.stats.skewness_correction import correction_for_rank
from mrip.controller.stats.student import student_t

# The threshold depends on the warm-up and the warm-up on the threshold; this many rounds settle it.
MAX_ROUNDS = 3
# A start with too few values in the tail shows no drift, because only a few are expected. So the
# warm-up lasts until 3 are expected on an engine, or for a quarter of the run if that is less.
_HITS_IN_WARMUP = 3
# There is no interval until this many observations are expected beyond the quantile.
MIN_IN_TAIL = 10
# Which atom holds the quantile is a test that each look repeats, and the run stops at its first
# answer. Widening 2 standard errors to 2.8 keeps the errors of some eight looks within 5%.
_ATOM_WIDENING = 1.4
# Correlated output misses too often on the side of its tail. The other side makes up for it at no
# cost in observations: it grows toward the same length, by up to this factor in rank.
_STRETCH = 1.25
_CORRELATED_WIDTH = 1.5  # times that of independent observations
# An interval spans a step in the values if twice its ranks make it hardly wider. The run gives up
# on telling the two sides apart once the rank's half-width is such a small part of the tail.
_STEP_GROWTH, _STEP_RESOLUTION = 1.1, 0.002
_BINS = 24
_HISTOGRAM_TAIL = 0.001  # left out at each end, so that an outlier does not flatten the rest

TOO_FEW_IN_TAIL = "too few observations beyond this quantile"


class Quantile(Estimator):
    method_sentence = (
        "Quantiles were read from the pooled distribution, and their intervals obtained by "
        "inverting the interval for the proportion of observations below them."
    )
    bounded = True

    def estimate(self, summaries: Sequence[MeasureSummary], goal: Goal) -> IntervalEstimate:
        start = self._hidden_start(summaries)
        warmups = [max(one.warmup, start) for one in summaries]
        rule = partial(self.mean_of, goal=goal, correction=correction_for_rank)
        correct = partial(
            self._corrected, summaries=summaries, goal=goal, correction=correction_for_rank
        )
        return assess_quantile(self.spec, distributions_of(summaries), warmups, goal, rule, correct)

    def as_mean(self, summaries: Sequence[MeasureSummary], cut: int, goal: Goal) -> AsMean:
        """The quantile falls as the share below it rises, at a rate that its interval shows."""
        p, distributions = self.spec.probability, distributions_of(summaries)
        points = PooledPoints(distributions, [cut] * len(distributions))
        cumulative = points.after(cut)
        value, shares = cumulative.quantile(p), points.indicator(_boundary(points, cumulative, p))
        share = self.mean_of(shares, goal, correction_for_rank)
        ranks = share.half_width or share.rough_half_width or min(p, 1 - p)
        atom = cumulative.share_at(value) > ranks
        low, high = _ends(cumulative, p, ranks * (_ATOM_WIDENING if atom else 1.0))
        reach = max(value - low, high - value)
        rate, below = 0.0 if atom else reach / ranks, pooled_mean(shares, cut)
        series = [
            one._replace(sums=(value + rate * below) * weights_of(one) - rate * one.sums)
            for one in shares
        ]
        return AsMean(series, reach if atom else 0.0)

    def of_one_engine(self, summary: MeasureSummary, cut: int) -> float | None:
        distribution = summary.distribution
        if distribution is None or -(-cut // distribution.batch) >= distribution.size:
            return None
        return PooledPoints([distribution], [0]).after(cut).quantile(self.spec.probability)

    def histogram(self, summaries: Sequence[MeasureSummary], cut: int) -> Histogram | None:
        distributions = distributions_of(summaries)
        return pooled_histogram(distributions, cut) if distributions else None


def distributions_of(summaries: Sequence[MeasureSummary]) -> list[Distribution]:
    return [one.distribution for one in summaries if one.distribution is not None]


def points_and_first_cut(
    p: float, distributions: Sequence[Distribution], warmups: Sequence[int]
) -> tuple[PooledPoints, int]:
    blind = math.ceil(_HITS_IN_WARMUP / min(p, 1 - p))
    warmups = [
        max(warmup, min(blind, one.count // 4))
        for one, warmup in zip(distributions, warmups, strict=True)
    ]
    points = PooledPoints(distributions, warmups)
    length = points.pool.typical_length
    return points, min(max(int(MIN_CUT * length), points.pool.typical_warmup), length // 2)


def assess_quantile(
    spec: Spec,
    distributions: Sequence[Distribution],
    warmups: Sequence[int],
    goal: Goal,
    rule: Callable[[Sequence[Series]], MeanInterval],
    correct: Callable[[MeanInterval, Sequence[Series]], MeanInterval] = lambda plain, _: plain,
) -> IntervalEstimate:
    p = spec.probability
    points, cut = points_and_first_cut(p, distributions, warmups)
    cumulative = points.after(cut)
    for _ in range(MAX_ROUNDS):
        boundary = _boundary(points, cumulative, p)
        shares = points.indicator(boundary)
        mean_interval = rule(shares)
        if mean_interval.cut == cut:
            break
        cut, earlier, cumulative = mean_interval.cut, cumulative, points.after(mean_interval.cut)
        moved = abs(cumulative.share_of(boundary) - earlier.share_of(boundary))
        if moved <= (mean_interval.half_width or min(p, 1 - p) / 2) / 2:
            break
    interval = _invert(cumulative, mean_interval, p, goal)
    if interval.low is not None and interval.waiting_for is None:
        return _with_controls(interval, correct(mean_interval, shares), shares, points, p, goal)
    if interval.low is not None or mean_interval.rough_half_width is None:
        return interval
    # Few values may have crossed a far quantile yet. The median tells better how long output stays.
    middle = rule(points.indicator(_boundary(points, cumulative, 0.5)))
    ranks = 2 * math.sqrt(p * (1 - p)) * (middle.half_width or middle.rough_half_width or 0.0)
    return replace(
        interval, rough=_rough(cumulative, p, max(ranks, mean_interval.rough_half_width))
    )


def _with_controls(
    plain: IntervalEstimate,
    share: MeanInterval,
    shares: Sequence[Series],
    points: PooledPoints,
    p: float,
    goal: Goal,
) -> IntervalEstimate:
    """If luck has put too many values below the quantile, it lies at a higher rank among them."""
    plain = replace(
        plain,
        promised_gain=share.promised_gain,
        controls_disagree=share.controls_disagree,
        growth_for_controls=share.growth_for_controls,
    )
    if share.plain is None:
        return plain
    rank = p + Trimmed(Pool(shares), share.cut).value - share.value
    if not 0 < rank < 1:
        return plain
    better = replace(_invert(points.after(share.cut), share, rank, goal), plain=plain)
    if better.waiting_for is not None or better.variance_reduction < MIN_GAIN:
        return plain
    return replace(better, promised_gain=share.promised_gain)


def _boundary(points: PooledPoints, cumulative: Cumulative, p: float) -> int:
    """How many points the indicator takes in.

    The quantile's value may be an atom, which makes x < q and x ≤ q two events. The one whose
    share is nearer to p, in its own standard deviations, is the one in doubt.
    """
    value = cumulative.quantile(p)

    def distance(boundary: int) -> float:
        share = cumulative.share_of(boundary)
        return abs(share - p) / math.sqrt(share * (1 - share)) if 0 < share < 1 else math.inf

    up_to, below = points.values.searchsorted(value, "right"), points.values.searchsorted(value)
    return min(int(up_to), int(below), key=distance)


def _invert(
    cumulative: Cumulative, mean_interval: MeanInterval, p: float, goal: Goal
) -> IntervalEstimate:
    value, half_width = cumulative.quantile(p), mean_interval.half_width
    interval = IntervalEstimate(
        value,
        None,
        None,
        mean_interval.kept,
        mean_interval.discarded,
        mean_interval.cut,
        mean_interval.waiting_for,
        growth=mean_interval.growth,
    )
    if half_width is None:
        return interval
    atom = cumulative.share_at(value) > half_width
    if atom:
        half_width *= _ATOM_WIDENING
    # The more the true share below the value may be, the lower the quantile may lie.
    low, high = _ends(
        cumulative, p - min(max(mean_interval.lean, -half_width), half_width), half_width
    )
    tail = min(p, 1 - p)
    if tail * mean_interval.kept < MIN_IN_TAIL or (half_width >= tail and low < high):
        return replace(
            interval, waiting_for=TOO_FEW_IN_TAIL, rough=_rough(cumulative, p, half_width)
        )
    interval = replace(interval, low=low, high=high)
    textbook = student_t(goal.confidence, mean_interval.kept) * math.sqrt(
        p * (1 - p) / mean_interval.kept
    )
    if not (atom or mean_interval.lean) and half_width > _CORRELATED_WIDTH * textbook:
        reach, ranks = max(value - low, high - value), _STRETCH * half_width
        ends = cumulative.distinct(
            max(min(value - reach, low), cumulative.quantile(p - ranks)),
            min(max(value + reach, high), cumulative.quantile(p + ranks)),
        )
        interval = replace(interval, low=float(ends[0]), high=float(ends[-1]))
    doubled = cumulative.quantile(p + 2 * half_width) - cumulative.quantile(p - 2 * half_width)
    if doubled >= _STEP_GROWTH * (high - low) or high - low <= goal.half_width(value):
        return interval
    return replace(
        interval,
        waiting_for=f"it lies on or near the step from {low:.15g} to {high:.15g}",
        hopeless=half_width <= _STEP_RESOLUTION * tail,
    )


def _ends(cumulative: Cumulative, rank: float, half_width: float) -> tuple[float, float]:
    return cumulative.quantile(rank - half_width), cumulative.quantile(rank + half_width)


def _rough(cumulative: Cumulative, p: float, half_width: float) -> tuple[float, float]:
    """An end that would lie beyond all values reaches as far as the other one."""
    value, (low, high) = cumulative.quantile(p), _ends(cumulative, p, half_width)
    reach = max(value - low, high - value)
    return value - reach if p <= half_width else low, value + reach if p + half_width >= 1 else high


def pooled_histogram(distributions: Sequence[Distribution], cut: int) -> Histogram:
    """Equal bins from p0.1 to p99.9 after the warm-up, each closed below; the last is closed."""
    cumulative = PooledPoints(distributions, [0] * len(distributions)).after(cut)
    low, high = cumulative.quantile(_HISTOGRAM_TAIL), cumulative.quantile(1 - _HISTOGRAM_TAIL)
    values = cumulative.distinct(low, high)
    if (values == values.round()).all() and max(-low, high) < 2**51:
        # Each bin holds equally many whole numbers, or the bars would look like a comb.
        width = math.ceil((high - low + 1) / _BINS)
        edges = low - 0.5 + width * np.arange(math.ceil((high - low + 1) / width) + 1)
    elif low == high:
        edges = low + max(abs(low) / 100, math.ulp(low)) * np.array([-1, 1])
    else:
        edges = np.unique(np.linspace(low, high, _BINS + 1))
    limits = np.append(edges[:-1], np.nextafter(edges[-1], np.inf))
    return Histogram(edges.tolist(), np.diff(cumulative.shares_below(limits)).tolist())
