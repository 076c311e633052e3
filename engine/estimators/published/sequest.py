"""Quantiles by Sequest (Alexopoulos, Goldsman, Mokashi, Nie, Sun, Tien and Wilson).

Numbers in brackets are the steps of the procedure.
"""

import math
from collections.abc import Generator
from dataclasses import replace
from statistics import NormalDist
from typing import TypeAlias, TypeVar

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.specs import Spec
from mrip.engine.estimators.published.quantiles import QuantileProcedure, sample_quantile
from mrip.engine.series.batches import VarianceOfMean
from mrip.engine.series.steps import Steps, reads

T = TypeVar("T")
# Yields a run length, and is sent the whole run up to there.
_Stage: TypeAlias = Generator[int, Floats, T]

MAX_STORED = 100_000_000
FIRST_BATCHES, FIRST_BATCH_SIZE = 64, 64
BATCHES = FIRST_BATCHES // 2
RANDOMNESS_LEVEL = 0.25
SKEWNESS_DECAY = 2.82888
MAX_SKEWNESS_ROUNDS = 5
# The paper stops once precise enough. Here only the controller stops a run, so the engine goes on.
GROWTH_ONCE_PRECISE = 1.25


class Sequest(QuantileProcedure):
    default_warmup = 0  # the method finds its own warm-up
    first_wait = "batch quantiles are still correlated or skewed"
    serves_several = True

    def _steps(self) -> Steps[None]:
        """Each quantile has its own procedure, and all read the same stored observations."""
        stages = [self._estimate(spec) for spec in self._specs]
        wanted = [next(stage) for stage in stages]
        stored = np.empty(0)
        while True:
            length, end = min(wanted), len(stored)
            if end == MAX_STORED:
                raise self._refusal(
                    f"it stores every observation, and needs more than its limit of {end:,}",
                    "Use more engines, a wider precision, or --method auto.",
                )
            stored = np.concatenate([stored, np.empty(min(length, MAX_STORED) - end)])
            for count in reads(len(stored) - end):
                stored[end : end + count] = (yield count).values
                end += count
            for index, stage in enumerate(stages):
                while wanted[index] <= end:
                    wanted[index] = stage.send(stored[: wanted[index]])

    def _estimate(self, spec: Spec) -> _Stage[None]:
        from scipy.special import stdtrit  # slow to import, and no other method needs it

        p = spec.probability
        goal = self._choices.goal
        goal = replace(goal, relative=spec.precision or goal.relative)
        t = float(stdtrit(BATCHES - 1, (1 + goal.confidence) / 2))
        warmup = yield from _warm_up_length(p)
        size = 2 * (yield from _unskewed_size(p, warmup))  # [4]
        while True:
            kept = (yield warmup + BATCHES * size)[warmup:]
            value = sample_quantile(kept, p)
            half_width = adjusted_half_width(_batch_quantiles(kept, size, p) - value, t)
            variance = VarianceOfMean((half_width / t) ** 2, BATCHES - 1)
            self._publish(spec, len(kept), value, variance)
            discarded = self._discarded + warmup
            self._estimates[spec] = replace(self._estimates[spec], discarded=discarded)
            allowed = goal.half_width(value)
            if half_width <= allowed:  # [7]
                size = math.ceil(size * GROWTH_ONCE_PRECISE)
            else:
                shortfall = half_width / max(allowed, half_width / 2)
                size = math.ceil(size * min(max(shortfall**2, 1.02), 2))


def _warm_up_length(p: float) -> _Stage[int]:
    """[1], [2]: the batch size at which batch quantiles vary, and pass von Neumann's test."""
    size, count = FIRST_BATCH_SIZE, FIRST_BATCHES
    limit = NormalDist().inv_cdf(1 - RANDOMNESS_LEVEL / 2) * math.sqrt((count - 2) / (count**2 - 1))
    while True:
        quantiles = _batch_quantiles((yield count * size), size, p)
        squares = count * (quantiles - quantiles[0]).var()
        if squares > 0 and abs(1 - (np.diff(quantiles) ** 2).sum() / (2 * squares)) <= limit:
            return size
        size *= 2


def _unskewed_size(p: float, warmup: int) -> _Stage[int]:
    """[3]: the batch size at which the skewness of batch quantiles is small enough."""
    size, bound = warmup, math.exp(-SKEWNESS_DECAY * (p - 0.5) ** 2)
    for _ in range(MAX_SKEWNESS_ROUNDS):
        kept = (yield warmup + FIRST_BATCHES * size)[warmup:]
        excess = abs(_skewness(_batch_quantiles(kept, size, p))) / bound
        if excess <= 1:
            break
        size = math.ceil(size * min(max(excess**2, math.sqrt(2)), 16))
    return size


def adjusted_half_width(errors: Floats, t: float) -> float:
    """[5], [6]: `errors` are the batch quantiles minus the quantile of the whole sample."""
    count, centred = len(errors), errors - errors.mean()
    correlation = centred[1:] @ centred[:-1] / (centred @ centred or 1.0)
    inflation = max((1 + correlation) / (1 - correlation), 1)
    beta = _skewness(errors) / (6 * math.sqrt(count))
    if abs(beta) > 1e-3:
        t = max(abs((math.cbrt(1 + 6 * beta * (z - beta)) - 1) / (2 * beta)) for z in (t, -t))
    return t * math.sqrt(inflation * (errors**2).mean() / count)


def _batch_quantiles(values: Floats, size: int, p: float) -> Floats:
    return np.array([sample_quantile(batch, p) for batch in values.reshape(-1, size)])


def _skewness(values: Floats) -> float:
    count, centred = len(values), values - values.mean()
    standardised = centred / (centred.std(ddof=1) or 1.0)
    return float((standardised**3).sum()) * count / ((count - 1) * (count - 2))
