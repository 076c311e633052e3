"""The coefficient of variation: the standard deviation over the mean."""

from collections.abc import Sequence
from dataclasses import replace

from mrip.common.settings.formulas import formula_of
from mrip.common.settings.specs import Goal
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.kinds.base import mean_after
from mrip.controller.stats.kinds.joint import Part, estimate_formula, warm_up_share
from mrip.controller.stats.kinds.mean import Mean
from mrip.controller.stats.kinds.variance import StandardDeviation, Variance


class CoefficientOfVariation(StandardDeviation):
    method_sentence = (
        "Coefficients of variation got their intervals by the delta method, from the joint "
        "errors of the mean and the variance."
    )

    def estimate(self, summaries: Sequence[MeasureSummary], goal: Goal) -> IntervalEstimate:
        formula, parts = formula_of(self.spec), []
        plain = [replace(one, controls=None) for one in summaries]
        for kind, spec in zip((Variance, Mean), formula.parts, strict=True):
            estimator = kind(spec, self.settings, self.mode)
            alone = estimator.estimate(plain, goal)
            parts.append(Part(estimator, alone, warm_up_share(alone, plain), plain))
        return estimate_formula(formula.expression, parts, goal)

    def of_one_engine(self, summary: MeasureSummary, cut: int) -> float | None:
        mean = mean_after(summary, summary.batch_sums.sums, cut)
        deviation = super().of_one_engine(summary, cut)
        return deviation / mean if mean and deviation is not None else None
