import math
from functools import partial
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip.common.settings.specs import Goal, Spec
from mrip.common.summaries.distribution import Distribution
from mrip.controller.stats.independent import estimate_independent_mean
from mrip.controller.stats.kinds.quantile import assess_quantile, pooled_histogram
from mrip.controller.stats.rule import estimate_mean
from mrip.controller.stats.skewness_correction import correction_for_rank
from mrip.engine.estimators.quantile_sketch import QuantileSketch
from mrip.engine.series.block import Block

RULE = partial(estimate_mean, confidence=0.95, correction=correction_for_rank)


def summarise(runs, p, durations=None):
    summaries = []
    for values in runs:
        sketch = QuantileSketch([p])
        sketch.add(Block(np.asarray(values, float), durations))
        summaries.append(sketch.summary(max(128, 512 // len(runs))))
    return summaries


def assess(runs, p, durations=None, warmup=0):
    summaries = summarise(runs, p, durations)
    return assess_quantile(Spec("x", "quantile", p), summaries, [warmup] * len(runs), Goal(), RULE)


def first_interval(runs, p, durations=None):
    """Over several looks, as in a run: any one of them may raise a false alarm of drift."""
    for share in 0.6, 0.7, 0.8, 0.9, 1:
        part = [values[: math.ceil(share * len(values))] for values in runs]
        interval = assess(part, p, None if durations is None else durations[: len(part[0])])
        if interval.low is not None:
            return interval
    raise AssertionError(interval.waiting_for)


def assert_near(interval, truth):
    """Within about four standard errors."""
    assert interval.low < interval.value < interval.high
    assert abs(interval.value - truth) < 2 * interval.half_width


@pytest.mark.parametrize("p", [0.001, 0.5, 0.95, 0.999])
@pytest.mark.parametrize("engines", [1, 16])
def test_independent_data_give_the_textbook_interval(p, engines):
    interval = first_interval(
        np.random.default_rng(1).exponential(size=(engines, 10**6 // engines)), p
    )
    assert_near(interval, -math.log(1 - p))
    textbook = 1.96 * math.sqrt(p * (1 - p) / interval.kept) / (1 - p)
    assert 0.75 < (interval.high - interval.low) / 2 / textbook < 1.45


@pytest.mark.parametrize(("shift", "scale"), [(1e12, 1), (0, 1e-12), (-1e3, 1), (0, 1e140)])
def test_the_scale_of_the_values_does_not_matter(shift, scale):
    runs = shift + scale * np.random.default_rng(2).uniform(-1, 1, (3, 50_000))
    runs[:, 0] = 1e6
    interval = first_interval(runs, 0.9)
    assert_near(interval, shift + 0.8 * scale)
    assert interval.half_width < 2 * 1.96 * math.sqrt(0.9 * 0.1 / interval.kept) * 2 * scale


def test_a_precision_of_a_thousandth_is_reached_when_the_data_allow_it():
    rng = np.random.default_rng(3)
    sketch = QuantileSketch([0.9])
    for _ in range(16):  # 6.5 million observations would do in theory
        sketch.add(Block(rng.exponential(size=1_000_000)))
        interval = assess_quantile(
            Spec("x", "quantile", 0.9), [sketch.summary(512)], [0], Goal(), RULE
        )
        if (interval.half_width or math.inf) < 0.001 * interval.value:
            break
    else:
        pytest.fail("the precision was not reached")
    assert_near(interval, math.log(10))


def test_a_thousand_short_runs_show_a_quantile_that_none_of_them_could():
    rng = np.random.default_rng(4)
    runs = [rng.exponential(size=size) for size in rng.integers(1, 1200, 1000)]
    interval = first_interval([*runs, []], 0.999)
    assert_near(interval, math.log(1000))
    assert interval.half_width < 0.04 * interval.value


@pytest.mark.parametrize("p", [0.01, 0.5, 0.99])
@pytest.mark.parametrize("start", [-50, 50])
def test_a_transient_that_no_engine_noticed_is_cut(p, start):
    runs = np.random.default_rng(5).normal(size=(8, 150_000))
    runs[:, :2000] += start
    interval = first_interval(runs, p)
    assert interval.cut >= 2000
    assert_near(interval, NormalDist().inv_cdf(p))
    density = NormalDist().pdf(NormalDist().inv_cdf(p))
    assert interval.half_width < 2 * 1.96 * math.sqrt(p * (1 - p) / interval.kept) / density


def test_the_warmup_that_engines_detected_is_cut():
    interval = assess(np.random.default_rng(6).normal(size=(2, 50_000)), 0.5, warmup=20_000)
    assert interval.discarded >= 40_000


def test_a_start_that_only_lacks_the_tail_is_cut_from_many_short_runs():
    runs = np.random.default_rng(16).random((16, 1500))
    runs[:, :200] *= 0.99
    assert assess(runs, 0.99).cut >= 200


def test_a_trend_gets_no_interval():
    interval = assess([np.arange(100_000) + np.random.default_rng(7).normal(size=100_000)], 0.9)
    assert interval.low is None
    assert "drifting" in interval.waiting_for


@pytest.mark.parametrize(("p", "atom"), [(0.001, 0), (0.2, 0), (0.9, 0.2345), (0.999, 0.2345)])
def test_an_atom_at_either_end_is_given_exactly(p, atom):
    runs = np.clip(np.random.default_rng(8).normal(0.1, 0.3, (2, 20_000)), 0, 0.2345)
    interval = first_interval(runs, p)
    assert interval.low == interval.value == interval.high == atom


def test_a_quantile_on_a_step_gets_both_values_and_is_given_up_in_the_end():
    throws = np.random.default_rng(14).integers(1, 7, (1, 8_000_000))
    early, late = first_interval(throws[:, :20_000], 0.5), first_interval(throws, 0.5)
    assert (early.low, early.high) == (late.low, late.high) == (3, 4)
    assert "step from 3 to 4" in early.waiting_for
    assert late.hopeless
    assert not early.hopeless


def test_replications_give_the_order_statistics_of_the_binomial_interval():
    values = np.random.default_rng(15).permutation(100) + 1
    spec, summaries = Spec("x", "quantile", 0.5), summarise([values], 0.5)
    interval = assess_quantile(
        spec,
        summaries,
        [0],
        Goal(),
        partial(estimate_independent_mean, confidence=0.95, bounded=True),
    )
    assert (interval.low, interval.value, interval.high) == (40, 50, 61)
    assert interval.discarded == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_the_short_side_is_stretched_on_correlated_output_alone(sign):
    # 100 values lie in the tail, so the rank is known to 23% of it. For an exponential that gives
    # sides of -ln(0.77) and ln(1.23), a ratio of 0.79. Stretched it is 0.97, less a value or two.
    rng, exact = np.random.default_rng(3), -np.log1p(-np.arange(10_000) / 10_000)
    for repeats, least, most in (1, 0.72, 0.86), (4, 0.86, 1.0):
        runs = [sign * rng.permutation(exact).repeat(repeats) for _ in range(50)]
        findings = [assess([run], 0.99 if sign > 0 else 0.01) for run in runs]
        ends = np.array([(f.low, f.value, f.high) for f in findings if f.low is not None])
        short, long = np.diff(ends).mean(axis=0)[::sign]
        assert least < short / long < most
        assert np.isin(ends, sign * exact).all()


def test_a_level_is_weighted_by_time():
    rng = np.random.default_rng(9)
    values = rng.random(200_000)
    assert_near(first_interval([values], 0.25, durations=values), 0.5)  # F(x) = x²
    blink = np.tile([1.0, 0.0], 10_000)
    for p, level in (0.8, 0), (0.95, 1):
        interval = first_interval([blink], p, durations=rng.exponential(9 - 8 * blink))
        assert interval.low == interval.high == level


@pytest.mark.parametrize("count", [1, 2, 100, 3000])
def test_too_short_a_run_gives_a_value_but_no_interval(count):
    values = np.random.default_rng(10).random(count)
    interval = assess([values], 0.999)
    assert interval.value in values
    assert interval.low is None
    assert interval.waiting_for


@pytest.mark.slow
def test_intervals_cover_on_skewed_data():
    rng = np.random.default_rng(11)
    findings = [assess(rng.lognormal(0, 2, (2, 10_000)), 0.99) for _ in range(400)]
    truth = math.exp(2 * NormalDist().inv_cdf(0.99))
    held = [one.low <= truth <= one.high for one in findings if one.low is not None]
    assert len(held) > 380
    assert 0.92 < np.mean(held) < 0.99


@pytest.mark.parametrize("shift", [0, 1e12])
def test_the_histogram_follows_the_density_after_the_cut(shift):
    runs = np.random.default_rng(12).exponential(size=(2, 200_000))
    runs[:, :5000] = 1e6
    histogram = pooled_histogram(summarise(shift + runs, 0.95), cut=5000)
    edges = np.array(histogram.edges) - shift
    assert edges[-1] == pytest.approx(math.log(1000), rel=0.1)
    # Each of 100 batches adds one point of weight 1/8 at each edge: a standard error of 0.009.
    assert np.abs(histogram.shares + np.diff(np.exp(-edges))).max() < 0.02


def test_the_histogram_of_whole_numbers_has_a_bar_for_each():
    die = np.random.default_rng(13).integers(1, 7, (1, 60_000))
    histogram = pooled_histogram(summarise(die, 0.9), cut=0)
    assert histogram.edges == [0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5]
    assert histogram.shares == pytest.approx([1 / 6] * 6, abs=0.01)


@pytest.mark.parametrize("values", [[0], [0.2345], [-1e140], [5e-324], [1e16, 1e16 + 2]])
def test_the_histogram_of_next_to_nothing_is_still_one(values):
    histogram = pooled_histogram(summarise([values], 0.5), cut=10)
    assert (np.diff(histogram.edges) > 0).all()
    assert histogram.edges[0] <= values[0] <= histogram.edges[-1]
    assert sum(histogram.shares) == pytest.approx(1)


@st.composite
def accepted_distributions(draw, timed):
    batch = 1 << draw(st.integers(0, 40))
    size = draw(st.integers(1 if batch == 1 else 33, 256))
    count = batch * size - draw(st.integers(0, batch - 1))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    batches = np.append(np.arange(size), rng.integers(0, size, 200)).astype(np.uint8)
    values, weights = (
        rng.choice(draw(st.lists(st.floats(least, 1e290), min_size=1, max_size=5)), len(batches))
        for least in (-1e290, 5e-324)
    )
    distribution = Distribution.of_points(batch, count, values, batches, weights, timed)
    distribution.check()
    return distribution


@given(
    st.booleans().flatmap(lambda t: st.lists(accepted_distributions(t), min_size=1, max_size=3)),
    st.floats(0.001, 0.999),
)
def test_whatever_passes_the_check_can_be_analysed(distributions, p):
    warmups = [0] * len(distributions)
    interval = assess_quantile(Spec("x", "quantile", p), distributions, warmups, Goal(), RULE)
    assert any(interval.value in one.values for one in distributions)
    assert interval.low is None or interval.low <= interval.value <= interval.high
    histogram = pooled_histogram(distributions, interval.cut)
    assert len(histogram.edges) == len(histogram.shares) + 1 > 1
    assert 0.99 < sum(histogram.shares) < 1 + 1e-9
