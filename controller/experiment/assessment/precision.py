"""Compares an interval with the precision wanted: its status, and how far the run must go on."""

import math
from dataclasses import replace

from mrip.common.settings.specs import Goal, Spec
from mrip.controller.experiment.assessment.min_length import Shortage
from mrip.controller.results.estimate import Estimate, EstimateStatus, Per
from mrip.controller.stats.interval_estimate import IntervalEstimate

# Each look may stop the run on an interval that is narrow by chance. So looks are spaced by the
# growth of the data, not by the clock.
MIN_GROWTH, MAX_GROWTH = 1.03, 3.0
APPROACH = 0.6  # the next look is at this share of the way (on a log scale) to the length needed
_PAST = 1.01  # so that a look is not just short of a length, as when the warm-up grows


def shortfall_of(interval: IntervalEstimate, goal: Goal) -> float | None:
    """By what factor the data must grow for the precision, as far as the interval can tell."""
    if interval.half_width is None or interval.value is None:
        return None
    if not interval.half_width:
        return 0.0
    target = goal.half_width(interval.value)
    return min(interval.half_width / target, 1e100) ** 2 if target else math.inf


def growth_needed(interval: IntervalEstimate, goal: Goal) -> float:
    shortfall = shortfall_of(interval, goal)
    if shortfall is None:
        return min(MAX_GROWTH, interval.growth)
    growth = shortfall**APPROACH
    if interval.growth_for_controls:
        with_them = (shortfall / (interval.promised_gain or 1.0)) ** APPROACH
        growth = min(growth, max(with_them, _PAST * interval.growth_for_controls))
    return min(MAX_GROWTH, growth)


def to_estimate(
    spec: Spec,
    interval: IntervalEstimate,
    goal: Goal,
    requested: bool,
    verdict: tuple[EstimateStatus, str] | None,
    per: Per | None,
) -> Estimate:
    shortfall = shortfall_of(interval, goal)
    relative = None
    if interval.half_width is not None and interval.value:
        relative = min(interval.half_width / abs(interval.value), 1e300)
    status: EstimateStatus
    reason: str | None
    if is_precise(interval, goal):
        status, reason = "converged", None
    elif verdict is not None:
        status, reason = verdict
    elif interval.straddles_zero and goal.absolute is None:
        status = "unconverged"
        reason = "the interval includes 0; if the true value may be 0, use --abs-precision"
    else:
        status, reason = "unconverged", interval.waiting_for or "the interval is still too wide"
    rough_low, rough_high = interval.rough or (None, None)
    plain = interval.plain if interval.low is not None else None
    return Estimate(
        spec.name,
        interval.value,
        interval.low,
        interval.high,
        goal.confidence,
        relative,
        interval.kept,
        interval.discarded,
        status,
        reason,
        requested,
        None if shortfall is None else 1 / max(shortfall, 1.0),
        rough_low,
        rough_high,
        per=per,
        variance_reduction=interval.variance_reduction,
        plain_value=plain.value if plain else None,
        plain_low=plain.low if plain else None,
        plain_high=plain.high if plain else None,
    )


def is_precise(interval: IntervalEstimate, goal: Goal) -> bool:
    return (shortfall := shortfall_of(interval, goal)) is not None and shortfall <= 1


def too_early(estimate: Estimate, shortage: Shortage) -> Estimate:
    progress = estimate.progress and min(estimate.progress, 1 / shortage.growth)
    reason = estimate.reason or shortage.reason
    return replace(estimate, status="unconverged", reason=reason, progress=progress)
