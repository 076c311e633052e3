"""The mean of a tail (CVaR): the quantile, plus the mean excess over it by the tail's share.

An error in the quantile hardly moves that sum (Rockafellar and Uryasev 2000). So its interval is
that of the mean excess. Of values that equal the quantile, as many count as fill up the tail.
"""

from collections.abc import Sequence
from dataclasses import replace

from mrip.common.settings.specs import Goal
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.controller.stats.batch_sums import Series
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.kinds.base import AsMean, pooled_mean, to_interval, weights_of
from mrip.controller.stats.kinds.quantile import (
    MAX_ROUNDS,
    MIN_IN_TAIL,
    TOO_FEW_IN_TAIL,
    Quantile,
    distributions_of,
    points_and_first_cut,
)
from mrip.controller.stats.pooled_distribution import PooledPoints
from mrip.controller.stats.rule import UNVARIED


class TailMean(Quantile):
    method_sentence = (
        "The mean of a tail was estimated as the pooled quantile plus the mean excess over it, "
        "divided by the tail's probability."
    )
    bounded = False

    def estimate(self, summaries: Sequence[MeasureSummary], goal: Goal) -> IntervalEstimate:
        p, start = self.spec.probability, self._hidden_start(summaries)
        warmups = [max(one.warmup, start) for one in summaries]
        points, cut = points_and_first_cut(p, distributions_of(summaries), warmups)
        cut *= not self.settings.terminating
        for _ in range(MAX_ROUNDS):
            quantile, series = self._excess(points, cut)
            excess = self.mean_of(series, goal)
            if excess.cut == cut:
                break
            cut = excess.cut
        value, lean = quantile + self._sign * excess.value, self._sign * excess.lean
        found = to_interval(replace(excess, value=value, lean=lean))
        if min(p, 1 - p) * found.kept < MIN_IN_TAIL:
            return replace(found.withheld(TOO_FEW_IN_TAIL), growth=max(found.growth, 2.0))
        if found.waiting_for == UNVARIED:
            reason = f"no variation so far: the whole tail has the value {value:.10g}"
            return replace(found, waiting_for=reason, constant=True)
        return found

    def as_mean(self, summaries: Sequence[MeasureSummary], cut: int, goal: Goal) -> AsMean:
        distributions = distributions_of(summaries)
        quantile, series = self._excess(PooledPoints(distributions, [0] * len(distributions)), cut)
        return AsMean(
            [s._replace(sums=quantile * weights_of(s) + self._sign * s.sums) for s in series]
        )

    def of_one_engine(self, summary: MeasureSummary, cut: int) -> float | None:
        if super().of_one_engine(summary, cut) is None:
            return None
        return pooled_mean(self.as_mean([summary], cut, self.settings.goal).series, cut)

    @property
    def _sign(self) -> int:
        return -1 if self.spec.probability < 0.5 else 1

    def _excess(self, points: PooledPoints, cut: int) -> tuple[float, list[Series]]:
        """The quantile, and series whose mean is the distance from it to the tail's mean."""
        p = self.spec.probability
        quantile = points.after(cut).quantile(p)
        series = points.excess(quantile, self._sign)
        return quantile, [one._replace(sums=one.sums / min(p, 1 - p)) for one in series]
