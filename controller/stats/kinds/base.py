"""What every kind of estimate provides. Each puts itself into the form of a mean for the rule."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from mrip.common.arrays import Floats
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Goal, Spec
from mrip.common.summaries.checkpoint import MeasureSummary, batch_counts
from mrip.common.summaries.distribution import Histogram
from mrip.controller.stats.batch_sums import Pool, Series, Trimmed
from mrip.controller.stats.corrected_mean import corrected_mean
from mrip.controller.stats.independent import MIN_REPLICATIONS, estimate_independent_mean
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.rule import (
    SEQUENTIAL,
    MeanInterval,
    RuleMode,
    cut_for_the_start,
    estimate_mean,
)
from mrip.controller.stats.skewness_correction import SkewnessCorrection, correction_for_mean


class PairedBatches(NamedTuple):
    """One design's totals over batches of replications that another design has done too."""

    origin: float  # subtracted from each value before it was summed or squared
    counts: Floats
    sums: Floats
    squares: Floats
    hits: Floats  # a row for each proportion


class AsMean(NamedTuple):
    """An estimate in the form of a mean, which is exact at one cut and nearly so at others."""

    series: list[Series]
    jump: float = 0.0  # see `JointEstimate.jumps`


class Estimator(ABC):
    """The default method for one estimate. `summaries` has one for each engine."""

    method_sentence = ""  # for the report's paragraph on the method
    min_replications = MIN_REPLICATIONS
    bounded = False  # whether the rule is applied to an indicator

    def __init__(self, spec: Spec, settings: Settings, mode: RuleMode = SEQUENTIAL) -> None:
        self.spec = spec
        self.settings = settings
        self.mode = mode

    @property
    def required_replications(self) -> int:
        """A kind that needs more than a mean keeps its factor when the user asks for fewer."""
        asked = self.settings.min_replications or MIN_REPLICATIONS
        in_proportion = asked * self.min_replications // MIN_REPLICATIONS
        return max(asked, min(in_proportion, self.min_replications))

    @abstractmethod
    def estimate(self, summaries: Sequence[MeasureSummary], goal: Goal) -> IntervalEstimate: ...

    @abstractmethod
    def of_one_engine(self, summary: MeasureSummary, cut: int) -> float | None:
        """The value from this engine alone. None while it is in the warm-up."""

    def as_mean(self, summaries: Sequence[MeasureSummary], cut: int, goal: Goal) -> AsMean:
        """For the kinds that can be a part of a formula."""
        raise NotImplementedError

    def of_constant(self, value: float) -> float:
        """The estimate of a measure that always has this value."""
        return value

    def histogram(self, summaries: Sequence[MeasureSummary], cut: int) -> Histogram | None:
        return None

    def paired_sums(self, batches: PairedBatches) -> tuple[float, Floats] | None:
        """An origin and batch sums whose mean is the estimate less that origin, if any exist."""
        return None

    def mean_of(
        self,
        series: Sequence[Series],
        goal: Goal,
        correction: SkewnessCorrection = correction_for_mean,
    ) -> MeanInterval:
        if self.settings.terminating:
            return estimate_independent_mean(
                series, goal.confidence, self.required_replications, self.mode, self.bounded
            )
        return estimate_mean(series, goal.confidence, correction, self.mode)

    def _corrected(
        self,
        plain: MeanInterval,
        series: Sequence[Series],
        summaries: Sequence[MeasureSummary],
        goal: Goal,
        correction: SkewnessCorrection = correction_for_mean,
    ) -> MeanInterval:
        """`plain` is the mean of the series, of which each summary has one."""
        controls = [
            one.controls and one.controls.in_batches(own.batch // one.batch_sums.batch)
            for one, own in zip(summaries, series, strict=True)
        ]
        if not any(controls):
            return plain
        again = type(self)(self.spec, self.settings, replace(self.mode, corrected=True))
        rule = partial(again.mean_of, goal=goal, correction=correction)
        return corrected_mean(plain, series, controls, rule, self.settings.terminating)

    def _hidden_start(self, summaries: Sequence[MeasureSummary]) -> int:
        """The warm-up that the values call for, where an estimate sees only a threshold.

        A start far below the threshold looks to it like one just below.
        """
        return (
            0
            if self.settings.terminating
            else cut_for_the_start(value_series(summaries), self.mode)
        )


def series_of(summary: MeasureSummary, sums: Floats, cut: int = 0) -> Series:
    own = summary.batch_sums
    return Series(own.batch, own.count, sums, own.durations, max(summary.warmup, cut))


def value_series(summaries: Sequence[MeasureSummary]) -> list[Series]:
    return [series_of(one, one.batch_sums.sums) for one in summaries]


def pooled_mean(series: Sequence[Series], cut: int) -> float:
    return Trimmed(Pool(series), cut).value


def weights_of(series: Series) -> Floats:
    return batch_counts(series.batch, series.count) if series.weights is None else series.weights


def mean_after(summary: MeasureSummary, sums: Floats, cut: int) -> float | None:
    first = -(-cut // summary.batch_sums.batch)
    weights = summary.batch_sums.weights()[first:]
    return float(sums[first:].sum() / weights.sum()) if len(weights) else None


def to_interval(
    found: MeanInterval, least: float = -math.inf, most: float = math.inf
) -> IntervalEstimate:
    value = min(max(found.value, least), most)

    def ends(half_width: float) -> tuple[float, float]:
        middle = value + min(max(found.lean, -half_width), half_width)
        return max(middle - half_width, least), min(middle + half_width, most)

    low, high = (None, None) if found.half_width is None else ends(found.half_width)
    return IntervalEstimate(
        value,
        low,
        high,
        found.kept,
        found.discarded,
        found.cut,
        found.waiting_for,
        growth=found.growth,
        rough=None if found.rough_half_width is None else ends(found.rough_half_width),
        plain=to_interval(found.plain, least, most) if found.plain else None,
        promised_gain=found.promised_gain,
        controls_disagree=found.controls_disagree,
        growth_for_controls=found.growth_for_controls,
    )
