"""Runs that stop soonest when they have not met their large values must still hold the truth."""

import math

import numpy as np
import pytest
from scipy.stats import binomtest

from mrip.controller.stats.batch_sums import Series
from mrip.controller.stats.independent import estimate_independent_mean


def run(values, precision):
    count = 50
    while True:
        found = estimate_independent_mean([Series(1, count, values[:count])], 0.95)
        if found.half_width and found.half_width <= precision * found.value:
            return found
        count = math.ceil(1.25 * count)
        if count > len(values):
            return found


@pytest.mark.slow
@pytest.mark.parametrize("precision", [0.1, 0.05])
def test_a_fixed_part_does_not_hide_a_long_tail(precision):
    rng = np.random.default_rng(1)
    runs = [run(5 + rng.lognormal(-(1.25**2) / 2, 1.25, 20_000), precision) for _ in range(800)]
    held = sum(abs(one.value - 6) <= (one.half_width or 0) for one in runs)
    assert binomtest(held, len(runs), 0.95, alternative="less").pvalue > 0.01


def test_symmetric_values_are_not_widened():
    rng = np.random.default_rng(1)
    runs = [run(rng.normal(10, 1, 50), 0.1) for _ in range(200)]
    assert np.mean([one.half_width / one.error for one in runs]) == pytest.approx(2.042, rel=0.01)
