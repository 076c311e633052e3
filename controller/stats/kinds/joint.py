"""The parts of a formula, estimated together on batches that cover the same stretches."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.expressions import Expression
from mrip.common.settings.specs import Goal, Spec
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.controller.stats.batch_sums import Pool, Series, Trimmed
from mrip.controller.stats.delta_method import JointEstimate, interval_of
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.kinds.base import Estimator, to_interval, value_series, weights_of
from mrip.controller.stats.kinds.mean import Mean
from mrip.controller.stats.noise import LONG_BATCHES
from mrip.controller.stats.rule import CORRELATED, DRIFTING, UNVARIED, cut_at
from mrip.controller.stats.skewness_correction import correction_for_formula, roughness

METHOD_SENTENCE = (
    "Derived estimates were functions of the pooled estimates. Their intervals allowed for the "
    "correlation between those by the delta method, which for a ratio was refined as by Fieller."
)
_ROUND_OFF = 2e-15  # batch means that differ by this share of their size are equal
_MAX_ROUNDS = 3  # the parts depend on the warm-up, and the warm-up on the parts


class Part(NamedTuple):
    estimator: Estimator
    alone: IntervalEstimate  # what the rule makes of this part by itself
    warm_up: float  # the share of a typical engine's run that it cut
    summaries: Sequence[MeasureSummary]  # one for each engine, with the same counts in every part

    @property
    def unvaried(self) -> bool:
        return self.alone.constant or self.alone.waiting_for == UNVARIED


def estimate_formula(formula: Expression, parts: Sequence[Part], goal: Goal) -> IntervalEstimate:
    cut = _warm_up(parts)
    for _ in range(_MAX_ROUNDS):
        found = interval_of(formula, joint_estimate(parts, goal, cut))
        if found.cut <= cut:
            break
        cut = found.cut
    return held_up_by(parts, found)


def warm_up_share(alone: IntervalEstimate, summaries: Sequence[MeasureSummary]) -> float:
    """For `Part.warm_up`. The `summaries` are those that gave the estimate."""
    return alone.cut / Pool(value_series(summaries)).typical_length


def held_up_by(parts: Sequence[Part], found: IntervalEstimate) -> IntervalEstimate:
    """A formula has no interval until each part has. Two drifts may cancel, but only for a time."""
    for part in parts:
        if (alone := part.alone).low is None and not part.unvaried:
            reason = alone.waiting_for or ""
            if reason not in (DRIFTING, CORRELATED):  # which studies know by their words
                reason += f" (in {part.estimator.spec.name})"
            held = found.withheld(reason, alone.hopeless)
            return replace(held, growth=alone.growth, constant=False, undefined=False)
    return found


def joint_estimate(parts: Sequence[Part], goal: Goal, cut: int | None = None) -> JointEstimate:
    first, cut = parts[0].estimator, _warm_up(parts) if cut is None else cut
    means = [part.estimator.as_mean(part.summaries, cut, goal) for part in parts]
    by_engine = zip(*(mean.series for mean in means), strict=True)
    batches = [max(one.batch for one in each) for each in by_engine]
    trimmed = [Trimmed(Pool(list(map(_in_batches, mean.series, batches))), cut) for mean in means]
    unvaried = np.array([part.unvaried for part in parts], float)
    scales = (np.array(list(map(_scale, trimmed))) * (1 - unvaried))[:, None]
    each_batch = scales * [one.residuals for one in trimmed]  # the warm-up included
    pool, kept = trimmed[0].pool, trimmed[0].kept
    length = 1.0 if first.settings.terminating else kept / LONG_BATCHES
    rule = Mean(Spec(""), first.settings, first.mode)

    values = np.array([one.value for one in trimmed])
    errors = scales * [one.regrouped(length)[0].residuals for one in trimmed]
    shares = np.divide(errors, values[:, None], np.zeros_like(errors), where=values[:, None] != 0)
    relative_errors = np.linalg.norm(shares.clip(-1, 1), axis=1).tolist()
    correction = partial(correction_for_formula, of_parts=max(relative_errors))
    floors = np.array(list(map(_least_reach, parts, relative_errors)))

    def of_sum(weights: Floats, value: float) -> IntervalEstimate:
        sums = value * pool.counts + kept * (weights @ each_batch)
        each = np.split(sums, np.flatnonzero(np.diff(pool.engine)) + 1)
        own = zip(batches, pool.lengths.tolist(), each, strict=True)
        found = rule.mean_of([Series(*one, warmup=cut) for one in own], goal, correction)
        if found.half_width is not None:
            floor = float((np.abs(weights) * floors).max())
            found = replace(found, half_width=max(found.half_width, floor))
        return to_interval(found)

    return JointEstimate(values, errors, np.array([m.jump for m in means]), unvaried, of_sum)


def _least_reach(part: Part, relative_error: float) -> float:
    """How much of a variance's own half-width may not cancel against the other parts.

    A mean cancels what ordinary values add to a variance, but not what the largest add. A run that
    has met none of those would look far more precise than it is.
    """
    if not part.estimator.spec.needs_squares:
        return 0.0
    return (part.alone.half_width or 0.0) * roughness(relative_error)


def _warm_up(parts: Sequence[Part]) -> int:
    """The longest that any part has needed. Their counts may differ, so it goes by shares."""
    if parts[0].estimator.settings.terminating:
        return 0
    pool = Pool(value_series(parts[0].summaries))
    cut = cut_at(max(part.warm_up for part in parts), pool)
    return min(cut, pool.typical_length * 3 // 4)  # past a half, the rule waits for more anyway


def _scale(part: Trimmed) -> float:
    """The factor that turns a batch's residual into what it adds to the part's error."""
    varies = part.scale > _ROUND_OFF * abs(part.value) * part.pool.weights.max()
    return part.scale / part.weight if varies else 0.0


def _in_batches(series: Series, batch: int) -> Series:
    starts = np.arange(0, len(series.sums), batch // series.batch)
    sums, weights = (np.add.reduceat(row, starts) for row in (series.sums, weights_of(series)))
    return Series(batch, series.count, sums, weights)
