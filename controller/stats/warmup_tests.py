"""The tests that say how long the warm-up of all engines must be.

A profile holds all engines' output together at each step along the run.
"""

import math
from collections.abc import Callable

import numpy as np

from mrip.common.arrays import Floats
from mrip.controller.stats.batch_sums import Batches, Trimmed
from mrip.controller.stats.noise import Noise

NEAR_CUT_ERRORS, TREND_ERRORS = 2.8, 3.2  # standard errors that count as a difference
CUT_GROWTH = 1.5  # beyond the place of a difference
# A start that differs by START_ERRORS standard errors is cut at START_MARGIN times the place where
# it differs most. An overshoot goes on biasing the estimate long after noise has hidden it.
START_ERRORS, START_MARGIN = 3.0, 13
TOLERATED_BIAS = 0.15  # in standard errors

Threshold = Callable[[float], float]  # from a test's usual number of standard errors to this one's


def fading_time(noise: Noise, trimmed: Trimmed) -> float:
    """How long a start that is one standard deviation off takes to stop biasing the pooled value.

    The error shrinks as engines are added and the bias does not, so this grows with their number.
    """
    engines = trimmed.pool.total / trimmed.pool.typical_length
    bias = engines * math.sqrt(noise.memory / (2 * trimmed.kept))
    return noise.memory * math.log(max(bias / TOLERATED_BIAS, 1.0))


def cut_past_start(profile: Batches, cut: int, variance: float, threshold: Threshold) -> float:
    """The least cut, in steps, that the discarded start calls for."""
    if not cut:
        return 0.0
    errors = start_errors(profile, cut, variance)
    peak = int(errors.argmax())
    return START_MARGIN * (peak + 0.7) if errors[peak] > threshold(START_ERRORS) else 0.0


def start_errors(profile: Batches, cut: int, variance: float) -> Floats:
    """For each discarded step, how far the output up to it is from the rest, in standard errors."""
    residuals, counts = (column[:cut].cumsum() for column in profile)
    kept = profile.counts[cut:].sum()
    errors: Floats = np.abs(residuals) / np.sqrt(variance * counts * (1 + counts / kept))
    return errors


def cut_past_trend(profile: Batches, cut: int, variance: float, threshold: Threshold) -> float:
    """The least cut, in steps, that the profile calls for: this one if nothing stands out."""
    residuals, counts = (np.append(0.0, column[cut // 2 :].cumsum()) for column in profile)
    here = cut - cut // 2
    kept = counts[-1] - counts[here]
    # Does what is kept differ, before and after any point?
    before = counts[here:] - counts[here]
    inside = (before >= kept / 32) & (before <= kept * 31 / 32)
    spreads = np.sqrt(variance * before * (1 - before / kept), where=inside, out=before * 0)
    errors = np.abs(residuals[here:] - residuals[here])[inside] / spreads[inside]
    if errors.max(initial=0) > threshold(TREND_ERRORS):
        return CUT_GROWTH * (cut + int(np.flatnonzero(inside)[errors.argmax()]))
    # Does any stretch around the cut differ? Each is tested alone, so an overshoot cannot cancel.
    ends = np.minimum([0, here // 2, here, here + cut // 2, here + cut], len(counts) - 1)
    sums = residuals[ends, None] - residuals[ends]
    spreads = np.sqrt(variance * np.abs(counts[ends, None] - counts[ends]))
    return CUT_GROWTH * cut if (np.abs(sums) > threshold(NEAR_CUT_ERRORS) * spreads).any() else cut
