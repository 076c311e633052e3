"""The parts of a formula, estimated together on batches that cover the same stretches."""

from collections.abc import Callable, Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.controller.stats.batch_sums import Pool, Series, Trimmed
from mrip.controller.stats.delta_method import JointEstimate
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.kinds.base import AsMean, to_interval, weights_of
from mrip.controller.stats.noise import LONG_BATCHES
from mrip.controller.stats.rule import MeanInterval

_ROUND_OFF = 2e-15  # batch means that differ by this share of their size are equal


def joint_estimate(
    parts: Sequence[AsMean],
    unvaried: Sequence[bool],
    cut: int,
    rule: Callable[[Sequence[Series]], MeanInterval],
    independent: bool,
) -> JointEstimate:
    """Each part has a series for each engine. An engine's series all have the same count."""
    by_engine = zip(*(part.series for part in parts), strict=True)
    batches = [max(one.batch for one in each) for each in by_engine]
    trimmed = [Trimmed(Pool(list(map(_in_batches, part.series, batches))), cut) for part in parts]
    scales = np.array([[_scale(one) * (not same)] for one, same in zip(trimmed, unvaried, strict=True)])
    each_batch = scales * [one.residuals for one in trimmed]  # the warm-up included
    pool, kept = trimmed[0].pool, trimmed[0].kept
    stretches = (t.batches if independent else t.regrouped(kept / LONG_BATCHES)[0] for t in trimmed)

    def of_sum(weights: Floats, value: float) -> IntervalEstimate:
        sums = value * pool.counts + kept * (weights @ each_batch)
        each = np.split(sums, np.flatnonzero(np.diff(pool.engine)) + 1)
        own = zip(batches, pool.lengths.tolist(), each, strict=True)
        return to_interval(rule([Series(*one, warmup=cut) for one in own]))

    return JointEstimate(
        np.array([one.value for one in trimmed]),
        scales * [one.residuals for one in stretches],
        np.array([part.jump for part in parts]),
        np.array(unvaried, float),
        of_sum,
    )


def _scale(part: Trimmed) -> float:
    """The factor that turns a batch's residual into what it adds to the part's error."""
    heaviest = part.pool.weights.max()
    varies = part.scale > _ROUND_OFF * abs(part.value) * heaviest
    return part.scale / part.weight if varies else 0.0


def _in_batches(series: Series, batch: int) -> Series:
    starts = np.arange(0, len(series.sums), batch // series.batch)
    sums, weights = (np.add.reduceat(row, starts) for row in (series.sums, weights_of(series)))
    return Series(batch, series.count, sums, weights)
