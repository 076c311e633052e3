"""Turns the engines' summaries into estimates, and decides whether the run should end."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mrip.common.health import HealthWarning, warning
from mrip.common.immutable import immutable
from mrip.common.settings.formulas import formula_of
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Goal, Spec
from mrip.common.summaries.checkpoint import MAX_MEASURES, MeasureSummary
from mrip.common.summaries.curves import Curve
from mrip.common.summaries.distribution import Histogram
from mrip.common.text import some_of
from mrip.controller.experiment import health
from mrip.controller.experiment.assessment.control_gain import (
    CONTROLS_LEFT_OUT,
    Outlook,
    gain_of_run,
    outlook_of,
    rare_event_notes,
)
from mrip.controller.experiment.assessment.derived import DerivedMeasure
from mrip.controller.experiment.assessment.give_up import (
    GiveUpCounters,
    GiveUpCriteria,
    waited_for_variation,
)
from mrip.controller.experiment.assessment.measure import Measure
from mrip.controller.experiment.assessment.min_length import (
    RunSize,
    below_asked_length,
    below_safe_length,
)
from mrip.controller.experiment.assessment.precision import (
    MAX_GROWTH,
    MIN_GROWTH,
    growth_needed,
    is_precise,
    to_estimate,
    too_early,
)
from mrip.controller.experiment.assessment.unobserved import (
    looks_misspelt,
    unobserved,
    why_the_run_ends,
)
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import RunStatus
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.kinds.curve import MeanCurve
from mrip.controller.stats.rule import CORRELATED, DRIFTING, IN_WARM_UP, RuleMode

COSTLY_WARM_UP = 1 / 3  # a share of the observations; `auto` never discards more than half
_MAX_OF_A_KIND = 5  # warnings or notes, so that a thousand measures do not give a thousand notes
_TRENDS = DRIFTING, IN_WARM_UP, CORRELATED

REPEATING = warning("engines-repeat").text
CONTROLS_DISAGREE = (
    f"{CONTROLS_LEFT_OUT} of {{names}}: the random numbers are further from their means "
    "than chance allows. The plain estimate is given, and is not affected. If the model calls "
    "sim.control, check its means, and that each call comes before what the draw affects."
)
TOO_MANY_MEASURES = (
    f"The engines have more than {MAX_MEASURES:,} measures between them, the limit. "
    "Use one name for all observations of the same kind."
)


@dataclass
class Look:
    """What the observations so far say, and whether the run should end."""

    estimates: list[Estimate] = field(default_factory=list)
    histograms: dict[str, Histogram] = field(default_factory=dict)
    curves: dict[str, Curve] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[HealthWarning] = field(default_factory=list)
    ending: tuple[RunStatus, str | None] | None = None  # if the run should end now: how and why
    growth: float = MIN_GROWTH  # the factor by which the data should grow before the next look
    model_time: float | None = None
    faults: dict[str, health.Fault] = field(default_factory=dict)  # by the estimate's name
    control_gain: float | None = None  # the factor by which control variates shorten the run
    control_outlook: Outlook = None
    compared: dict[str, DerivedMeasure] = field(default_factory=dict)  # for formulas with diff()

    def verdict(self, decisive: Sequence[Spec]) -> health.Verdict:
        """The warnings, and the worst fault of the `decisive` estimates (of all, if empty)."""
        names = {name for spec in decisive for name in (spec.name, f"{spec.written}:mean")}
        names |= {part.name for spec in decisive for part in formula_of(spec).parts}
        faults = (fault for name, fault in self.faults.items() if name in names or not names)
        gravest = max(faults, key=lambda fault: fault.lasting, default=None)
        return health.Verdict(tuple(self.warnings), gravest)


@immutable
class Memory:
    """What an assessor carries from one look to the next."""

    give_up: GiveUpCounters = field(default_factory=GiveUpCounters)
    converged: tuple[str, ...] = ()  # names of the estimates that have converged at some look


class _Row(NamedTuple):
    spec: Spec
    measure: Measure
    interval: IntervalEstimate
    goal: Goal


class Assessor:
    def __init__(
        self, settings: Settings, fixed_length: bool = False, memory: Memory | None = None
    ) -> None:
        """`fixed_length` says that no more data can come, as with a recording."""
        self.settings = settings
        self._mode = RuleMode(fixed_length, asked_warmup=settings.warmup is not None)
        memory = memory or Memory()
        self.give_up = GiveUpCriteria(settings, memory.give_up)
        self.converged = set(memory.converged)

    def memory(self) -> Memory:
        return Memory(self.give_up.save(), tuple(sorted(self.converged)))

    def copy(self) -> "Assessor":
        return Assessor(self.settings, self._mode.fixed_length, self.memory())

    def look(
        self,
        summaries: Iterable[MeasureSummary],
        seconds: float,
        whole: bool,
        sources: health.Sources | None = None,
        curves: Mapping[str, MeanCurve] | None = None,
    ) -> Look:
        """With `whole`, the look is for display: it adds unrequested measures and histograms."""
        by_name: dict[str, list[MeasureSummary]] = defaultdict(list)
        for summary in summaries:
            by_name[summary.name].append(summary)
        counts = [sum(one.batch_sums.count for one in each) for each in by_name.values()]
        busiest = max(counts, default=0)
        size = RunSize(busiest if self.settings.terminating else sum(counts), busiest, seconds)
        requested = self.settings.awaited(by_name)
        asked = requested if self.settings.specs else self.settings.derived
        named = dict.fromkeys(spec.measure for spec in requested if not spec.is_derived)
        others = [Spec(name) for name in by_name if whole and name not in named]
        measures = {
            name: Measure(
                by_name.get(name, ()), self.settings, sources or {}, (curves or {}).get(name)
            )
            for name in (*named, *(spec.measure for spec in others))
        }
        derived = {
            spec.name: DerivedMeasure(spec, by_name, self.settings, sources or {})
            for spec in self.settings.derived
        }
        look, rows = Look(), []
        look.compared = {
            s.name: derived[s.name] for s in self.settings.derived if s not in requested
        }
        for spec in (*requested, *others):
            measure = derived[spec.name] if spec.is_derived else measures[spec.measure]
            wanted = spec.is_derived or spec.measure in named
            among = len(requested) if wanted else 1
            goal = self._goal(spec, among)
            if not measure.observed:
                interval = unobserved(measure.lacking(spec), by_name, self.settings, size)
                if spec.is_derived:
                    reason = f"{measure.lacking(spec)!r}: {interval.waiting_for}"
                    interval = replace(interval, waiting_for=reason) if size.total else interval
                if interval.hopeless and spec not in asked:  # a level that never changes
                    interval = replace(interval, constant=True)
            elif wanted:
                interval = self._requested(spec, measure, goal, among, look, size, whole)
            else:
                interval = measure.constant(spec) or measure.by_the_rule(spec, goal, self._mode)
                if not interval.constant and (fault := measure.fault(spec)):
                    interval = interval.withheld(fault.reason)
            interval = measure.bounded(spec, interval, goal)
            verdict = self.give_up.verdict(spec, interval, goal, sum(counts), seconds)
            if interval.one_value and spec in asked:
                verdict = None  # whoever names a measure expects it to vary: it may be a rare event
            estimate = to_estimate(spec, interval, goal, wanted, verdict, measure.per)
            if wanted:
                rows.append(_Row(spec, measure, interval, goal))
                estimate = self._plan_for(estimate, rows[-1], look, size)
                if estimate.status == "converged" and not whole:
                    self.converged.add(spec.name)
            look.estimates.append(estimate)
            if whole and spec.needs_curve and measure.curve is not None:
                banded = estimate.low is not None
                look.curves[spec.measure] = measure.curve.curve(goal.confidence, banded)
            if whole and (histogram := measure.histogram(spec, interval.cut)):
                look.histograms[spec.measure] = histogram
            if (time := measure.model_time(interval)) is not None:
                look.model_time = max(time, look.model_time or 0.0)
        self._conclude(look, rows, size, waited_for_variation(sum(counts), seconds))
        _end_if_never_given(look, rows, by_name)
        return look

    def _requested(
        self,
        spec: Spec,
        measure: Measure,
        goal: Goal,
        among: int,
        look: Look,
        size: RunSize,
        whole: bool,
    ) -> IntervalEstimate:
        """The interval of an estimate that the run waits for. Its warnings go into `look`."""
        if constant := measure.constant(spec):
            _warn(look, measure.fixed_seed(constant))
            return constant
        for found in measure.placeholders():
            _warn(look, found)
        if self.settings.method != "auto":
            interval = measure.published(spec, goal)
            if whole and interval.half_width and self._objection(spec, measure) in _TRENDS:
                interval = replace(interval, waiting_for=CORRELATED)
            if whole and interval.low is None and not spec.needs_distribution:
                # Until the method has an interval, show what the default rule makes of the data.
                rough = measure.by_the_rule(spec, goal, self._mode).withheld("")
                interval = replace(interval, value=rough.value, rough=rough.rough)
        else:
            interval = measure.by_the_rule(spec, goal, self._mode)
            if among > 1 and spec.name in self.converged and not is_precise(interval, goal):
                interval = measure.by_the_rule(spec, goal, replace(self._mode, excused_among=among))
        fault = measure.fault(spec)
        lasted = self.give_up.fault_has_lasted(spec.name, bool(fault), measure.count, size.seconds)
        if fault is None:
            return interval
        _warn(look, fault.warning)
        lasting = fault.lasting or lasted or self._mode.fixed_length
        look.faults[spec.name] = fault._replace(lasting=lasting)
        return interval.withheld(fault.reason, lasting)

    def _plan_for(self, estimate: Estimate, row: _Row, look: Look, size: RunSize) -> Estimate:
        """Schedules the next look. An estimate that is precise too early stays unconverged."""
        if estimate.status in ("constant", "unreachable"):
            return estimate
        shortage = below_asked_length(self.settings, size)
        if shortage is None and not self._mode.fixed_length:
            shortage = below_safe_length(self.settings, size, row.measure.count)
        growth = max(growth_needed(row.interval, row.goal), shortage.growth if shortage else 1.0)
        look.growth = max(look.growth, min(growth, MAX_GROWTH))
        return estimate if shortage is None else too_early(estimate, shortage)

    def _conclude(self, look: Look, rows: Sequence[_Row], size: RunSize, waited: bool) -> None:
        varying = [row for row in rows if not row.interval.constant]
        if shortage := below_asked_length(self.settings, size):
            look.growth = max(look.growth, min(shortage.growth, MAX_GROWTH))
        else:
            look.ending = _ending(look, waited)
        _weigh_repeats(look, varying)
        goals = [(row.interval, row.goal) for row in rows]
        look.control_gain = gain_of_run(goals)
        look.control_outlook = outlook_of(goals, self.settings.terminating)
        disagreeing = [row.spec.name for row in rows if row.interval.controls_disagree]
        if disagreeing:
            look.notes.append(CONTROLS_DISAGREE.format(names=some_of(disagreeing)))
        look.notes += rare_event_notes(look.estimates, self.settings.terminating)
        if look.ending == ("converged", None):
            look.notes += _warm_up_notes(varying)
            if any(row.measure.lacks_periods for row in varying):
                _warn(look, warning("no-period", count=size.total))
            if self.settings.method != "auto":  # a published method has no guard against a trend
                by_measure = {row.spec.measure: row for row in varying}
                look.notes += [
                    f"--method auto would not yet trust {name!r} ({objection})."
                    for name, row in by_measure.items()
                    if (objection := self._objection(row.spec, row.measure))
                ][:_MAX_OF_A_KIND]
        if self.settings.method != "auto":
            look.growth = MIN_GROWTH  # as in the papers, which do not look ahead

    def _objection(self, spec: Spec, measure: Measure) -> str | None:
        """Why the default rule would not yet trust the measure's mean."""
        if self.settings.terminating:
            return None
        return measure.by_the_rule(Spec(spec.measure), self.settings.goal, self._mode).waiting_for

    def _goal(self, spec: Spec, requested: int) -> Goal:
        goal = self.settings.goal_of(spec)
        if self.settings.simultaneous:  # Bonferroni
            return replace(goal, confidence=1 - (1 - goal.confidence) / requested)
        return goal


def examine(summaries: Sequence[MeasureSummary], settings: Settings) -> Look:
    """Runs only the health checks on one engine's summaries, which is cheaper than a look."""
    look, by_name = Look(), {summary.name: summary for summary in summaries}
    measures = {name: Measure([one], settings, {}) for name, one in by_name.items()}
    for spec in (spec for name in by_name for spec in settings.specs_of(name)):
        if spec.needs_curve:
            continue
        measure = measures[spec.measure]
        _warn(look, health.placeholder(measure.own))
        if constant := measure.constant(spec):
            _warn(look, measure.fixed_seed(constant))
        elif fault := measure.fault(spec):
            _warn(look, fault.warning)
            look.faults[spec.name] = fault
    return look


def _warn(look: Look, found: HealthWarning | None) -> None:
    if found is not None and found not in look.warnings:
        alike = sum(one.code == found.code for one in look.warnings)
        look.warnings += [found] * (alike < _MAX_OF_A_KIND)


def _weigh_repeats(look: Look, varying: Sequence[_Row]) -> None:
    """Judges the measures that have the same values on several engines.

    Beside independent measures, such a measure may be a trace or a clock. Alone, it is a fault.
    """
    repeated = [row for row in varying if row.measure.repeated and row.interval.low is not None]
    if repeated and not any(row.measure.shown_independent for row in varying):
        look.ending = "failed", REPEATING
        _warn(look, warning("engines-repeat"))
        return
    for row in repeated:
        _warn(look, warning("shared-measure", row.spec.measure))


def _warm_up_notes(varying: Sequence[_Row]) -> list[str]:
    discarded = sum(row.interval.discarded for row in varying)
    share = discarded and discarded / sum(
        row.interval.kept + row.interval.discarded for row in varying
    )
    if share < COSTLY_WARM_UP or max(len(row.measure.own) for row in varying) < 2:
        return []
    return [
        f"{share:.0%} of the observations went into warm-up, which every engine pays for itself. "
        "Fewer engines would be nearly as quick."
    ]


def _end_if_never_given(look: Look, rows: Sequence[_Row], given: Collection[str]) -> None:
    """A misspelt name ends the run at once. For any other, the other estimates finish first."""
    for row in rows:
        if row.interval.hopeless and not (row.measure.observed or row.interval.constant):
            ends = look.ending is not None and look.ending[0] == "unreachable"
            if ends or looks_misspelt(row.measure.lacking(row.spec), given):
                name, why = row.spec.name, row.interval.waiting_for or ""
                if row.spec.is_derived:
                    lacking = repr(row.measure.lacking(row.spec))
                    name, why = f"{lacking}, which {name} needs,", why.removeprefix(f"{lacking}: ")
                reason = why_the_run_ends(name, why)
                look.ending = "unreachable", reason
                return


def _ending(look: Look, waited: bool) -> tuple[RunStatus, str | None] | None:
    """The run's status and reason, or None while more data can help a requested estimate."""
    requested = [estimate for estimate in look.estimates if estimate.requested]
    statuses = {estimate.status for estimate in requested}
    if not statuses or "unconverged" in statuses:
        return None
    if statuses == {"constant"}:
        if not waited:
            return None
        _warn(look, found := warning("all-constant"))
        return "unreachable", found.text
    for estimate in requested:
        if estimate.status == "unreachable":
            if estimate.name in look.faults:
                return "unreachable", f"{estimate.name} has no interval to trust."
            return "unreachable", f"{estimate.name} cannot reach its precision: {estimate.reason}."
    return "converged", None
