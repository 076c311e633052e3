import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip.common.settings.run import make_settings
from mrip.common.settings.specs import parse_spec
from mrip.engine.estimators.batch_sums import BatchSumsBuilder
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.series.block import Block

SPECS = [parse_spec("x:var"), parse_spec("x>0.5")]


@given(
    lengths=st.lists(st.integers(1, 3000), min_size=1, max_size=12),
    batches=st.sampled_from([64, 128, 512]),
    timed=st.booleans(),
)
def test_batches_hold_their_own_totals_however_the_output_is_cut(lengths, batches, timed):
    rng = np.random.default_rng(lengths)
    values = rng.normal(size=sum(lengths))
    weights = rng.exponential(size=len(values)) if timed else np.ones(len(values))
    builder = BatchSumsBuilder(SPECS, timed)
    for piece in np.split(np.arange(len(values)), np.cumsum(lengths)[:-1]):
        builder.add(Block(values[piece], weights[piece] if timed else None))
    batch_sums = builder.batch_sums(batches)
    batch_sums.check()
    assert batch_sums.count == len(values) and len(batch_sums.sums) <= batches
    assert batch_sums.batch == 1 or len(batch_sums.sums) > batches // 2
    for index in 0, len(batch_sums.sums) // 2, len(batch_sums.sums) - 1:
        batch = slice(index * batch_sums.batch, (index + 1) * batch_sums.batch)
        x, w = values[batch], weights[batch]
        found = batch_sums.sums, batch_sums.weights(), batch_sums.hits[0], batch_sums.squares
        expected = x @ w, w.sum(), w[x > 0.5].sum(), (x - np.average(x, weights=w)) ** 2 @ w
        assert [column[index] for column in found] == pytest.approx(expected, abs=1e-9)


def summarise(values, block=1000):
    tracker = MeasureTracker("x", make_settings(), timed=False)
    for start in range(0, len(values), block):
        tracker.add(Block(values[start : start + block]))
    return tracker.summary(512)


def test_the_engine_detects_its_transient_and_keeps_a_local_mean():
    values = np.random.default_rng(1).normal(10, 1, 8192)
    assert summarise(values).warmup == 0
    values[:800] += 20
    summary = summarise(values)
    assert 780 <= summary.warmup <= 816
    assert summary.local_mean == pytest.approx(values[summary.warmup :].mean())


def test_marks_match_for_the_same_output_only():
    one, other = np.random.default_rng(2).exponential(size=(2, 5000))
    assert summarise(one, 37).fingerprints[-1] == summarise(one, 900).fingerprints[-1] != 0
    assert summarise(one).fingerprints[-1] != summarise(other).fingerprints[-1]


def test_constant_output_and_rare_events_leave_no_mark():
    rare = np.zeros(5000)
    rare[3000] = 1
    assert not any(summarise(np.full(5000, 0.2345), 37).fingerprints + summarise(rare).fingerprints)


def test_memory_does_not_grow_with_the_run():
    tracker = MeasureTracker("x", make_settings(), timed=False)
    block = Block(np.random.default_rng(3).random(100_000))
    tracemalloc.start()
    held = []
    for blocks in 10, 1000:
        for _ in range(blocks):
            tracker.add(block)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 10_000
