"""Proportions: the mean of an indicator, with the interval kept between 0 and 1."""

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
    series_of,
    to_interval,
)


class Proportion(Estimator):
    bounded = True

    def estimate(self, summaries: Sequence[MeasureSummary], goal: Goal) -> IntervalEstimate:
        start = self._hidden_start(summaries)
        hits = [series_of(one, self._hits(one), start) for one in summaries]
        share = self._corrected(self.mean_of(hits, goal), hits, summaries, goal)
        return to_interval(share, least=0.0, most=1.0)

    def as_mean(self, summaries: Sequence[MeasureSummary], cut: int, goal: Goal) -> AsMean:
        return AsMean([series_of(one, self._hits(one)) for one in summaries])

    def of_one_engine(self, summary: MeasureSummary, cut: int) -> float | None:
        return mean_after(summary, self._hits(summary), cut)

    def of_constant(self, value: float) -> float:
        return float(self.spec.hits(np.array([value]))[0])

    def paired_sums(self, batches: PairedBatches) -> tuple[float, Floats]:
        return 0.0, batches.hits[self.settings.row_of(self.spec)]

    def _hits(self, summary: MeasureSummary) -> Floats:
        return summary.batch_sums.hits[self.settings.row_of(self.spec)]
