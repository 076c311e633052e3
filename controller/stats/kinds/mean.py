"""Means, and time averages of levels."""

import math
from collections.abc import Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.specs import Goal
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.kinds.base import (
    AsMean,
    Estimator,
    PairedBatches,
    mean_after,
    to_interval,
    value_series,
)
from mrip.controller.stats.rule import MeanInterval


class Mean(Estimator):
    def estimate(self, summaries: Sequence[MeasureSummary], goal: Goal) -> IntervalEstimate:
        series = value_series(summaries)
        found = self._corrected(self.mean_of(series, goal), series, summaries, goal)
        return to_interval(found, *_range_of_shares(summaries, found))

    def as_mean(self, summaries: Sequence[MeasureSummary], cut: int, goal: Goal) -> AsMean:
        return AsMean(value_series(summaries))

    def of_one_engine(self, summary: MeasureSummary, cut: int) -> float | None:
        return mean_after(summary, summary.batch_sums.sums, cut)

    def paired_sums(self, batches: PairedBatches) -> tuple[float, Floats]:
        return batches.origin, batches.sums


def _range_of_shares(
    summaries: Sequence[MeasureSummary], found: MeanInterval
) -> tuple[float, float]:
    """An interval does not pass 0 if no value has, nor 1 if the values look like a share's."""
    reach = abs(found.lean) + (found.half_width or found.rough_half_width or 0.0)
    if not (0 <= found.value < reach or 0 <= 1 - found.value < reach):
        return -math.inf, math.inf
    means = [one.batch_sums.sums / one.batch_sums.weights() for one in summaries]
    ends = np.concatenate([np.empty(0), *(s.extremes for s in summaries if s.extremes is not None)])
    seen = np.concatenate([ends, *means])
    is_share = seen.max() <= 1 and len(ends) and np.isin(ends, (0, 1)).all()
    return 0.0 if seen.min() >= 0 else -math.inf, 1.0 if is_share else math.inf
