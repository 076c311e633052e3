import numpy as np
import pytest

from mrip.engine.warmup.detector import Detector
from mrip.engine.warmup.schruben import is_stationary


def cut_of(warmup, values, pieces=1):
    detector = Detector(warmup)
    for piece in np.array_split(values, pieces):
        detector.add(piece)
    return detector.cut


def settling(seed=1):
    """The bias falls below the noise after 900 observations, and to a tenth of it after 1,600."""
    return np.random.default_rng(seed).normal(size=30_000) + 20 * np.exp(-np.arange(30_000) / 300)


def test_a_fixed_cut_is_found_once_that_many_have_been_seen():
    assert Detector(0).cut == 0
    assert cut_of(100_000, np.zeros(99_999)) is None
    assert cut_of(100_000, np.zeros(100_000), 7) == 100_000


@pytest.mark.parametrize("name", ["schruben", "mser"])
def test_a_transient_is_cut_off_however_the_stream_is_cut_or_shifted(name):
    cuts = [cut_of(name, settling(seed)) for seed in range(20)]
    assert min(cuts) > 900
    assert np.median(cuts) < 15_000
    assert cut_of(name, settling(0), 4001) == cuts[0]
    assert cut_of(name, settling(0) + 1e12) == pytest.approx(cuts[0], rel=0.1)


@pytest.mark.parametrize("name", ["schruben", "mser"])
def test_a_trend_has_no_end(name):
    assert (
        cut_of(name, np.arange(200_000) + np.random.default_rng(1).normal(0, 0.1, 200_000)) is None
    )


@pytest.mark.parametrize("period", [2, 3, 4, 5, 10])
def test_schruben_passes_strictly_periodic_output(period):
    assert cut_of("schruben", 0.1 * (np.arange(5000) % period)) < 500


def test_mser_cuts_exactly_a_step_and_nothing_of_a_constant():
    values = np.full(1000, 0.2345)
    assert cut_of("mser", values) == 0
    values[:35] = 1e6
    assert cut_of("mser", values) == 35


def test_schrubens_test_has_about_its_level_and_sees_a_drift():
    windows = np.random.default_rng(1).normal(size=(2000, 200))
    assert np.mean([is_stationary(window) for window in windows]) == pytest.approx(0.95, abs=0.025)
    assert np.mean([is_stationary(window + np.linspace(2, 0, 200)) for window in windows]) < 0.05
