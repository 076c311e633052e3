import tracemalloc

import numpy as np
import pytest

from mrip.common import wire
from mrip.common.summaries.distribution import Distribution
from mrip.engine.estimators.quantile_points import as_points, in_order, thin, thin_run
from mrip.engine.estimators.quantile_sketch import QuantileSketch
from mrip.engine.series.block import Block

THREE = (0.5, 0.9, 0.99)
SHAPES = {
    "exponential": lambda rng, n: rng.exponential(size=n),
    "huge offset": lambda rng, n: 1e12 + rng.uniform(-1, 1, n),
    "tiny": lambda rng, n: 1e-12 * rng.exponential(size=n),
    "negative": lambda rng, n: -rng.lognormal(0, 5, n),
    "whole": lambda rng, n: rng.geometric(0.1, n).astype(float),
    "capped": lambda rng, n: np.minimum(rng.exponential(size=n), 2.31),
}


def sketch_of(values, durations=None, probabilities=THREE):
    sketch = QuantileSketch(probabilities)
    sketch.add(Block(values, durations))
    return sketch


def share_up_to(summary, limit):
    weights = summary.durations
    if weights is None:
        weights = np.minimum(summary.batch, summary.count - summary.batch * np.arange(summary.size))
    return (summary.shares * weights[summary.batches])[summary.values <= limit].sum() / sum(weights)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_error_in_rank_is_below_the_sampling_error(shape, timed):
    rng = np.random.default_rng(1)
    values = SHAPES[shape](rng, 700_001)
    durations = rng.exponential(size=len(values)) * (1 + (values > values[0])) if timed else None
    summary = sketch_of(values, durations).summary(512)
    summary.check()
    assert np.isin(summary.values, values).all()
    for p in THREE:
        q = np.quantile(values, p, weights=durations, method="inverted_cdf")
        exact = np.average(values <= q, weights=durations)
        assert abs(share_up_to(summary, q) - exact) < 0.7 * np.sqrt(p * (1 - p) / len(values))


@pytest.mark.parametrize("fast", [False, True])
def test_thinning_is_exact_at_edges_and_unbiased_between_them(fast):
    rng = np.random.default_rng(2)
    edges = np.array([0.5, 3.0])
    errors = []
    for _ in range(300):
        values = rng.exponential(size=16_384)
        if fast:
            points = thin_run(values, 0, 8192, edges)
        else:
            points = thin(in_order([as_points(values, None, 0, 8192)]), edges)
        assert len(points.values) == 6
        for batch, own in enumerate(values.reshape(2, -1)):
            kept = points.take(points.batches == batch)
            for edge in (*edges, np.inf):
                assert kept.weights[kept.values <= edge].sum() == (own <= edge).sum()
        errors.append(points.weights[points.values <= 1].sum() - (values <= 1).sum())
    assert abs(np.mean(errors)) < 3 * np.std(errors) / np.sqrt(len(errors))


def test_a_long_transient_in_the_tail_does_not_blur_what_follows():
    values = np.random.default_rng(8).random(393_216)
    values[:40_000] += 50
    summary = sketch_of(values, probabilities=[0.99]).summary(512)
    errors = np.bincount(summary.batches, summary.shares * (summary.values <= 0.99))
    errors -= (values.reshape(summary.size, -1) <= 0.99).mean(axis=1)
    assert errors[summary.size // 4 :].std() < 0.5 * np.sqrt(0.99 * 0.01 / summary.batch)


def test_the_noise_of_thinning_is_independent_between_batches():
    """Otherwise the rule, which compares batches, would not see all of it."""
    rng = np.random.default_rng(7)
    scores = []
    for _ in range(100):
        values = rng.random(131_072)
        summary = sketch_of(values, probabilities=[0.99]).summary(512)
        errors = np.bincount(summary.batches, summary.shares * (summary.values <= 0.3))
        errors -= (values.reshape(summary.size, -1) <= 0.3).mean(axis=1)
        scores.append(errors.sum() / np.sqrt(errors @ errors))
    assert 0.6 < np.mean(np.square(scores)) < 1.5


@pytest.mark.parametrize("timed", [False, True])
def test_a_summary_depends_on_the_observations_alone(timed):
    rng = np.random.default_rng(3)
    values, durations = rng.exponential(size=(2, 600_000))
    sketch = QuantileSketch(THREE)
    stops = np.sort([0, 1, 1, 8192, len(values), *rng.integers(0, len(values), 40)])
    for piece in map(slice, stops, stops[1:]):
        reused = values[piece].copy()
        sketch.add(Block(reused, durations[piece] if timed else None))
        reused[:] = -1
        sketch.summary(64)
    whole = sketch_of(values, durations if timed else None)
    assert wire.pack(sketch.summary(512)) == wire.pack(whole.summary(512))


@pytest.mark.parametrize("count", [0, 1, 2, 255, 257, 8191, 8192, 8193, 65_536, 131_073, 300_000])
@pytest.mark.parametrize("batches", [64, 128, 200, 512])
def test_every_length_gives_a_summary_that_the_controller_accepts(count, batches):
    sent = sketch_of(np.arange(float(count))).summary(batches)
    summary = wire.build(Distribution, wire.unpack(wire.pack(sent)))
    assert summary.count == count
    assert summary.size <= batches
    assert (summary.values // summary.batch == summary.batches).all()


def test_a_short_run_is_sent_whole():
    values = np.random.default_rng(4).normal(size=1000)
    assert (sketch_of(values).summary(512).values == np.sort(values)).all()


def test_checkpoints_and_memory_stay_bounded():
    block = Block(np.random.default_rng(5).exponential(size=250_007))
    sketch = QuantileSketch(THREE)
    tracemalloc.start()
    try:
        for step in range(1, 161):
            sketch.add(block)
            if step & (step - 1) == 0 or step == 160:
                assert len(wire.pack(sketch.summary(512))) < 48_000
                assert len(wire.pack(sketch.summary(128))) < 24_000
        assert tracemalloc.get_traced_memory()[1] < 8e6  # the observations take 320 MB
    finally:
        tracemalloc.stop()
    assert share_up_to(sketch.summary(512), np.median(block.values)) == pytest.approx(0.5, abs=1e-4)


def test_a_thousand_quantiles_still_fit_a_checkpoint():
    values = np.random.default_rng(6).random(200_000)
    summary = sketch_of(values, probabilities=np.arange(1, 1000) / 1000).summary(512)
    summary.check()
    assert share_up_to(summary, 0.1234) == pytest.approx(np.mean(values <= 0.1234), abs=1e-3)
