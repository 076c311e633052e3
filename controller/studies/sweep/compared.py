"""The estimates with diff(...) in their formula, and how much more they need of each design."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrip.common.settings.formulas import formula_of
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.controller.experiment.assessment.finite import OUT_OF_RANGE
from mrip.controller.experiment.assessment.give_up import NEAR_ZERO, ZERO_GROWTH
from mrip.controller.experiment.assessment.min_length import SAFE_OBSERVATIONS
from mrip.controller.experiment.assessment.precision import growth_needed, to_estimate
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.results.estimate import Estimate, EstimateStatus, Per
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.studies.sweep.contrasts import contrast
from mrip.controller.studies.sweep.question import SweepQuestion

_MIN_GROWTH = 1.1  # each step makes the engines change designs


class _Row(NamedTuple):
    estimate: Estimate
    growth: float


class ComparedEstimates:
    def __init__(self, question: SweepQuestion, settings: Settings) -> None:
        self._question = question
        self._specs = [spec for spec in settings.derived if formula_of(spec).compares]
        self._cache: dict[int, tuple[object, list[_Row]]] = {}

    def of(self, design: int, evidence: Callable[[int], Evidence]) -> list[Estimate]:
        return [row.estimate for row in self._rows(design, evidence)]

    def counts_needed(self, evidence: Callable[[int], Evidence]) -> dict[int, int]:
        """Once every design has ended: those that must go on, each with the count to reach."""
        needed: dict[int, int] = {}
        for design, own in enumerate(self._question.designs):
            rows = self._rows(design, evidence)
            growths = [row.growth for row in rows if row.estimate.status == "unconverged"]
            if not growths or own.baseline is None:
                continue
            sides = evidence(design), evidence(own.baseline)
            if any(side.status != "converged" for side in sides):
                continue
            # Neither side gains much while the other lags, and pairs need both.
            least = math.ceil(max(*growths, _MIN_GROWTH) * min(side.count for side in sides))
            for side in sides:
                if side.count < (count := min(least, side.settings.max_observations or least)):
                    needed[side.design] = max(count, needed.get(side.design, 0))
        return needed

    def _rows(self, design: int, evidence: Callable[[int], Evidence]) -> list[_Row]:
        if (baseline := self._question.designs[design].baseline) is None or not self._specs:
            return []
        ours, theirs = evidence(design), evidence(baseline)
        news = ours.news, theirs.news
        if design not in self._cache or self._cache[design][0] != news:
            self._cache[design] = news, [self._row(spec, ours, theirs) for spec in self._specs]
        return self._cache[design][1]

    def _row(self, spec: Spec, ours: Evidence, theirs: Evidence) -> _Row:
        settings = ours.settings
        goal = settings.goal_of(spec)
        if settings.simultaneous:
            others = sum(one.requested for one in ours.result().estimates)
            goal = replace(goal, confidence=1 - (1 - goal.confidence) / (others + len(self._specs)))
        with np.errstate(all="ignore"):
            found = contrast(spec, settings, ours, theirs, goal)
        if not all(math.isfinite(one or 0.0) for one in (found.value, found.low, found.high)):
            found = IntervalEstimate(
                None, None, None, found.kept, 0, 0, OUT_OF_RANGE, hopeless=True
            )
        least = settings.min_replications or MIN_REPLICATIONS
        patience = ZERO_GROWTH * (least if settings.terminating else SAFE_OBSERVATIONS)
        waited = min(ours.count, theirs.count) >= patience
        verdict: tuple[EstimateStatus, str] | None = None
        # Designs that have not differed so far may yet do so, in a rare event.
        if found.constant and (found.value or waited):
            verdict = "constant", found.waiting_for or ""
        elif found.hopeless or (waited and found.low is None):
            verdict = "unreachable", found.waiting_for or ""
        elif waited and found.straddles_zero and goal.absolute is None:
            verdict = "unreachable", NEAR_ZERO
        by_replication = settings.terminating and settings.per == "replication"
        per: Per | None = "replication" if by_replication else None
        estimate = to_estimate(spec, found, goal, True, verdict, per)
        return _Row(estimate, 2.0 if found.constant else growth_needed(found, goal))
