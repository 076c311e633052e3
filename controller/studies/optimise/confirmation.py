"""Estimates the winner afresh, beside the start. Every claim of the answer rests on this alone.

The figures that made it win are probably too good, because it was chosen as the best. So it runs
on streams that no design has met, and runs on while an interval or a verdict is lacking.
"""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.controller.experiment.assessment.min_length import SAFE_OBSERVATIONS
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.health import Fault
from mrip.controller.experiment.health.tails import may_be_heavy
from mrip.controller.experiment.replications.logged import FULL_POWER
from mrip.controller.experiment.replications.readings import takes_plain_means
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.search import Improvement, TargetResult
from mrip.controller.stats.student import student_t
from mrip.controller.studies.optimise.budget import Budget
from mrip.controller.studies.optimise.course import MAX_TO_SHOW
from mrip.controller.studies.optimise.question import SearchQuestion
from mrip.controller.studies.optimise.scoring import Scorer, estimates_of, is_unsettled, skewness_of
from mrip.controller.studies.optimise.space import Arguments, distinct
from mrip.controller.studies.optimise.trial import Steps, Trial
from mrip.controller.studies.select.bounds import Bounds
from mrip.controller.studies.select.judge import estimate_of
from mrip.controller.studies.select.question import Target

# Of the fresh estimate's length from one look to the next. Each look is a chance to err.
GROWTH, MIN_GROWTH = 3, 1.25
MAX_GROWTH = 27  # in all
MAX_WINNERS = 4  # that are tried in turn
_OVERLOAD_GROWTH, _OVERLOAD_RISE = 3, 1.5  # of the data, and of an estimate that has not settled
_FEWEST_DIFFERENCES = 10  # pairs that differ, for an interval from the pairs
_EXACT = "it follows from the arguments"
_TOO_SHORT = "the run is too short to rule out a slow swell"


@immutable
class Confirmed:
    """One design on the fresh streams."""

    design: int
    arguments: Arguments
    count: int
    estimates: list[Estimate]  # the objective first; empty if it failed
    targets: list[TargetResult]
    fault: Fault | None = None
    lacks: Estimate | None = None  # one that decides, and has no interval
    long_tail: bool = False  # whether its values look so extreme that their mean may be far off

    @property
    def misses(self) -> bool:
        return any(one.verdict == "missed" for one in self.targets)

    @property
    def is_clear(self) -> bool:
        undecided = any(one.verdict == "cannot tell" for one in self.targets)
        return self.fault is None and (self.misses or not (undecided or self.lacks))


class Confirmation:
    def __init__(
        self, question: SearchQuestion, settings: Settings, scorer: Scorer, budget: Budget
    ) -> None:
        self.winner: Confirmed | None = None
        self.start: Confirmed | None = None
        self.overloaded: list[Arguments] = []  # finalists that were set aside
        self.cut_short = False  # by the budget
        self._question, self._settings = question, settings
        self._scorer, self._budget = scorer, budget
        self._start: Arguments | None = json.loads(question.start)
        # With targets the winner needs far more runs than the start, so they are not paired.
        spec = None if question.criteria.targets else question.criteria.objective
        self._paired = bool(spec and settings.terminating and takes_plain_means(spec, settings))

    def run(self, ranked: Sequence[Arguments], streams: Iterator[int]) -> Steps[None]:
        """The next finalist gets a turn if one fails, is overloaded or misses a target."""
        budget, nearest = self._budget, None
        if ranked and self._start and self._start != ranked[0] and not self._paired:
            [self.start] = yield from self._estimate(
                [self._start], budget.for_the_start, next(streams)
            )
        for place, arguments in enumerate(ranked[:MAX_WINNERS]):
            if place and budget.left < budget.for_the_winner + self._paired * budget.for_the_start:
                self.cut_short = True
                break
            winner = yield from self._confirm(arguments, next(streams))
            if winner is not None and not winner.misses:
                return
            nearest = nearest or winner
        self.winner = nearest

    def _confirm(self, arguments: Arguments, streams: int) -> Steps[Confirmed | None]:
        """Returns None if the design fails, or is overloaded."""
        beside = [self._start] if self._start and self._paired else []
        designs, budget = distinct([arguments, *beside]), self._budget
        runs = first = budget.for_the_winner
        most, earliest = max(MAX_GROWTH * first, MAX_TO_SHOW * self._settings.terminating), None
        while True:
            judged = yield from self._estimate(designs, runs, streams)
            self.winner = winner = judged[0]
            self.start = judged[-1] if beside or arguments == self._start else self.start
            if not winner.estimates:
                return None
            earliest = earliest or winner
            if runs >= _OVERLOAD_GROWTH * first and _runs_away(earliest, winner):
                self.overloaded.append(arguments)
                return None
            sure = winner.is_clear and not (winner.long_tail and runs < FULL_POWER)
            if sure or (winner.fault and winner.fault.lasting) or runs >= most:
                return winner
            longer = int(min(GROWTH * runs, most, runs + budget.left / len(designs)))
            if longer < min(MIN_GROWTH * runs, most):
                self.cut_short = not winner.is_clear
                return winner
            runs = longer

    def _estimate(
        self, designs: list[Arguments], runs: int, streams: int
    ) -> Steps[list[Confirmed]]:
        yield Trial(designs, runs, [streams] * len(designs), final=True)
        ids = (self._scorer.id_of(one, streams) for one in designs)
        return [self._judged(self._scorer.evidence[design]) for design in ids]

    def _judged(self, evidence: Evidence) -> Confirmed:
        criteria, confidence = self._question.criteria, self._settings.goal.confidence
        arguments = self._scorer.arguments[evidence.design]
        known = evidence.design, arguments, evidence.count
        look = evidence.look(self._settings.goal)
        shown = {one.name: self._settled(one) for one in look.estimates}
        decisive = [estimate_of(spec, shown) for spec in criteria.specs]
        if evidence.status == "failed" or any(not one or one.value is None for one in decisive):
            return Confirmed(*known, [], [])
        estimates = list(shown.values())
        if criteria.objective is None:
            value = self._question.computed(arguments)
            numbers = value, None, None, confidence, None, evidence.count, 0
            estimates.insert(0, Estimate(self._question.objective, *numbers, "constant", _EXACT))
        # Any wrong verdict spoils the answer, so the targets share the chance of error.
        strict = 1 - (1 - confidence) / max(len(criteria.targets), 1)
        judged = {name: self._settled(one) for name, one in estimates_of(evidence, strict).items()}
        targets = [self._verdict(one, estimate_of(one.spec, judged)) for one in criteria.targets]
        fault = look.verdict(criteria.specs).fault or evidence.verdict.fault
        lacks = estimates[0] if _reach(estimates[0]) is None else None
        means = (spec for spec in criteria.specs if spec.kind == "mean")
        samples = (evidence.first_values().get(spec.measure) for spec in means)
        long_tail = any(one is not None and may_be_heavy([one], False) for one in samples)
        return Confirmed(*known, estimates, targets, fault, lacks, long_tail)

    def _settled(self, estimate: Estimate) -> Estimate:
        """A search has no precision: an estimate has converged once its interval can be trusted."""
        settings, count = self._settings, estimate.observations + estimate.discarded
        if estimate.low is None:
            # A mean that varies has a rough range at least.
            constant = estimate.name.endswith(":mean") and estimate.rough_low is None and count > 1
            return replace(estimate, status="constant") if constant else estimate
        if not settings.terminating and count < (settings.min_observations or SAFE_OBSERVATIONS):
            rough = {
                "low": None,
                "high": None,
                "rough_low": estimate.low,
                "rough_high": estimate.high,
            }
            return replace(estimate, status="unconverged", reason=_TOO_SHORT, **rough)  # type: ignore[arg-type]
        return replace(estimate, status="converged", reason=None, progress=1.0)

    def _verdict(self, target: Target, estimate: Estimate | None) -> TargetResult:
        assert estimate is not None and estimate.value is not None
        unseen = estimate.low is None and target.spec.needs_hits and estimate.value in (0, 1)
        if estimate.status == "constant" or unseen:  # `Bounds` allows for an event yet to come
            estimate = replace(estimate, low=estimate.value, high=estimate.value)
        bounds = Bounds().after(target.spec, estimate, self._settings.terminating, trusted=True)
        found = TargetResult(target.text, target.tolerance, "cannot tell")
        if bounds.low is None or bounds.high is None:
            return found
        ends = (target.sign * (end - target.limit) for end in (bounds.low, bounds.high))
        least, most = sorted(ends)
        if least > 0 or (least == most == 0 and not target.inclusive):
            return replace(found, verdict="missed")
        if most < target.tolerance:
            return replace(found, verdict="met" if most <= 0 else "met within the tolerance")
        return found

    def improvement(self) -> Improvement | None:
        winner, start = self.winner, self.start
        if winner is None or start is None or not (winner.estimates and start.estimates):
            return None
        if start.arguments == winner.arguments:
            return Improvement(0.0, 0.0, 0.0)
        sign, ours, theirs = self._question.criteria.sign, winner.estimates[0], start.estimates[0]
        assert ours.value is not None and theirs.value is not None
        value, reaches = sign * (theirs.value - ours.value), (_reach(ours), _reach(theirs))
        if reaches[0] is None or reaches[1] is None or winner.fault or start.fault:
            return Improvement(value, None, None)
        (our_gain, our_loss), (their_gain, their_loss) = reaches[0][::sign], reaches[1][::sign]
        if not self._paired:  # as standard errors add (Zou and Donner 2008)
            down, up = math.hypot(our_loss, their_gain), math.hypot(our_gain, their_loss)
        elif (half_width := self._half_width_of_pairs(winner, start)) is not None:
            down = up = half_width
        else:  # this holds whatever their correlation is
            down, up = our_loss + their_gain, our_gain + their_loss
        return Improvement(value, value - down, value + up)

    def _half_width_of_pairs(self, winner: Confirmed, start: Confirmed) -> float | None:
        spec = self._question.criteria.objective or Spec("")
        ours, theirs = (self._scorer.evidence[one.design].values(spec) for one in (winner, start))
        if ours is None or theirs is None:
            return None
        return paired_half_width(ours - theirs, self._settings.goal.confidence)


def paired_half_width(differences: Floats, confidence: float) -> float | None:
    """Student's, widened on both sides by Johnson's (1978) term for skewness."""
    spread, count = float(differences.std(ddof=1)), len(differences)
    unusual = np.abs(differences - np.median(differences)) > 1e-6 * spread
    if not 0 < spread < math.inf or np.count_nonzero(unusual) < _FEWEST_DIFFERENCES:
        return None
    t, skewness = student_t(confidence, count - 1), skewness_of(differences)
    return (
        (t + abs(skewness) * (2 * t * t + 1) / (6 * math.sqrt(count))) * spread / math.sqrt(count)
    )


def _reach(estimate: Estimate) -> tuple[float, float] | None:
    """How far the interval reaches below the value, and above."""
    if estimate.value is None or estimate.low is None or estimate.high is None:
        return (0.0, 0.0) if estimate.status == "constant" else None
    return estimate.value - estimate.low, estimate.high - estimate.value


def _runs_away(earlier: Confirmed, later: Confirmed) -> bool:
    return any(
        is_unsettled(now) and abs(now.value or 0.0) > _OVERLOAD_RISE * abs(then.value or 0.0)
        for then, now in zip(earlier.estimates, later.estimates, strict=False)
    )
