import numpy as np
import pytest

from mrip.engine.estimators import quantile_sketch
from mrip.engine.estimators.quantile_points import as_points, in_order
from mrip.engine.estimators.quantile_sketch import QuantileSketch
from mrip.engine.estimators.quantile_windows import choose_windows, sift
from mrip.engine.series.block import Block

SIZE = 1 << 14
LIMITS = np.array([0.49, 0.51, 0.89, 0.91])


def count_up_to(points, limit):
    return points.weights[points.values <= limit].sum()


def test_counts_are_exact_in_a_window_and_unbiased_outside_even_for_periodic_output():
    rng = np.random.default_rng(1)
    errors = []
    for _ in range(300):
        values = rng.random(SIZE)
        values[::64] /= 10
        points = sift(values, 0, SIZE, LIMITS)
        assert len(points.values) < SIZE / 10
        for limit in (*LIMITS, 0.5, 0.905, np.inf):
            assert count_up_to(points, limit) == pytest.approx((values <= limit).sum())
        errors.append(count_up_to(points, 0.1) - (values <= 0.1).sum())
    assert abs(np.mean(errors)) < 3 * np.std(errors) / np.sqrt(len(errors))


def test_a_gap_that_the_sample_misses_calls_for_a_whole_sort():
    values = np.random.default_rng(2).uniform(0, 0.9, SIZE)
    values[77] = 5
    assert sift(values, 0, SIZE, LIMITS) is None


def test_windows_follow_the_later_half_and_merge_where_they_overlap():
    values = np.random.default_rng(3).random(1 << 18)
    values[:100_000] += 50
    points = in_order([as_points(values, None, 0, 1024)])
    limits = choose_windows(points, [0.502, 0.5, 0.9])
    assert limits == pytest.approx([0.495, 0.505, 0.505, 0.507, 0.897, 0.903], abs=0.003)
    assert (np.diff(limits) >= 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "sifted"),
    [(lambda x: x, True), (lambda x: 1e12 - x, True), (np.floor, False)],
    ids=["plain", "huge offset", "atoms"],
)
def test_a_long_run_keeps_its_error_in_rank_below_the_sampling_error(shape, sifted, monkeypatch):
    outcomes = []
    monkeypatch.setattr(
        quantile_sketch, "sift", lambda *given: outcomes.append(sift(*given)) or outcomes[-1]
    )
    rng, probabilities = np.random.default_rng(4), np.array([0.5, 0.9, 0.99])
    quantiles = shape(-np.log(probabilities if shape(1.0) < shape(0.0) else 1 - probabilities))
    sketch, counts = QuantileSketch(probabilities), 0
    for _ in range(40):
        values = shape(rng.exponential(size=1 << 20))
        sketch.add(Block(values))
        counts += np.array([np.count_nonzero(values <= q) for q in quantiles])
    summary = sketch.summary(512)
    summary.check()
    found = [summary.shares[summary.values <= q].sum(dtype=float) for q in quantiles]
    errors = np.array(found) / summary.size - counts / summary.count
    assert (abs(errors) < 0.7 * np.sqrt(probabilities * (1 - probabilities) / summary.count)).all()
    assert {outcome is not None for outcome in outcomes} == {sifted}
