"""The variance from one observation in each replication (McNickle, Pawlikowski and Shaw).

An engine's model is never restarted. A replication is a warm-up and the observation after it,
and the next replication starts from the state in which this one ends.
"""

import math

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.batches import Shifted, Variance
from mrip.engine.block import Block
from mrip.engine.estimators.published.procedure import Procedure
from mrip.engine.steps import LONGEST_READ, Steps, skip

FEWEST_REPLICATIONS = 100
LARGEST_CORRELATION = 0.1  # between neighbours; it adds about a tenth to a half-width
CORRELATION_Z = 4.0


class Replications(Procedure):
    default_warmup = 1000
    first_wait = f"fewer than {FEWEST_REPLICATIONS} replications"

    def _steps(self) -> Steps[None]:
        gap, shifted = self._discarded, Shifted()
        sums = np.zeros(5)  # of the powers 0 to 4
        neighbours, kept = 0.0, shifted((yield 1))
        sums[0] = 1  # the first value is the origin, so its other powers are 0
        while True:
            wanted = max(int(sums[0]) // 32, FEWEST_REPLICATIONS - int(sums[0]))
            last, kept = kept[-1], shifted(Block((yield from _spaced(wanted, gap))))
            sums += np.vander(kept, 5, increasing=True).sum(axis=0)
            neighbours += last * kept[0] + kept[1:] @ kept[:-1]
            self._discarded += len(kept) * gap
            self._step(sums, neighbours, gap)

    def _step(self, sums: Floats, neighbours: float, gap: int) -> None:
        count = int(sums[0])
        _, mean, raw2, raw3, raw4 = sums / count
        second = raw2 - mean**2
        fourth = raw4 - 4 * mean * raw3 + 6 * mean**2 * raw2 - 3 * mean**4
        limit = LARGEST_CORRELATION + CORRELATION_Z / math.sqrt(count)
        if second > 0 and neighbours / (count - 1) - mean**2 > limit * second:
            raise self._refusal(
                f"observations {gap + 1:,} apart are correlated",
                "Give a longer --warmup, which also separates them, or use --method auto.",
            )
        value = second * count / (count - 1)
        variance = (fourth - (count - 3) / (count - 1) * value**2) / count
        self._publish(self._specs[0], count, value, Variance(variance, count - 1))


def _spaced(count: int, gap: int) -> Steps[Floats]:
    """Up to `count` observations, each after a gap; fewer only if that is very many."""
    kept = []
    count, at_once = min(count, LONGEST_READ), LONGEST_READ // (gap + 1)
    while count:
        if at_once:
            kept.append((yield min(count, at_once) * (gap + 1)).values[gap :: gap + 1].copy())
        else:
            yield from skip(gap)
            kept.append((yield 1).values.copy())
        count -= len(kept[-1])
    return np.concatenate(kept)
