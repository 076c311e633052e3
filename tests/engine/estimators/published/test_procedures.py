"""What holds for every published method."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
from scipy.special import stdtrit

from mrip.common.errors import MripError
from mrip.common.settings.methods import METHODS
from mrip.common.settings.specs import Goal, parse_spec
from mrip.engine.estimators.published import cycles, procedure, sequest
from mrip.engine.estimators.published.catalogue import make_estimator
from mrip.engine.reference.catalogue import REFERENCE_MODELS
from mrip.engine.series.block import Block
from mrip.engine.series.steps import part

DEFAULT_GOAL = Goal()
CASES = [
    ("spectral", "wait"),
    ("spectral", "wait>1"),
    ("spectral", "wait:var"),
    ("batch-means", "wait"),
    ("batch-means", "wait<=0"),
    ("batch-means", "wait:var"),
    ("regenerative", "wait"),
    ("regenerative", "wait>1"),
    ("replications", "wait:var"),
    ("linear", "wait:p90"),
    ("batching", "wait:p90"),
    ("spectral-p2", "wait:p90"),
    ("quasi-independent", "wait:p90"),
    ("quasi-independent", "wait>1"),
    ("sequest", "wait:p90"),
]
QUANTILE_METHODS = [method for method, estimate in CASES if estimate == "wait:p90"]


def queue(seed=1, load=0.5):
    model = REFERENCE_MODELS["mm1"](np.random.default_rng(seed), load=load)
    model.cycles = True
    return model


def estimate(method, texts, *blocks, warmup=None, goal=DEFAULT_GOAL):
    estimator = make_estimator(method, [parse_spec(text) for text in texts.split()], goal, warmup)
    for block in blocks:
        estimator.add(block)
    return estimator.report()


@pytest.fixture(scope="module")
def waits():
    return queue().draw(1_000_000, ["wait"])["wait"]


def test_every_method_is_among_the_cases():
    assert {method for method, _ in CASES} == set(METHODS) - {"auto"}


@pytest.mark.slow
@pytest.mark.parametrize(("method", "text"), CASES)
def test_the_estimate_is_near_the_exact_value(method, text, waits):
    (local,) = estimate(method, text, waits)
    exact = queue().exact(parse_spec(text))
    half_width = stdtrit(local.degrees_of_freedom, 0.999) * math.sqrt(local.variance)
    # The bias of a batch of 50 cycles stays, however many batches there are.
    bias = 0.05 * exact if method == "batching" else 0
    assert abs(local.value - exact) < half_width + bias
    assert half_width < (0.5 if method == "replications" else 0.2) * exact
    assert 400_000 < local.observations + local.discarded <= len(waits.values)
    assert local.name == parse_spec(text).name


@pytest.mark.long
@pytest.mark.parametrize(("method", "text"), CASES)
def test_the_variance_is_that_between_runs(method, text):
    length = {"quasi-independent": 400_000, "replications": 10_000}.get(method, 50_000)
    exact, ratios = queue(load=0.2).exact(parse_spec(text)), []
    for seed in range(60):
        block = queue(seed, load=0.2).draw(length, ["wait"])["wait"]
        (local,) = estimate(method, text, block, warmup=10)
        if local.variance is not None:
            ratios.append((local.variance, (local.value - exact) ** 2))
    claimed, actual = np.mean(ratios, axis=0)
    assert len(ratios) > 40
    assert 0.4 < claimed / actual < (6 if method == "spectral-p2" else 2.5)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "text"), CASES)
def test_results_do_not_depend_on_the_blocks_nor_keep_their_arrays(method, text, waits):
    edges = [0, 1, 2, 3, *np.geomspace(10, len(waits.values), 300).round().astype(int)]
    estimator = make_estimator(method, [parse_spec(text)], Goal(), None)
    for begin, end in itertools.pairwise(edges):
        block = part(waits, begin, end)
        block = block._replace(values=block.values.copy())
        estimator.add(block)
        block.values[:] = np.nan
        (local,) = estimator.report()
        assert local.observations + local.discarded <= end
        assert (local.variance is None) == bool(local.waiting_for)
    assert estimator.report() == estimate(method, text, waits)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "text"), [c for c in CASES if parse_spec(c[1]).kind != "proportion"]
)
@pytest.mark.parametrize(("scale", "shift"), [(1, -1e12), (1e-12, 0)])
@pytest.mark.long
def test_large_and_small_values_keep_their_digits(method, text, scale, shift, waits):
    moved = waits._replace(values=waits.values * scale + shift)
    rounded = waits._replace(values=(moved.values - shift) / scale)
    (plain,) = estimate(method, text, rounded, warmup=500, goal=Goal(0.95, None, 0.1))
    (local,) = estimate(method, text, moved, warmup=500, goal=Goal(0.95, None, 0.1 * scale))
    scale, shift = (scale**2, 0) if text.endswith("var") else (scale, shift)
    assert (local.value - shift) / scale == pytest.approx(plain.value, rel=1e-3)
    assert local.variance / scale**2 == pytest.approx(plain.variance, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "text"), CASES)
def test_the_warm_up_is_left_out(method, text, waits):
    spoiled = waits.values.copy()
    spoiled[:777] = 1e9
    (local,) = estimate(method, text, waits._replace(values=spoiled), warmup=777)
    assert [local] == estimate(method, text, waits, warmup=777)
    assert local.discarded >= 777


@pytest.mark.parametrize(("method", "text"), [c for c in CASES if c[1] != "wait:p90"])
@pytest.mark.parametrize("constant", [0, 0.2345])
def test_constant_output_never_gets_an_interval(method, text, constant):
    block = Block(np.full(200_000, constant), None, np.arange(0, 200_000, 7))
    (local,) = estimate(method, text, block, warmup=10)
    assert local.variance is None
    assert local.waiting_for


@pytest.mark.slow
@pytest.mark.parametrize(("method", "text"), [c for c in CASES if c[0] != "sequest"])
@pytest.mark.long
def test_memory_does_not_grow(method, text, waits):
    estimator, held = make_estimator(method, [parse_spec(text)], Goal(), None), []
    estimator.add(waits)
    tracemalloc.start()
    for _ in range(8):
        estimator.add(part(waits, 0, 100_000))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 4e6  # the observations would take 6.4e6


@pytest.mark.parametrize("method", ["spectral", "batch-means", "regenerative"])
def test_a_level_is_weighted_by_time(method):
    rng, values = np.random.default_rng(1), np.tile([1.0, 0.0], 50_000)
    block = Block(values, rng.exponential(9 - 8 * values), np.arange(0, len(values), 2))
    for local in estimate(method, "busy busy>0.5", block):
        # Each pair has the residual 0.9·Exp(1) - 0.1·Exp(9), and lasts 10 on average.
        variance = 2 * 0.9**2 / 10**2 / (local.observations / 2)
        assert local.value == pytest.approx(0.1, abs=4 * math.sqrt(variance))
        assert local.variance == pytest.approx(variance, rel=0.7)


@pytest.mark.parametrize(("method", "text"), [case for case in CASES if ":" in case[1]])
def test_a_level_is_refused_at_once_where_time_cannot_be_weighed(method, text):
    with pytest.raises(MripError, match=r"'wait': it is a level.*--method auto"):
        estimate(method, text, Block(np.ones(1), np.ones(1)))


@pytest.mark.parametrize("method", QUANTILE_METHODS)
def test_a_quantile_on_an_atom_is_refused(method, waits):
    with pytest.raises(MripError, match=r"'wait:p20' falls on 0.*--method auto"):
        estimate(method, "wait:p20", part(waits, 0, 70_000))


@pytest.mark.parametrize("method", QUANTILE_METHODS)
def test_several_quantiles_come_in_the_order_asked(method):
    block = Block(np.random.default_rng(1).random(300_000), None, np.arange(0, 300_000, 20))
    found = estimate(method, "x:p90 x:p10 x:p50 x:p99", block)
    assert [local.value for local in found] == pytest.approx([0.9, 0.1, 0.5, 0.99], abs=0.01)


@pytest.mark.parametrize(
    ("method", "text"), [("regenerative", "x"), ("linear", "x:p90"), ("batching", "x:p90")]
)
def test_missing_regeneration_points_are_reported(method, text, monkeypatch):
    values = np.random.default_rng(1).random(110_000)
    assert "sim.regenerate()" in estimate(method, text, Block(values[:1000]))[0].waiting_for
    with pytest.raises(MripError, match=r"no regeneration point.*sim.regenerate\(\)"):
        estimate(method, text, Block(values))
    monkeypatch.setattr(cycles, "MAX_STRETCH", 50_000)
    with pytest.raises(MripError, match="passed 50,000 observations"):
        estimate(method, text, Block(values, None, np.array([0, 5, 9])))


@pytest.mark.parametrize("method", ["spectral", "batch-means", "replications"])
def test_an_overflow_is_reported(method):
    values = np.random.default_rng(1).normal(0, 1e100, 50_000)
    with pytest.raises(MripError, match="overflow"):
        estimate(method, "x:var", Block(values), warmup=0)


def test_a_level_without_cycles_is_not_blamed_on_a_missing_call():
    with pytest.raises(MripError, match=r"it is a level.*Name an observed measure"):
        estimate("regenerative", "x", Block(np.ones(110_000), np.ones(110_000)))


@pytest.mark.parametrize(("method", "text"), [("regenerative", "x"), ("linear", "x:p90")])
def test_a_cycle_that_does_not_end_gives_no_interval(method, text):
    values = np.random.default_rng(1).random(50_000)
    (local,) = estimate(method, text, Block(values, None, np.arange(0, 5000, 10)))
    assert local.variance is None and "cycle under way" in local.waiting_for


@pytest.mark.parametrize(
    ("method", "text"), [("spectral", "wait"), ("batch-means", "wait"), ("spectral-p2", "wait:p90")]
)
def test_checkpoints_are_spaced_as_by_heidelberger_and_welch(method, text, waits):
    estimator, lengths = make_estimator(method, [parse_spec(text)], Goal(), 3000), set()
    for begin in range(0, 400_000, 1000):
        estimator.add(part(waits, begin, begin + 1000))
        lengths.add(estimator.report()[0].observations)
    lengths = np.array(sorted(lengths - {0}))
    assert lengths[0] >= (2 * 3000 if method.startswith("spectral") else 100 * 100)
    assert lengths[1:] / lengths[:-1] == pytest.approx(1.5, abs=0.05)


def test_sequest_stops_at_its_limit(waits, monkeypatch):
    monkeypatch.setattr(sequest, "MAX_STORED", 100_000)
    with pytest.raises(MripError, match="limit of 100,000"):
        estimate("sequest", "wait:p90", waits)


def test_observations_that_a_long_search_cannot_hold_count_as_warm_up(monkeypatch):
    block = Block(np.random.default_rng(1).random(5000))
    monkeypatch.setattr(procedure, "MAX_HELD", 100)
    (local,) = estimate("spectral", "x", block, warmup="mser")
    assert local.discarded >= 900
    assert local.value == pytest.approx(
        block.values[local.discarded :][: local.observations].mean()
    )
