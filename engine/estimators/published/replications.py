"""The variance from one observation in each replication (McNickle, Pawlikowski and Shaw).

An engine's model is never restarted. A replication is a warm-up and the observation after it,
and the next replication starts from the state in which this one ends.
"""

import math
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.summaries.checkpoint import LocalEstimate
from mrip.engine.estimators.published.procedure import Procedure
from mrip.engine.series.batches import Shifted, VarianceOfMean
from mrip.engine.series.block import Block
from mrip.engine.series.steps import MAX_READ, Steps, skip

MIN_REPLICATIONS = 100
MAX_CORRELATION = 0.1  # between neighbours, beyond what chance explains
CORRELATION_Z = 4.0


class IndependentReplications(Procedure):
    default_warmup = 1000
    first_wait = f"fewer than {MIN_REPLICATIONS} replications"

    _seen = 0

    def add(self, block: Block) -> None:
        self._seen += len(block.values)
        super().add(block)

    def report(self) -> list[LocalEstimate]:
        """Counts every gap as warm-up, including the gaps since the latest checkpoint."""
        discarded = self._seen - self._seen // (self._discarded + 1)
        return [replace(local, discarded=discarded) for local in super().report()]

    def _steps(self) -> Steps[None]:
        gap, shifted = self._discarded, Shifted()
        first = (yield 1).values
        kept = np.concatenate([first, (yield from _spaced(MIN_REPLICATIONS - 1, gap))])
        streaks = _Streaks(float(np.median(kept)))
        sums = np.zeros(5)  # of the powers 0 to 4
        while True:
            streaks.add(kept)
            if streaks.show_correlation():
                raise self._refusal(
                    f"observations {gap + 1:,} apart are correlated",
                    "Give a longer --warmup, which also separates them, or use --method auto.",
                )
            sums += np.vander(shifted(Block(kept)), 5, increasing=True).sum(axis=0)
            self._step(sums)
            kept = yield from _spaced(int(sums[0]) // 32, gap)

    def _step(self, sums: Floats) -> None:
        count = int(sums[0])
        _, mean, raw2, raw3, raw4 = sums / count
        value = (raw2 - mean**2) * count / (count - 1)
        fourth = raw4 - 4 * mean * raw3 + 6 * mean**2 * raw2 - 3 * mean**4
        variance = (fourth - (count - 3) / (count - 1) * value**2) / count
        self._publish(self._specs[0], count, value, VarianceOfMean(variance, count - 1))


class _Streaks:
    """Tests for correlation by how often neighbours both exceed the median: robust to outliers."""

    def __init__(self, middle: float) -> None:
        self._middle = middle
        self._count = self._above = self._both = 0
        self._last = False

    def add(self, values: Floats) -> None:
        above = np.concatenate([[self._last], values > self._middle])
        self._count += len(values)
        self._above += int(above[1:].sum())
        self._both += int((above[1:] & above[:-1]).sum())
        self._last = bool(above[-1])

    def show_correlation(self) -> bool:
        rarer = min(self._above, self._count - self._above)
        if not rarer:
            return False
        share = self._above / self._count
        correlation = (self._both / self._above - share) / (1 - share)
        return correlation > MAX_CORRELATION + CORRELATION_Z / math.sqrt(2 * rarer)


def _spaced(count: int, gap: int) -> Steps[Floats]:
    """Reads `count` observations, but at most MAX_READ, and skips `gap` before each."""
    kept = []
    count, at_once = min(count, MAX_READ), MAX_READ // (gap + 1)
    while count:
        if at_once:
            kept.append((yield min(count, at_once) * (gap + 1)).values[gap :: gap + 1].copy())
        else:
            yield from skip(gap)
            kept.append((yield 1).values.copy())
        count -= len(kept[-1])
    return np.concatenate(kept)
