"""Means and proportions by the ratio estimator over regeneration cycles (Crane and Iglehart)."""

import numpy as np

from mrip.engine.estimators.published.cycles import MIN_CYCLES, CycleProcedure, OpenCycle
from mrip.engine.estimators.published.terms import RatioMoments, RatioTerms
from mrip.engine.series.batches import VarianceOfMean
from mrip.engine.series.steps import Steps


class Regenerative(CycleProcedure):
    weighs_by_time = True

    def _steps(self) -> Steps[None]:
        (spec,) = self._specs
        terms, ended, open_cycle, observations = RatioTerms(spec), RatioMoments(), OpenCycle(2), 0
        while True:
            block, ends = yield from self._read_cycles()
            # A column of zeros in front, because reduceat cannot sum an empty first piece.
            rows = np.concatenate([np.zeros((2, 1)), terms(block)], axis=1)
            ended.add(open_cycle.complete(np.add.reduceat(rows, np.append(0, ends + 1), axis=1)))
            observations += len(block.values)
            if ended.count >= MIN_CYCLES:
                cycles = ended.plus(open_cycle.sums)
                variance = VarianceOfMean(cycles.variance(), ended.count)
                self._publish_cycles(observations, terms.value(cycles.totals), variance)
