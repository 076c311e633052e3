"""Quantiles from jackknifed batches of regeneration cycles.

Seila's method, as Lee, McNickle and Pawlikowski made it sequential.
"""

import math

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.estimators.published.cycles import MARKED_BY, MAX_STRETCH, CycleProcedure
from mrip.engine.estimators.published.quantiles import QuantileProcedure, order_statistic
from mrip.engine.estimators.published.terms import RatioMoments
from mrip.engine.series.batches import Shifted, VarianceOfMean
from mrip.engine.series.steps import Steps

BATCH_CYCLES = 50  # as in the papers' experiments; they leave the number to the analyst
MIN_BATCHES = 30


class Batching(CycleProcedure, QuantileProcedure):
    def _steps(self) -> Steps[None]:
        (spec,) = self._specs
        cycles = self._choices.batch_cycles or BATCH_CYCLES
        self._wait(f"fewer than {MIN_BATCHES} batches of {cycles:,} cycles, {MARKED_BY}")
        shifted, moments, observations = Shifted(), RatioMoments(), 0
        held: list[Floats] = []  # the observations of the batch under way
        starts, length = [0], 0  # where its cycles start in `held`, and its number of observations
        while True:
            block, ends = yield from self._read_cycles()
            held.append(shifted(block))
            starts += (ends + length).tolist()
            length += len(block.values)
            if len(starts) <= cycles:
                if length > MAX_STRETCH:
                    raise self._too_long(f"a batch of {cycles:,} cycles")
                continue
            values = np.concatenate(held)
            edges = zip(
                starts[::cycles],
                starts[cycles // 2 :: cycles],
                starts[cycles::cycles],
                strict=False,
            )
            quantiles = [
                jackknifed_quantile(values[begin:end], middle - begin, spec.probability)
                for begin, middle, end in edges
            ]
            moments.add(np.array([quantiles, np.ones(len(quantiles))]))
            starts = starts[len(quantiles) * cycles :]
            used = starts[0]
            held, starts = [values[used:]], [start - used for start in starts]
            length -= used
            observations += used
            if moments.count >= MIN_BATCHES:
                value = shifted.origin + moments.totals[0] / moments.count
                variance = VarianceOfMean(moments.variance(), moments.count - 1)
                self._publish(spec, observations, value, variance)


def jackknifed_quantile(batch: Floats, middle: int, probability: float) -> float:
    whole, first, second = (
        order_statistic(values, math.floor(round(len(values) * probability, 6)) + 1)
        for values in (batch, batch[:middle], batch[middle:])
    )
    return 2 * whole - (first + second) / 2
