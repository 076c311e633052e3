"""Random walks between barriers, without a Python loop over their steps."""

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats


def reflect(steps: Floats) -> Floats:
    """Lindley's recursion x = max(0, x + step) from 0, in place. Its zeros are exact."""
    np.cumsum(steps, out=steps)
    first, steps[0] = steps[0], min(steps[0], 0.0)
    lowest = np.fmin.accumulate(steps)
    steps[0] = first
    steps -= lowest
    return steps


def birth_death_events(
    rng: np.random.Generator, in_system: float, arrival_rate: float, service_rate: float, size: int
) -> tuple[Floats, Floats]:
    """The number in an M/M/1 system now and after each of `size` events, and the times between.

    Events come at the sum of both rates; a departure from an empty system changes nothing.
    """
    total_rate = arrival_rate + service_rate
    steps = np.empty(size + 1)
    steps[0] = in_system
    steps[1:] = (rng.random(size) < arrival_rate / total_rate) * 2.0 - 1.0
    return reflect(steps), rng.exponential(1 / total_rate, size)


def clamped_walk(
    start: int, steps: NDArray[np.int32], ceilings: NDArray[np.int32]
) -> NDArray[np.int32]:
    """`start`, and then x = clip(x + step, 0, ceiling) for each step.

    Two such maps compose into one of the same form, so log2(n) rounds give every prefix.
    """
    shift = np.concatenate([[0], steps], dtype=np.int32)
    bounds = np.zeros((2, len(shift)), dtype=np.int32)
    low, high = bounds
    high[1:] = ceilings
    bounds[:, 0] = start
    span = 1
    while not np.array_equal(low, high):
        bounds[:, span:] = np.minimum(
            np.maximum(bounds[:, :-span] + shift[span:], low[span:]), high[span:]
        )
        shift[span:] = shift[span:] + shift[:-span]
        span *= 2
    return np.asarray(low)
