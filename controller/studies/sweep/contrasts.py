"""A formula in the estimates of a design and of its baseline, such as `diff(cost)/diff(qaly)`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.formulas import Formula, formula_of
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Goal, Spec
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.stats.delta_method import JointEstimate, interval_of
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.studies.sweep.paired import Pairing

_SIDES = "the design", "the baseline"


def contrast(
    spec: Spec, settings: Settings, ours: Evidence, theirs: Evidence, goal: Goal
) -> IntervalEstimate:
    """`spec` is a derived estimate that uses diff(...)."""
    formula, joints, obstacle = formula_of(spec), [], None
    for name, side in zip(_SIDES, (ours, theirs), strict=True):
        measure = side.count and side.look(side.settings.goal).compared.get(spec.name)
        joint, why = measure.joint(goal) if measure else (None, "no value yet")
        why = "it failed" if side.status == "failed" else why
        obstacle = obstacle or (why and f"in {name}, {why}")
        if joint is None or side.status == "failed":
            return IntervalEstimate(None, None, None, 0, 0, 0, f"in {name}, {why}")
        joints.append(joint)
    found = paired_formula(formula, settings, ours, theirs, goal.confidence)
    if found is None:
        shared = ours.totals(formula.measures[0]) is not None
        found = interval_of(formula.expression, _side_by_side(joints, shared))
        found = replace(found, kept=ours.count, discarded=0)
    return replace(found.withheld(obstacle), constant=False, undefined=False) if obstacle else found


def paired_formula(
    formula: Formula, settings: Settings, ours: Evidence, theirs: Evidence, confidence: float
) -> IntervalEstimate | None:
    """On the replications that both have done. None if a part cannot be paired."""
    pairings, sides = [], []
    for part in formula.parts:
        pairing = Pairing.of(part.measure, ours, theirs)
        if pairing is None or part.needs_distribution:
            return None
        if shortage := pairing.shortage(part, settings):
            return IntervalEstimate(None, None, None, pairing.pairs, 0, 0, shortage)
        pairings.append(pairing)
        sides.append(pairing.sides(part, settings) or ())
    rows = [side for each in zip(*sides, strict=True) for side in each]  # ours, and then theirs
    errors = np.array([one.errors for one in rows])
    unseen = [
        pairing.unseen_share(confidence) * part.needs_hits
        for part, pairing in zip(formula.parts, pairings, strict=True)
    ]

    def of_sum(weights: Floats, value: float) -> IntervalEstimate:
        pairs = pairings[0].pairs
        if not weights.any():
            return IntervalEstimate(value, None, None, pairs, 0, 0, None)
        least = float(np.abs(weights).reshape(2, -1).max(axis=0) @ unseen)
        reach = max(pairings[0].half_width(weights @ errors, confidence), least)
        return IntervalEstimate(value, value - reach, value + reach, pairs, 0, 0, None)

    values = np.array([one.origin + one.value for one in rows])
    unvaried = np.array([not row.any() for row in errors], float)
    joint = JointEstimate(values, errors, np.zeros(len(rows)), unvaried, of_sum)
    return interval_of(formula.expression, joint)


def _side_by_side(joints: Sequence[JointEstimate], shared: bool) -> JointEstimate:
    """Two designs as one. With `shared` random numbers, it allows for any correlation of theirs."""
    ours, theirs = joints
    parts, stretches = ours.errors.shape
    errors = np.zeros((2 * parts, stretches + theirs.errors.shape[1]))
    errors[:parts, :stretches], errors[parts:, stretches:] = ours.errors, theirs.errors

    def of_sum(weights: Floats, value: float) -> IntervalEstimate:
        downs, ups, moved = [], [], 0.0
        for joint, own in zip(joints, np.split(weights, 2), strict=True):
            if not (own @ joint.errors).any():
                continue
            found = joint.of_sum(own, float(own @ joint.values))
            if found.value is None or found.low is None or found.high is None:
                return replace(found, value=value, rough=None)
            moved += found.value - float(own @ joint.values)  # if the rule has cut more
            downs.append(found.value - found.low)
            ups.append(found.high - found.value)
        if not downs:
            return IntervalEstimate(value, None, None, 0, 0, 0, None)
        down, up = (sum(each) if shared else math.hypot(*each) for each in (downs, ups))
        value += moved
        return IntervalEstimate(value, value - down, value + up, 0, 0, 0, None)

    return JointEstimate(
        np.append(ours.values, theirs.values),
        errors,
        np.append(ours.jumps, theirs.jumps),
        np.append(ours.unvaried, theirs.unvaried),
        of_sum,
    )
