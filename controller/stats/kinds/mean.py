"""Means, and time averages of levels."""

from collections.abc import Sequence

from mrip.common.arrays import Floats
from mrip.common.settings.specs import Goal
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.kinds.base import (
    Estimator,
    PairedBatches,
    mean_after,
    to_interval,
    value_series,
)


class Mean(Estimator):
    def estimate(self, summaries: Sequence[MeasureSummary], goal: Goal) -> IntervalEstimate:
        series = value_series(summaries)
        return to_interval(self._corrected(self._mean_of(series, goal), series, summaries, goal))

    def of_one_engine(self, summary: MeasureSummary, cut: int) -> float | None:
        return mean_after(summary, summary.batch_sums.sums, cut)

    def paired_sums(self, batches: PairedBatches) -> tuple[float, Floats]:
        return batches.origin, batches.sums
