"""The parts of each method, against its paper's formulas and examples."""

import math
import sys

import numpy as np
import pytest
from scipy.signal import lfilter

from mrip.common.errors import MripError
from mrip.common.settings.specs import Goal, parse_spec
from mrip.engine.estimators.published import batch_means, quasi_independent, spectral_p2
from mrip.engine.estimators.published.batching import jackknifed_quantile
from mrip.engine.estimators.published.catalogue import make_estimator
from mrip.engine.estimators.published.sequest import adjusted_half_width
from mrip.engine.series.block import Block


def estimate(method, text, values, starts=None, warmup=0):
    estimator = make_estimator(method, [parse_spec(text)], Goal(), warmup)
    estimator.add(Block(values, None, starts))
    return estimator.report()[0]


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape)


def test_regenerative_is_the_ratio_estimator_over_all_cycles_with_the_one_under_way():
    values, starts = noise(5000), np.flatnonzero(noise(5000)[::-1] > 1)
    local = estimate("regenerative", "x", values, starts)
    assert local.discarded == starts[0]
    end = local.discarded + local.observations
    values, starts = values[:end], starts[starts < end]
    sums, lengths = np.add.reduceat(values, starts), np.diff(starts, append=end)
    assert local.degrees_of_freedom == len(starts) - 1
    assert local.value == pytest.approx(values[starts[0] :].mean())
    spread = np.var(sums - local.value * lengths, ddof=1)
    assert local.variance == pytest.approx(spread / lengths.mean() ** 2 / len(starts))


@pytest.mark.parametrize(("method", "text"), [("regenerative", "x"), ("linear", "x:p50")])
def test_a_long_cycle_counts_before_it_ends(method, text):
    # 6,000 values of U(0, 1) in short cycles, and then U(0.5, 1) in one that has not ended.
    values = np.random.default_rng(1).random(10_000)
    values[6000:] = 0.5 + values[6000:] / 2
    local = estimate(method, text, values, np.arange(0, 6001, 10))
    assert local.value == pytest.approx(0.6 if method == "regenerative" else 9 / 14, abs=0.015)


@pytest.mark.parametrize("cycles", [None, 2, 6, 400])
def test_batching_averages_over_batches_of_the_chosen_number_of_cycles(cycles):
    values, starts = noise(80_000), np.flatnonzero(noise(80_000)[::-1] > 0.5)
    estimator = make_estimator("batching", [parse_spec("x:p90")], Goal(), None, cycles)
    estimator.add(Block(values, None, starts))
    (local,) = estimator.report()
    edges = starts[:: (cycles or 50) // 2][: 2 * int(local.degrees_of_freedom) + 3]
    quantiles = [
        jackknifed_quantile(values[begin:end], middle - begin, 0.9)
        for begin, middle, end in zip(edges[:-1:2], edges[1::2], edges[2::2], strict=True)
    ]
    assert local.observations == edges[-1] - edges[0]
    assert local.value == pytest.approx(np.mean(quantiles))
    assert local.variance == pytest.approx(np.var(quantiles, ddof=1) / len(quantiles))


def test_the_variance_as_an_expected_value_is_about_the_running_mean():
    values = noise(5000)
    local = estimate("spectral", "x:var", values)
    squares = [(values[i] - values[: i + 1].mean()) ** 2 for i in range(local.observations)]
    assert local.value == pytest.approx(np.mean(squares))


def test_the_variance_by_batch_means_is_local_plus_global():
    values = noise(100_000)
    local = estimate("batch-means", "x:var", values)
    batches = values[: local.observations].reshape(int(local.degrees_of_freedom) + 1, -1)
    expected = batches.var(axis=1).mean() + batches.mean(axis=1).var(ddof=1)
    assert local.value == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("gap", [0, 9, 40_000])
def test_replications_keeps_one_observation_after_each_warm_up(gap):
    values = noise(110 * (gap + 1) + 300)
    local = estimate("replications", "x:var", values, warmup=gap)
    n = local.observations
    kept = values[gap :: gap + 1][:n]
    assert local.discarded == len(values) - len(values[gap :: gap + 1])
    assert local.value == pytest.approx(kept.var(ddof=1))
    fourth = np.mean((kept - kept.mean()) ** 4)
    assert local.variance == pytest.approx((fourth - (n - 3) / (n - 1) * local.value**2) / n)


def test_methods_that_need_independence_refuse_a_random_walk(monkeypatch):
    monkeypatch.setattr(batch_means, "MAX_BATCH", 500)
    monkeypatch.setattr(quasi_independent, "LAGS", (1, 2, 3))
    walk = np.cumsum(noise(200_000))
    with pytest.raises(MripError, match=r"11 apart are correlated.*longer --warmup"):
        estimate("replications", "x:var", walk, warmup=10)
    with pytest.raises(MripError, match="means of 500 observations are still correlated"):
        estimate("batch-means", "x", walk)
    with pytest.raises(MripError, match="3 apart still depend"):
        estimate("quasi-independent", "x:p50", walk)


def test_replications_does_not_take_outliers_for_correlation():
    values = np.exp(noise(1000))
    values[[0, 40, 41, 42]] = 1000
    local = estimate("replications", "x:var", values)
    assert local.value == pytest.approx(values[: local.observations].var(ddof=1))


def test_the_test_of_correlation_has_about_its_level():
    rows = noise(1000, 101)
    passed = np.mean([batch_means.is_uncorrelated(row[1:]) for row in rows])
    assert passed == pytest.approx(0.9, abs=0.06)
    assert np.mean([batch_means.is_uncorrelated(row[1:] + row[:-1]) for row in rows]) < 0.02


@pytest.mark.parametrize("floor", [-np.inf, 0])
def test_the_runs_up_test_has_its_level_with_and_without_ties(floor):
    rows = np.maximum(noise(300, 4001), floor)
    passed = np.mean([quasi_independent.passes_runs_up(row[1:]) for row in rows])
    assert passed == pytest.approx(0.9, abs=0.06)
    assert not any(quasi_independent.passes_runs_up(row[1:] + row[:-1]) for row in rows[:20])


def test_quasi_independent_runs_as_long_as_in_its_paper():
    # Table 1: for AR(1) with a coefficient of 0.75, a replication has 247,352 observations.
    values = lfilter([1], [1, -0.75], noise(8_000_000))
    local = estimate("quasi-independent", "x:p50", values)
    assert local.observations / (local.degrees_of_freedom + 1) == pytest.approx(247_352, rel=0.15)


def test_lagrange_interpolation_is_exact_for_a_cubic():
    shares = np.linspace(0, 1, 11)
    assert quasi_independent.lagrange_quantile(shares**3, shares, 0.55) == pytest.approx(0.55**3)
    assert quasi_independent.lagrange_quantile(shares**3, shares, 0.05) == pytest.approx(0.0005)


def test_the_jackknife_takes_the_order_statistic_above_np():
    batch = np.array([1.0, 2, 3, 4, 10, 20, 30, 40, 50, 60])
    assert jackknifed_quantile(batch, 4, 0.5) == 2 * 20 - (3 + 40) / 2


def test_linear_lays_its_grid_anew_when_the_quantile_leaves_it():
    values = noise(200_000) + 100 * (np.arange(200_000) >= 3000)
    local = estimate("linear", "x:p50", values, np.arange(0, 200_000, 10))
    assert local.value == pytest.approx(100, abs=0.05)
    assert local.discarded > 3000


def test_p2_gives_the_worked_example_of_jain_and_chlamtac():
    values = [0.02, 0.15, 0.74, 3.39, 0.83, 22.37, 10.15, 15.43, 38.62, 15.92]
    values += [34.60, 10.28, 1.47, 0.40, 0.05, 11.39, 0.27, 0.42, 0.09, 11.37]
    markers = spectral_p2.Markers([0.5], np.array(values[:5]))
    markers.add(np.array(values[5:]))
    assert markers.quantile(0)[0] == pytest.approx(4.44, abs=0.005)


def test_p2_gives_the_same_digits_without_numba(monkeypatch):
    compiled = estimate("spectral-p2", "x:p90", noise(3000))
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr(spectral_p2, "_compiled_move", spectral_p2._compiled_move.__wrapped__)
    assert spectral_p2._compiled_move() is spectral_p2.move
    assert estimate("spectral-p2", "x:p90", noise(3000)) == compiled


def test_sequests_value_is_the_order_statistic_after_its_warm_up():
    values = noise(100_000)
    local = estimate("sequest", "x:p90", values)
    kept = np.sort(values[local.discarded :][: local.observations])
    assert local.value == kept[math.ceil(0.9 * len(kept)) - 1]
    assert local.discarded in {64 << doublings for doublings in range(8)}


def test_sequests_half_width_allows_for_correlation_and_for_skewness_of_either_sign():
    plain = 2 / math.sqrt(32)
    assert adjusted_half_width(np.tile([1.0, -1.0], 16), 2) == pytest.approx(plain)
    correlation = 29 / 32
    inflation = math.sqrt((1 + correlation) / (1 - correlation))
    assert adjusted_half_width(np.repeat([1.0, -1.0], 16), 2) == pytest.approx(plain * inflation)
    skewed = np.tile([-1.0, -1.0, -1.0, 3.0], 8) / math.sqrt(3)
    assert adjusted_half_width(skewed, 2) == pytest.approx(adjusted_half_width(-skewed, 2))
    assert adjusted_half_width(skewed, 2) > 1.1 * plain
