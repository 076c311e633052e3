"""Variances: the mean of the squared deviations from the pooled mean. And their roots."""

import math
from collections.abc import Sequence
from dataclasses import replace

from mrip.common.arrays import Floats
from mrip.common.settings.specs import Goal
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.kinds.base import (
    AsMean,
    Estimator,
    PairedBatches,
    mean_after,
    pooled_mean,
    series_of,
    to_interval,
    value_series,
)
from mrip.controller.stats.skewness_correction import correction_for_variance


class Variance(Estimator):
    method_sentence = "Variances were estimated from squared deviations about the pooled mean."
    min_replications = 200  # squares are very skewed

    def estimate(self, summaries: Sequence[MeasureSummary], goal: Goal) -> IntervalEstimate:
        mean = self.mean_of(value_series(summaries), goal)
        squares = [
            series_of(one, one.batch_sums.squares_about(mean.value), mean.cut) for one in summaries
        ]
        spread = self.mean_of(squares, goal, correction_for_variance)
        if self.settings.terminating:
            spread = replace(spread, value=spread.value * spread.kept / max(spread.kept - 1, 1))
        return to_interval(spread, least=0.0)

    def as_mean(self, summaries: Sequence[MeasureSummary], cut: int, goal: Goal) -> AsMean:
        mean, factor = pooled_mean(value_series(summaries), cut), 1.0
        if self.settings.terminating:
            count = sum(one.batch_sums.count for one in summaries)
            factor = count / max(count - 1, 1)
        return AsMean([series_of(s, factor * s.batch_sums.squares_about(mean)) for s in summaries])

    def of_one_engine(self, summary: MeasureSummary, cut: int) -> float | None:
        mean = mean_after(summary, summary.batch_sums.sums, cut)
        if mean is None:
            return None
        return mean_after(summary, summary.batch_sums.squares_about(mean), cut)

    def of_constant(self, value: float) -> float:
        return 0.0

    def paired_sums(self, batches: PairedBatches) -> tuple[float, Floats]:
        total = batches.counts.sum()
        mean = batches.sums.sum() / total
        squares = batches.squares - 2 * mean * batches.sums + mean * mean * batches.counts
        if self.settings.per == "observation":  # `total` may then be a time, in any unit
            return 0.0, squares
        return 0.0, squares * total / (total - 1)


class StandardDeviation(Variance):
    method_sentence = (
        "Standard deviations, and the ends of their intervals, were the square roots of those of "
        "the variance."
    )

    def estimate(self, summaries: Sequence[MeasureSummary], goal: Goal) -> IntervalEstimate:
        found = super().estimate(summaries, goal)
        value, low, high = (x and math.sqrt(x) for x in (found.value, found.low, found.high))
        rough = found.rough and (math.sqrt(found.rough[0]), math.sqrt(found.rough[1]))
        return replace(found, value=value, low=low, high=high, rough=rough)

    def of_one_engine(self, summary: MeasureSummary, cut: int) -> float | None:
        variance = super().of_one_engine(summary, cut)
        return variance and math.sqrt(variance)
