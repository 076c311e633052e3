"""The mean wait of 100,000 customers, compiled with numba."""

import numba
import numpy as np


@numba.njit
def waits(seed):
    np.random.seed(seed)
    wait = total = 0.0
    for _ in range(100_000):
        wait = max(0.0, wait + np.random.exponential(0.9) - np.random.exponential(1.0))
        total += wait
    return total / 100_000


def model(seed):
    return waits(seed)
