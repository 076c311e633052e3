"""Aligned batches, and the sketch for the mean of a tail."""

import itertools

import numpy as np
import pytest

from mrip.common import wire
from mrip.common.settings.run import make_settings
from mrip.common.summaries.checkpoint import Aligned, MeasureSummary
from mrip.controller.experiment.assessment.fit import check_fit
from mrip.controller.stats.kinds import estimator_for
from mrip.engine.estimators.measure import MeasureTracker, SavedTracker
from mrip.engine.process.aligner import Aligner
from mrip.engine.series.block import Block

SETTINGS = make_settings(derive="x=a/b")


def as_sent(kind, value):
    return wire.build(kind, wire.unpack(wire.pack(value)))


def aligned_means(stream, flush_at):
    """Each value is the moment of its observation, so aligned batches have the same mean."""
    aligner, waiting = Aligner(("a", "b"), SETTINGS), {"b": [], "a": []}
    for step, (name, moments) in enumerate(stream):
        waiting[name] += moments
        if flush_at(step):
            for one, values in waiting.items():
                aligner.add(one, Block(np.array(values, float)))
                values.clear()
            aligner.flushed()
    a, b = (one.batch_sums for one in as_sent(Aligned, aligner.summary(128)).measures)
    both = (a.durations > 0.5) & (b.durations > 0.5)
    assert both.mean() > 0.5
    return (a.sums / a.durations)[both], (b.sums / b.durations)[both]


@pytest.mark.parametrize("size", [1, 50])
def test_measures_in_step_pair_off_exactly_though_flushes_part_them(size):
    stream = [(n, list(range(at, at + size))) for at in range(0, 600 * size, size) for n in "ab"]
    a, b = aligned_means(stream, lambda step: step == 1 or step % 7 == 0)
    assert np.array_equal(a, b)


def test_measures_at_changing_rates_cover_the_same_stretches():
    rng, moments = np.random.default_rng(1), np.arange(20_000)
    names = np.where(rng.random(len(moments)) < 0.5 + 0.4 * np.sin(moments / 1500), "a", "b")
    a, b = aligned_means(zip(names, moments[:, None].tolist(), strict=True), lambda s: s % 50 == 0)
    assert np.abs(a - b)[5:].max() < 25  # by their own counts they would be thousands apart


def test_arrays_of_different_lengths_stay_together():
    stream = [(n, [at] * size) for at in range(60) for n, size in (("a", 256), ("b", 64))]
    a, b = aligned_means(stream, lambda _: True)
    assert a == pytest.approx(b)


def test_a_period_without_a_value_still_counts():
    aligner = Aligner(("a", "b"), SETTINGS)
    aligner.expect_periods()
    for period in range(9):
        for name in "ab"[: 1 + period % 2]:
            aligner.add(name, Block(np.full(3, float(period))))
        aligner.end_period()
    a, b = (one.batch_sums.sums for one in aligner.summary(64).measures)
    assert (a.tolist(), b.tolist()) == ([3, 6, 9, 12, 15, 18, 21, 24], [3, 0, 9, 0, 15, 0, 21, 0])


@pytest.mark.parametrize(
    ("level", "law"), list(itertools.product([5, 95, 99.9], ["lognormal", "poisson"]))
)
def test_the_mean_of_a_tail_is_that_of_the_sorted_values(level, law):
    settings = make_settings(estimate=f"x:cvar{level}", terminating=True)
    rng = np.random.default_rng(1)
    values = rng.lognormal(size=200_000) if law == "lognormal" else 1.0 * rng.poisson(5, 200_000)
    first, second = (MeasureTracker("x", settings, False) for _ in range(2))
    first.add(Block(values[:70_001].copy()))
    second.restore(as_sent(SavedTracker, first.save()), np.empty(0))
    second.add(Block(values[70_001:].copy()))
    check_fit(summary := as_sent(MeasureSummary, second.summary(512)), settings)
    found = estimator_for(*settings.specs, settings).estimate([summary], settings.goal)
    size = round(len(values) * min(level, 100 - level) / 100)
    tail = np.sort(values)[:size] if level < 50 else np.sort(values)[-size:]
    assert abs(found.value - tail.mean()) < 0.1 * tail.std() / size**0.5
