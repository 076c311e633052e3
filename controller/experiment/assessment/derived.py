"""The measures of one formula at one look. To the assessor they are like a single measure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from mrip.common.health import HealthWarning
from mrip.common.settings.formulas import formula_of
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Goal, Spec
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.controller.experiment import health
from mrip.controller.experiment.assessment.measure import Measure
from mrip.controller.results.estimate import Per
from mrip.controller.stats.delta_method import JointEstimate
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.kinds import estimator_for
from mrip.controller.stats.kinds.joint import (
    Part,
    estimate_formula,
    held_up_by,
    joint_estimate,
    warm_up_share,
)
from mrip.controller.stats.periods import in_periods
from mrip.controller.stats.rule import SEQUENTIAL, RuleMode

_UNALIGNED = "too few observations of its measures together"


class DerivedMeasure(Measure):
    """Its counts are those of the busiest of its measures."""

    def __init__(
        self,
        spec: Spec,
        summaries: Mapping[str, Sequence[MeasureSummary]],
        settings: Settings,
        sources: health.Sources,
    ) -> None:
        self._formula = formula_of(spec)
        # A formula rests on plain estimates, since its parts' errors must be known batch by batch.
        self._measures = {
            name: Measure(summaries.get(name, ()), settings, sources, corrects=False)
            for name in self._formula.measures
        }
        each = self._measures.values()
        observed = all(one.observed for one in each)
        busiest = max(each, key=lambda one: one.count)
        super().__init__(busiest.observed if observed else (), settings, sources)

    @cached_property
    def per(self) -> Per | None:
        """None for a formula that mixes them, as a level over a wait does."""
        each = {one.per for one in self._measures.values()}
        return each.pop() if len(each) == 1 else None

    def lacking(self, spec: Spec) -> str:
        return min(self._measures, key=lambda name: self._measures[name].count)

    def placeholders(self) -> Iterator[HealthWarning | None]:
        for measure in self._measures.values():
            yield from measure.placeholders()

    def constant(self, spec: Spec) -> IntervalEstimate | None:
        if all(self._measures[part.measure].constant(part) for part in self._formula.parts):
            found = self.by_the_rule(spec, self._settings.goal, SEQUENTIAL)
            return found if found.constant else None
        return None

    def by_the_rule(self, spec: Spec, goal: Goal, mode: RuleMode) -> IntervalEstimate:
        if not (parts := self._parts(goal, mode)):
            return IntervalEstimate(None, None, None, 0, self.count, 0, _UNALIGNED, growth=2.0)
        found = estimate_formula(self._formula.expression, parts, goal)
        if self._settings.terminating:
            return found
        kept = round(self.count * found.kept / (found.kept + found.discarded))
        return replace(found, kept=kept, discarded=self.count - kept)

    def joint(self, goal: Goal) -> tuple[JointEstimate | None, str | None]:
        """The parts for a comparison with another design, and why they cannot be trusted yet."""
        if not (self.observed and (parts := self._parts(goal, SEQUENTIAL))):
            return None, _UNALIGNED if self.observed else f"no value of {self.lacking(Spec(''))!r}"
        held = held_up_by(parts, IntervalEstimate(None, None, None, 0, 0, 0, None))
        fault = self.fault(Spec(""))
        return joint_estimate(parts, goal), fault.reason if fault else held.waiting_for

    def fault(self, spec: Spec) -> health.Fault | None:
        for part in self._formula.parts:
            measure = self._measures[part.measure]
            if not measure.constant(part) and (fault := measure.fault(part)):
                return fault
        return None

    def histogram(self, spec: Spec, cut: int) -> None:
        return None

    def model_time(self, interval: IntervalEstimate) -> None:
        return None

    def _parts(self, goal: Goal, mode: RuleMode) -> list[Part]:
        """Empty while the engines have nothing aligned."""
        aligned, periodic = self._aligned()
        parts = []
        for spec in self._formula.parts if all(aligned.values()) else ():
            measure = self._measures[spec.measure]
            alone = measure.constant(spec) or measure.by_the_rule(spec, goal, mode)
            share = warm_up_share(alone, measure.own)
            if periodic:  # `alone` counts the first period, which the aligned ones leave out
                share = min(share, 0.5)
            estimator = estimator_for(spec, self._settings, replace(mode, in_periods=periodic))
            parts.append(Part(estimator, alone, share, aligned[spec.measure]))
        return parts

    def _aligned(self) -> tuple[dict[str, list[MeasureSummary]], bool]:
        """Each measure's summaries, and whether they count periods."""
        names = self._formula.measures
        if len(names) == 1:
            periods = in_periods(self.own, self._settings)
            return {names[0]: periods or self.own}, bool(periods)
        own = (one for measure in self._measures.values() for one in measure.own)
        groups = [group for one in own for group in one.aligned if group.names == names]
        periodic = any(group.in_periods for group in groups)
        found: dict[str, list[MeasureSummary]] = {name: [] for name in names}
        for group in groups:
            for one in group.measures if group.in_periods == periodic else ():
                summary = MeasureSummary(one.name, one.batch_sums, distribution=one.distribution)
                found[one.name].append(summary)
        return found, periodic
