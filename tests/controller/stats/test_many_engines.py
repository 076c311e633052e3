"""The rule with hundreds of engines, each of which has run for only a few times its memory."""

import numpy as np
import pytest
from scipy.signal import lfilter

from mrip.controller.stats.batch_sums import Series
from mrip.controller.stats.rule import CORRELATED, estimate_mean

PHI, LENGTH, BATCH = 0.99, 1536, 16


def estimate(engines, seed):
    """Of an autoregression with mean 0 and variance 1, which starts in its steady state."""
    rng = np.random.default_rng(seed)
    noise = np.sqrt(1 - PHI**2) * rng.normal(size=(engines, LENGTH))
    values, _ = lfilter([1], [1, -PHI], noise, zi=PHI * rng.normal(size=(engines, 1)))
    sums = values.reshape(engines, -1, BATCH).sum(axis=2)
    return estimate_mean([Series(BATCH, LENGTH, one) for one in sums], 0.95)


@pytest.mark.slow
def test_many_engines_get_an_honest_interval_from_runs_too_short_for_fewer():
    assert estimate(64, 0).waiting_for == CORRELATED
    found = [one for seed in range(100) if (one := estimate(256, seed)).half_width]
    assert len(found) >= 50
    assert np.mean([abs(one.value) <= one.half_width for one in found]) >= 0.9
