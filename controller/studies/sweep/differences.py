"""Each design minus its baseline, with intervals that hold all together. See docs/sweeps.md."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrip.common.settings.formulas import formula_of
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.sweep import Difference, Verdict
from mrip.controller.studies.sweep.contrasts import paired_formula
from mrip.controller.studies.sweep.corrected_difference import corrected_difference
from mrip.controller.studies.sweep.paired import Pairing
from mrip.controller.studies.sweep.question import Aim, SweepQuestion


class _Gap(NamedTuple):
    value: float | None = None
    low: float | None = None
    high: float | None = None
    reason: str | None = None


class _Side(NamedTuple):
    """One design of a comparison. In this file, "theirs" is the baseline and "ours" the other."""

    label: str
    evidence: Evidence

    def estimates(self, confidence: float | None = None) -> dict[str, Estimate]:
        """The requested estimates by name: as in the design's result, or at `confidence`."""
        if confidence is None:
            return {one.name: one for one in self.evidence.result().estimates if one.requested}
        goal = replace(self.evidence.settings.goal, confidence=confidence)
        return {one.name: one for one in self.evidence.look(goal).estimates}


def compare(
    question: SweepQuestion, settings: Settings, evidence: Callable[[int], Evidence]
) -> list[Difference]:
    if not question.compares:
        return []
    sides = [_Side(design.label, evidence(i)) for i, design in enumerate(question.designs)]
    rows = [
        (index, design.baseline, spec)
        for index, design in enumerate(question.designs)
        if design.baseline is not None
        for spec in _shared_specs(settings, sides[index], sides[design.baseline])
    ]
    confidence = 1 - (1 - settings.goal.confidence) / max(len(rows), 1)  # Bonferroni
    differences = []
    for index, baseline, spec in rows:
        ours, theirs = sides[index], sides[baseline]
        pairing = Pairing.of(formula_of(spec).measures[0], ours.evidence, theirs.evidence)
        with np.errstate(all="ignore"):
            gap = _gap(spec, settings, ours, theirs, pairing, confidence)
        if not all(math.isfinite(number or 0.0) for number in gap[:3]):
            gap = _Gap(reason="its numbers are too large to compare")
        value, low, high, reason = gap
        verdict = _verdict(question.aim(spec.name), gap)
        pairs = None if pairing is None else pairing.pairs
        params = question.designs[index].shown
        differences.append(
            Difference(spec.name, index, baseline, params, value, low, high, verdict, pairs, reason)
        )
    return differences


def _shared_specs(settings: Settings, ours: _Side, theirs: _Side) -> Sequence[Spec]:
    """The requested estimates except curves; by default the means that both designs have."""
    here, there = ours.estimates(), theirs.estimates()
    means = {name.removesuffix(":mean") for name in here | there if name.endswith(":mean")}
    if not settings.specs:
        names = (name for name in there or here if name in (here or there))
        shared = [name.removesuffix(":mean") for name in names if name.endswith(":mean")]
        return settings.awaited(shared)
    return [spec for spec in settings.awaited(means) if not spec.needs_curve]


def _gap(
    spec: Spec,
    settings: Settings,
    ours: _Side,
    theirs: _Side,
    pairing: Pairing | None,
    confidence: float,
) -> _Gap:
    for side in ours, theirs:
        if side.evidence.status == "failed":
            return _Gap(reason=f"{side.label} failed")
    here, there = ours.estimates().get(spec.name), theirs.estimates().get(spec.name)
    if here is None or here.value is None or there is None or there.value is None:
        missing = ours if here is None or here.value is None else theirs
        return _Gap(reason=f"{missing.label} has no value yet")
    value, paired = here.value - there.value, None
    if pairing is not None:
        formula, both = formula_of(spec), (ours.evidence, theirs.evidence)
        each = [(part, Pairing.of(part.measure, *both) or pairing) for part in formula.parts]
        identical = all(own.identical for _, own in each)
        for part, own in each:
            if shortage := own.shortage(part, settings):
                return _Gap(0.0 if identical else value, reason=shortage)
        if identical:
            return _Gap(0.0, 0.0, 0.0)
        paired = _paired_gap(spec, settings, both, pairing, confidence)
    reaches = []
    for side in ours, theirs:
        estimate = side.estimates(None if paired else confidence).get(spec.name)
        if (reach := _reach(estimate)) is None:
            return _Gap(value, reason=f"{side.label} has no interval yet")
        reaches.append(reach)
    correlation = 0.0
    if pairing is not None:
        if paired:
            return paired
        # The extra replications of the longer run are unpaired, which lowers the correlation.
        fewer, more = sorted((here.observations, there.observations))
        correlation = _least_correlation(spec, pairing) * math.sqrt(fewer / more)
    (our_down, our_up), (their_down, their_up) = reaches
    down, up = _join(our_down, their_up, correlation), _join(our_up, their_down, correlation)
    return _Gap(value, value - down, value + up)


def _paired_gap(
    spec: Spec,
    settings: Settings,
    both: tuple[Evidence, Evidence],
    pairing: Pairing,
    confidence: float,
) -> _Gap | None:
    """None if the estimate cannot be paired batch by batch."""
    if spec.kind in ("derived", "sd", "cv"):
        found = paired_formula(formula_of(spec).difference(), settings, *both, confidence)
        if found is None:
            return None
        if found.constant:
            return _Gap(found.value, found.value, found.value)
        return _Gap(found.value, found.low, found.high, found.waiting_for)
    if (paired := pairing.difference(spec, settings, confidence)) is None:
        return None
    better = corrected_difference(spec, settings, both, confidence)
    value, half_width = better if better and better[1] < paired[1] else paired
    return _Gap(value, value - half_width, value + half_width)


def _least_correlation(spec: Spec, pairing: Pairing) -> float:
    if spec.is_derived:  # it has a quantile among its parts
        return -1.0
    if spec.needs_tail:
        return pairing.least_correlation_of_tails(spec.probability)
    return pairing.least_correlation(spec.probability)


def _reach(estimate: Estimate | None) -> tuple[float, float] | None:
    """How far the interval reaches below the value, and above."""
    if estimate is None or estimate.value is None:
        return None
    if estimate.low is None or estimate.high is None:
        return (0.0, 0.0) if estimate.status == "constant" else None
    return estimate.value - estimate.low, estimate.high - estimate.value


def _join(ours: float, theirs: float, correlation: float) -> float:
    """Combines two half-widths as standard errors add in a difference (Zou and Donner 2008)."""
    cancelled = math.sqrt(2 * (1 - correlation) * abs(ours)) * math.sqrt(abs(theirs))
    return math.hypot(ours - theirs, cancelled)


def _verdict(aim: Aim | None, gap: _Gap) -> Verdict | None:
    if aim is None:
        return None
    if gap.low is None or gap.high is None or gap.low <= 0 <= gap.high:
        return "cannot tell"
    return "better" if (gap.high < 0) == (aim == "minimise") else "worse"
