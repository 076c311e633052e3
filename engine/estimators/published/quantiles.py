"""What the methods for quantiles have in common."""

import math

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.specs import Spec
from mrip.engine.estimators.published.procedure import Procedure
from mrip.engine.series.steps import Steps, skip

AGREEING_BATCHES = 16
MIN_ATOM_BATCH = 4096
MAX_ATOM_BATCH = 2**20
MIN_IN_THE_TAIL = 100  # observations beyond the quantile, in a batch


class QuantileProcedure(Procedure):
    """Refuses a quantile on an atom. The papers assume a density, or the run may err or not end."""

    def _checks(self) -> list[Steps[None]]:
        return [self._watch_for_atom(spec) for spec in self._specs if spec.kind == "quantile"]

    def _watch_for_atom(self, spec: Spec) -> Steps[None]:
        p = spec.probability
        size = max(MIN_ATOM_BATCH, round(MIN_IN_THE_TAIL / min(p, 1 - p)))
        while size <= MAX_ATOM_BATCH:
            first = sample_quantile((yield size).values, p)
            for done in range(2, AGREEING_BATCHES + 1):
                if sample_quantile((yield size).values, p) != first:
                    yield from skip((AGREEING_BATCHES - done) * size)
                    break
            else:
                raise self._refusal(
                    f"{spec.name!r} falls on {first:g}, a value that comes up again and again, "
                    "and the method needs a continuous distribution"
                )
            size *= 2


def sample_quantile(values: Floats, probability: float) -> float:
    """The order statistic of rank ⌈np⌉."""
    return order_statistic(values, math.ceil(round(len(values) * probability, 6)))


def order_statistic(values: Floats, rank: int) -> float:
    return float(np.partition(values, rank - 1)[rank - 1])
