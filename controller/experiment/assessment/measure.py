"""One measure's summaries from all engines at one look, and the intervals that they give."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

from mrip.common.health import HealthWarning
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Goal, Spec
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.common.summaries.distribution import Histogram
from mrip.controller.experiment import health
from mrip.controller.results.estimate import Per
from mrip.controller.stats.batch_sums import Pool
from mrip.controller.stats.degenerate import constant_estimate, without_repeats
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.kinds import estimator_for
from mrip.controller.stats.kinds.base import value_series
from mrip.controller.stats.kinds.curve import MeanCurve
from mrip.controller.stats.periods import in_observations, in_periods
from mrip.controller.stats.pooling import pool_grids, pooled_interval
from mrip.controller.stats.rare_events import rare_events, with_bound
from mrip.controller.stats.rule import UNVARIED, RuleMode

MAX_FIRST_PERIOD = 2**22  # observations of an engine, after which the run stops awaiting a period
_SHARES = "mean", "proportion"  # kinds whose value is a share if the measure is 0 or 1


class Measure:
    def __init__(
        self,
        summaries: Iterable[MeasureSummary],
        settings: Settings,
        sources: health.Sources,
        curve: MeanCurve | None = None,
        corrects: bool = True,
    ) -> None:
        """`corrects` says whether control variates may be used."""
        self.observed = [one for one in summaries if one.batch_sums.count]
        self.own = without_repeats(self.observed)
        self.repeated = len(self.own) < len(self.observed)
        self.count = sum(one.batch_sums.count for one in self.observed)
        self.curve = curve
        self._settings = settings
        self._sources = sources
        self._corrects = corrects
        self._marked = [one.periods for one in self.own if one.periods is not None]
        self._periods = in_periods(self.own, settings)

    @property
    def shown_independent(self) -> bool:
        return not self.repeated and sum(any(one.fingerprints[-1:]) for one in self.own) > 1

    @cached_property
    def per(self) -> Per | None:
        if self._settings.terminating:
            return "replication"
        return "time" if any(one.timed for one in self.observed) else "observation"

    @property
    def lacks_periods(self) -> bool:
        """Whether the model was expected to end periods, and has not."""
        return bool(self._marked) and not any(periods.ended for periods in self._marked)

    def constant(self, spec: Spec) -> IntervalEstimate | None:
        if spec.needs_curve:
            peak = self.by_the_rule(spec, self._settings.goal, RuleMode())
            return peak if peak.constant else None
        if self.count < 2:
            return None
        found = constant_estimate(estimator_for(spec, self._settings), self.observed)
        if found and self._sees_inside_replications(spec):
            own = self.by_the_rule(spec, self._settings.goal, RuleMode())
            if own.rough or own.low is not None or not _is_close(own.value, found.value):
                return None
        return found

    def fixed_seed(self, constant: IntervalEstimate) -> HealthWarning | None:
        """A warning if the value of this constant measure suggests a fixed seed."""
        if not self._settings.terminating or not constant.one_value or self.count < 2:
            return None
        return health.fixed_seed(self.own[0].name, self.own[0].last or 0.0)

    def lacking(self, spec: Spec) -> str:
        """The name of the measure that has no value, if this has none."""
        return spec.measure

    def placeholders(self) -> Iterator[HealthWarning | None]:
        yield health.placeholder(self.own)

    def published(self, spec: Spec, goal: Goal) -> IntervalEstimate:
        return pooled_interval(self.own, self._settings.place_of(spec), goal.confidence)

    def by_the_rule(self, spec: Spec, goal: Goal, mode: RuleMode) -> IntervalEstimate:
        if spec.needs_curve:
            if self.curve is None:
                return IntervalEstimate(None, None, None, 0, 0, 0, "no curve so far")
            return self.curve.band(goal.confidence).peak
        if self._periods:
            estimator = estimator_for(spec, self._settings, replace(mode, in_periods=True))
            return in_observations(estimator.estimate(self._periods, goal), self.own)
        # Repeating engines were left out, so control variates cannot tell which generators have a
        # fixed seed.
        plain = self.repeated or not self._corrects
        own = [replace(one, controls=None) for one in self.own] if plain else self.own
        if self._has_rare_events:  # an engine's detector takes an early one for a warm-up
            own = [replace(one, warmup=0) for one in own]
        interval = estimator_for(spec, self._settings, mode).estimate(own, goal)
        if self._awaits_a_period:
            return replace(interval.withheld("no whole period so far, past the first"), growth=2.0)
        return interval

    def bounded(self, spec: Spec, found: IntervalEstimate, goal: Goal) -> IntervalEstimate:
        """Adds how rare an event must be, if none has been seen."""
        unseen = found.one_value or (spec.needs_hits and found.waiting_for == UNVARIED)
        if not (unseen and found.kept and found.value in (0, 1) and spec.kind in _SHARES):
            return found
        if not found.one_value:  # the measure itself may vary
            held = "always" if found.value else "never"
            found = replace(found, waiting_for=f"the condition has {held} been true so far")
        enough = found.kept >= (self._settings.min_replications or MIN_REPLICATIONS)
        enough &= self.fixed_seed(found) is None
        independent = self.per == "replication"
        return with_bound(found, goal.confidence, independent, spec.needs_hits, enough)

    def fault(self, spec: Spec) -> health.Fault | None:
        """What the health checks find against this estimate. The measure must not be constant."""
        if self._sees_inside_replications(spec) and self.constant(Spec(spec.measure)):
            return None  # the checks see each replication's average, which need not vary
        return self._fault or (self._heavy_tail if spec.rests_on_sizes else None)

    def histogram(self, spec: Spec, cut: int) -> Histogram | None:
        if spec.needs_curve:
            return None
        gridded = [local for one in self.own for local in one.published[:1] if local.grid]
        if gridded:
            return pool_grids(gridded)
        return estimator_for(spec, self._settings).histogram(self.own, cut)

    def model_time(self, interval: IntervalEstimate) -> float | None:
        """The model time after the warm-up, summed over the engines. None unless it is a level."""
        if self.per != "time":
            return None
        if self._periods:
            share = interval.kept / sum(periods.observations for periods in self._marked)
            return share * sum(float(one.batch_sums.weights().sum()) for one in self._periods)
        kept = ((one.batch_sums, -(-interval.cut // one.batch_sums.batch)) for one in self.own)
        return sum(float(sums.weights()[first:].sum()) for sums, first in kept)

    def _sees_inside_replications(self, spec: Spec) -> bool:
        """Such an estimate may vary though all averages are equal, as when a total is fixed."""
        by_observation = self._settings.terminating and self._settings.per == "observation"
        return spec.needs_curve or (by_observation and spec.needs_unit)

    @property
    def _awaits_a_period(self) -> bool:
        if self.lacks_periods:
            longest = max(one.batch_sums.count for one in self.own)
            return longest < MAX_FIRST_PERIOD
        return bool(self._marked)

    @cached_property
    def _has_rare_events(self) -> bool:
        detected = self._settings.warmup is None and any(one.warmup for one in self.own)
        return detected and rare_events(Pool(value_series(self.own))) is not None

    @cached_property
    def _fault(self) -> health.Fault | None:
        if self._marked:
            return None  # a quiet season is constant, and engines may be in different seasons
        if self._settings.terminating:
            return health.fault_of_replications(self.own)
        return health.fault_of_engines(self.own, self._sources)

    @cached_property
    def _heavy_tail(self) -> health.Fault | None:
        return health.heavy_tail(self.own)


def _is_close(one: float | None, other: float | None) -> bool:
    return one is None or other is None or math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-12)
