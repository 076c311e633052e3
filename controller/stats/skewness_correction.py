"""How much of the correction for skewness an interval gets, from 0 (none) to 1 (the usual).

The correction is for runs that are too short for their skewness.
There are two signs, the skewness of the pooled value and its relative error. The runs that miss
have not met their large values yet, so they look less skewed than they are. Their relative error
has no such luck in it, because the precision asked for sets it.
"""

import math
from collections.abc import Callable

SkewnessCorrection = Callable[[float, float], float]  # of those two signs

# The correction begins at the first figure of each pair, and is full at the second.
SKEWNESS_RAMP = 0.18, 0.26
RANK_SKEWNESS_RAMP = 0.20, 0.28
RELATIVE_ERROR_RAMP = 0.027, 0.055
SKEWNESS_FOR_RELATIVE_ERROR = 2.5  # the least of a skewed, positive measure such as a wait
# Replications with a long tail get up to 2.5 times the usual correction. The second ramp is of
# one replication's skewness, so that a handful of symmetric values is not taken for skewed.
LONG_TAIL_CORRECTION, LONG_TAIL_RAMP, REPLICATION_SKEWNESS_RAMP = 2.5, (0.10, 0.25), (0.5, 2.0)
REMAINING_ERROR_RAMP = 0.25, 0.5  # the share of the standard error that control variates leave
# A skewed recording's interval reaches out toward its tail as if for the first skewness, and draws
# in on the other side as if for the second. Those that miss look less skewed than they are.
TAIL_SKEWNESS, BODY_SKEWNESS = 0.40, 0.24
RECORDING_SKEWNESS_RAMP = 0.04, 0.12
RECORDING_ERROR_RAMP = 0.07, 0.12  # over which the reach toward the tail doubles


def correction_for_mean(skewness: float, relative_error: float) -> float:
    return max(_ramp(skewness, *SKEWNESS_RAMP), correction_for_variance(skewness, relative_error))


def correction_for_variance(skewness: float, relative_error: float) -> float:
    """By the relative error alone, which for squares cannot be hidden by a large offset."""
    relative_error = min(relative_error, skewness / SKEWNESS_FOR_RELATIVE_ERROR)
    return _ramp(relative_error, *RELATIVE_ERROR_RAMP)


def correction_for_formula(skewness: float, relative_error: float, of_parts: float) -> float:
    """`of_parts` is the parts' largest relative error. A fixed term, as in 1 + a/b, hides it."""
    return correction_for_mean(skewness, max(relative_error, of_parts))


def roughness(relative_error: float) -> float:
    """From 0 for an estimate that is well known, to 1 for one that may lack its large values."""
    return _ramp(relative_error, *RELATIVE_ERROR_RAMP)


def correction_for_rank(skewness: float, _relative_error: float) -> float:
    """By skewness alone, or p10 and p90 of symmetric output would be corrected differently."""
    return _ramp(skewness, *RANK_SKEWNESS_RAMP)


def correction_for_replications(skewness: float, count: int) -> float:
    """A terminating run may stop after few values, and soonest if it has met no large one.

    The relative error is no sign of that where a fixed part, such as a base cost, hides the tail.
    """
    of_one = _ramp(skewness * math.sqrt(count), *REPLICATION_SKEWNESS_RAMP)
    return LONG_TAIL_CORRECTION * _ramp(skewness, *LONG_TAIL_RAMP) * of_one


def correction_after_controls(plain_correction: float, remaining_error: float) -> float:
    """What control variates leave looks symmetric, even if it is mostly rare values not yet met.

    So the run stays as short for its skewness as it was. Where they leave little, the limit on
    their gain has widened the interval already.
    """
    return plain_correction * _ramp(remaining_error, *REMAINING_ERROR_RAMP)


def skewness_of_recording(skewness: float, relative_error: float) -> tuple[float, float]:
    """The skewness to assume for the end toward the tail, and for the other end."""
    share = _ramp(skewness, *RECORDING_SKEWNESS_RAMP)
    reach = 1 + _ramp(relative_error, *RECORDING_ERROR_RAMP)
    return share * reach * TAIL_SKEWNESS, -share * BODY_SKEWNESS


def _ramp(sign: float, low: float, high: float) -> float:
    return min(1.0, max(0.0, (sign - low) / (high - low)))
