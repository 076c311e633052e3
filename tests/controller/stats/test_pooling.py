import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip.common.summaries.checkpoint import BatchSums, LocalEstimate, MeasureSummary
from mrip.controller.api.plan import make_plan
from mrip.controller.stats.pooling import pool, pooled_interval
from mrip.controller.studies.coverage.in_memory_run import EngineMix, run_in_memory
from support import Wire


def local(n, value, variance, degrees_of_freedom=5):
    return LocalEstimate("x:mean", n, 10, value, variance, degrees_of_freedom)


def pooled(*engines):
    """Each engine is its count of observations and its local estimate."""
    summaries = [
        MeasureSummary("x", BatchSums(1, count, np.empty(0)), published=(estimate,))
        for count, estimate in engines
    ]
    return pooled_interval(summaries, 0, 0.95)


def ready(count, value=1.0):
    return count, local(count - 10, value, 1 / count)


def unready(count):
    return count, LocalEstimate("x:mean", 0, 10, waiting_for="batch means are still correlated")


def test_the_formula_on_numbers_worked_out_on_paper():
    # θ = (100·2 + 300·4) / 400 and V = (100²·0.16 + 300²·0.16) / 400²; t(10) is 2.228 in tables.
    first, second = local(100, 2.0, 0.16), local(300, 4.0, 0.16)
    assert pool([first, second]) == pytest.approx((3.5, 0.1, 10, 400))
    interval = pooled((140, first), (310, second))
    assert interval.half_width == pytest.approx(2.228 * 0.1**0.5, rel=1e-4)
    assert (interval.value, interval.kept, interval.discarded) == (3.5, 430, 20)


def test_the_pool_waits_for_an_engine_that_keeps_up():
    interval = pooled(*[ready(1000)] * 63, unready(600))
    assert (interval.value, interval.low) == (None, None)
    assert interval.waiting_for == "on 1 of 64 engines, batch means are still correlated"


def test_an_engine_that_has_fallen_far_behind_holds_nothing_up():
    assert pooled(ready(2001), unready(1000)).low is not None


def test_slow_engines_are_left_out_together_whatever_they_have_seen():
    fast = ready(10_000, 9.0)
    assert pooled(fast, ready(1000, 2.0), unready(1000)).value == 9
    assert pooled(fast, ready(1000, 2.0), ready(1000, 20.0)).value > 9


def test_slow_engines_that_hold_most_observations_are_waited_for():
    assert pooled(ready(10_000), *[ready(1000)] * 20, unready(1000)).low is None


@given(st.lists(st.tuples(st.integers(11, 10**9), st.booleans()), min_size=1, max_size=20))
def test_every_observation_is_counted(engines):
    interval = pooled(*(ready(count) if done else unready(count) for count, done in engines))
    assert interval.kept + interval.discarded == sum(count for count, _ in engines)
    assert (interval.low is None) == bool(interval.waiting_for)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["spectral", "batch-means", "regenerative"])
def test_many_short_replications_give_the_mean_of_a_queue(method):
    # Each of 16 engines sees few long waits, and those that are ready first have seen none.
    errors = []
    for seed in range(3):
        plan = make_plan("mm1", params={"load": 0.7}, method=method, precision="20%", seed=seed)
        result = run_in_memory(plan.model, plan.settings, EngineMix(16))
        wait = result["wait"]
        assert wait.observations + wait.discarded == result.observations
        errors.append((wait.value - 0.7 / 0.3) / (wait.high - wait.value))
    assert abs(np.mean(errors)) < 1.5  # in half-widths; five standard errors


@pytest.mark.parametrize("mix", [{"lost": 0.5}, {"speed_ratio": 1000.0}])
def test_a_run_ends_although_some_engines_never_get_a_variance(mix):
    plan = make_plan("mm1", params={"load": 0.5}, method="batch-means", seed=1)
    result = run_in_memory(plan.model, plan.settings, EngineMix(4, typical_run=8000, **mix))
    assert result.status == "converged"
    assert min(one.observations for one in result.engines) < 10_000  # too few for the method


@given(st.lists(st.integers(1, 10**6), min_size=1, max_size=30))
def test_pooling_equal_sources_is_as_good_as_one_long_run(counts):
    pooled = pool([local(n, 7.0, 9.0 / n) for n in counts])
    assert (pooled.value, pooled.variance) == pytest.approx((7.0, 9.0 / sum(counts)))


@given(st.lists(st.sampled_from([4096, 8192, 16384]), min_size=1, max_size=5))
def test_auto_weights_each_engine_by_the_observations_that_it_keeps(counts):
    wire = Wire(len(counts), warmup=1024, precision="0.001%")
    rng = np.random.default_rng(counts)
    outputs = [rng.normal(5, 1, count) for count in counts]
    for engine, values in enumerate(outputs):
        wire.observe(engine, "x", values)
        wire.report(engine)
    estimate = wire.result()["x"]
    cut = estimate.discarded // len(counts)
    if cut == 1024:  # a false alarm of the warm-up tests may lengthen it
        assert estimate.value == pytest.approx(np.concatenate([x[cut:] for x in outputs]).mean())
    assert cut >= 1024 and estimate.observations + estimate.discarded == sum(counts)


@pytest.mark.parametrize("trend", [0, 1])
def test_a_published_method_that_stops_on_a_trend_gets_a_note(trend):
    wire = Wire(method="spectral", warmup=0, precision="10%")
    noise = np.random.default_rng(1).normal(100, 1, 20_000)
    wire.observe(0, "x", noise + trend * np.linspace(0, 5, len(noise)))
    wire.report(0)
    result = wire.result()
    assert result.status == "converged"
    assert ["still drifting" in note for note in result.notes] == [True] * trend


def test_a_published_method_with_no_interval_yet_shows_a_rough_one():
    wire = Wire(method="batch-means", warmup=0)
    wire.observe(0, "x", np.random.default_rng(1).normal(100, 1, 4000))
    wire.report(0)
    estimate = wire.result()["x"]
    assert estimate.low is None and estimate.observations + estimate.discarded == 4000
    assert 99.8 < estimate.rough_low < estimate.value < estimate.rough_high < 100.2


def test_a_published_method_that_goes_on_with_a_trend_says_so():
    wire = Wire(method="spectral", warmup=0)
    wire.observe(0, "x", np.random.default_rng(1).normal(1, 1, 20_000).cumsum())
    wire.report(0)
    estimate = wire.result()["x"]
    assert estimate.status == "unconverged" and "still drifting" in estimate.reason
