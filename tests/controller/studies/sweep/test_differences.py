import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sweeping import InMemorySweep

from mrip.common import wire
from mrip.common.settings.run import make_settings
from mrip.controller.experiment.replications.running_totals import (
    OPENING,
    MeasureTotals,
    milestones_up_to,
)
from mrip.controller.studies.sweep.paired import Pairing

EVERY_KIND = ["x", "x:var", "x>1", "x:p90"]
SETTINGS = make_settings(estimate=EVERY_KIND, terminating=True)
MEAN, VARIANCE, PROPORTION, _ = SETTINGS.specs


def kept(values, cuts=()):
    totals = MeasureTotals(SETTINGS, {})
    indices = np.flatnonzero(~np.isnan(values))
    for some in np.split(indices, sorted(cuts)):
        if len(some):
            totals.add("x", some.astype(float), values[some])
    return totals.measures["x"]


def paired(ours, theirs, spec=MEAN, confidence=0.95):
    pairing = Pairing(kept(ours), kept(theirs), min(len(ours), len(theirs)))
    return pairing.difference(spec, SETTINGS, confidence)


@given(st.integers(0, 1000), st.lists(st.integers(0, 3000), max_size=30), st.floats(0, 0.9))
def test_running_totals_have_the_same_digits_however_the_values_come_in(seed, cuts, absent):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(3000) < absent, np.nan, rng.lognormal(size=3000))
    assert wire.pack(kept(values, cuts)) == wire.pack(kept(values))


def test_running_totals_stay_small():
    assert len(milestones_up_to(1e12)) < 2300
    assert milestones_up_to(999_999)[-1] > 999_999 * 63 / 64
    totals = kept(np.random.default_rng(1).normal(size=300_000))
    assert len(totals.values) == OPENING
    assert len(wire.pack(totals)) < 100_000


def test_symmetric_pairs_get_the_paired_t_interval():
    rng = np.random.default_rng(1)
    theirs, half = rng.exponential(size=100), rng.normal(size=50)
    gaps = 3 + np.append(half, -half)
    value, half_width = paired(theirs + gaps, theirs)
    assert value == pytest.approx(3)
    assert half_width == pytest.approx(stats.t.ppf(0.975, 30) * stats.sem(gaps))


def test_each_kind_is_compared_on_the_shared_replications_that_have_a_value():
    rng = np.random.default_rng(2)
    ours, theirs = rng.exponential(size=1024), rng.exponential(2, size=50_000)
    ours[rng.random(1024) < 0.3] = np.nan
    here, there = ours[~np.isnan(ours)], theirs[:1024]
    assert paired(ours, theirs)[0] == pytest.approx(here.mean() - there.mean())
    assert paired(ours, theirs, VARIANCE)[0] == pytest.approx(here.var(ddof=1) - there.var(ddof=1))
    assert paired(ours, theirs, PROPORTION)[0] == pytest.approx(
        (here > 1).mean() - (there > 1).mean()
    )


def test_a_large_offset_costs_no_digits():
    rng = np.random.default_rng(3)
    ours, theirs = rng.normal(size=(2, 4096))
    for spec in MEAN, VARIANCE:
        expected = paired(ours, theirs, spec)
        assert paired(ours + 1e12, theirs + 1e12, spec) == pytest.approx(expected, abs=3e-3)


def test_round_off_is_no_difference():
    values = np.random.default_rng(4).uniform(1, 2, 1000)
    value, half_width = paired(np.nextafter(values, 3), values)
    assert 0 < value < half_width < 1e-14


def test_proportions_that_never_split_a_pair_may_still_differ():
    values = np.random.default_rng(5).exponential(size=100)
    # No split pair in 100 has a chance of 2.5% if the share of them is 3.62%.
    assert paired(values + 1e-9, values, PROPORTION) == (0, pytest.approx(0.0362, rel=0.03))


def with_noise(rng, count, noise, scale=1.0):
    values = scale * rng.exponential(size=count)
    values[rng.random(count) < 0.1] = np.nan
    return {"x": values, "y": rng.normal(10, noise, count)}


def test_identical_designs_differ_by_exactly_0_after_runs_of_different_lengths():
    options = {"estimate": [*EVERY_KIND, "y@2%"], "precision": 0.3, "minimise": True}
    sweep = InMemorySweep(with_noise, {"noise": [1, 10]}, 3, {"noise": 1}, **options).run()
    short, long = (design.observations for design in sweep.points)
    assert long > 3 * short
    same = [one for one in sweep.differences if one.name != "y:mean"]
    assert [(one.value, one.low, one.high, one.verdict) for one in same] == [
        (0, 0, 0, "cannot tell")
    ] * 4
    assert short * 63 / 64 < same[0].pairs <= short


def test_common_random_numbers_tell_a_difference_far_below_the_precision():
    options = {"estimate": ["x", "x:var"], "precision": 0.2, "maximise": "x"}
    sweep = InMemorySweep(
        with_noise, {"scale": [1, 1.01], "noise": [1]}, 2, {"scale": 1}, **options
    )
    mean, variance = sweep.run().differences
    assert (mean.verdict, variance.verdict) == ("better", None)
    assert 0.008 < mean.low < mean.high < 0.012
    assert 0.01 < variance.low < variance.high < 0.03


def test_paired_quantiles_are_narrower_than_either_design():
    grid = {"scale": [1, 1.01], "noise": [1]}
    options = {"estimate": "x:p90@1%", "max_observations": 3000}  # so that all have a partner
    sweep = InMemorySweep(with_noise, grid, 1, {"scale": 1}, **options).run()
    [difference], own = sweep.differences, sweep.points[0]["x:p90"]
    assert difference.low < 0.01 * math.log(10) < difference.high
    assert difference.high - difference.low < (own.high - own.low) / 2


def test_independent_errors_add_in_squares_and_share_the_confidence():
    def widths(means):
        sweep = InMemorySweep("normal", {"mean": means}, 1, {"mean": 10}, precision=0.01).run()
        own = [design["value"].high - design["value"].low for design in sweep.points[:2]]
        return math.hypot(*own), sweep.differences[0].high - sweep.differences[0].low

    joined, alone = widths([10, 11])
    assert alone == pytest.approx(joined)
    joined, one_of_five = widths([10, 11, 12, 13, 14, 15])
    assert one_of_five / joined == pytest.approx(stats.t.ppf(0.995, 30) / stats.t.ppf(0.975, 30))


@pytest.mark.parametrize(
    ("aim", "verdicts"),
    [
        ({}, [None, None, None]),
        ({"minimise": True}, ["better", "cannot tell", "worse"]),
        ({"maximise": "value"}, ["worse", "cannot tell", "better"]),
    ],
)
def test_a_verdict_needs_an_aim(aim, verdicts):
    options = {"confidence": 0.9999} | aim
    sweep = InMemorySweep("normal", {"mean": [10, 7, 10, 13]}, 2, {"mean": 10}, **options).run()
    assert [one.verdict for one in sweep.differences] == verdicts


def test_a_design_without_an_interval_gives_no_verdict():
    options = {"estimate": "wait", "max_observations": 200_000, "minimise": True}
    sweep = InMemorySweep("mm1", {"load": [0.5, 1.1]}, 1, {"load": 0.5}, **options).run()
    [difference] = sweep.differences
    assert difference.value > 1000
    assert (difference.low, difference.verdict) == (None, "cannot tell")
    assert difference.reason == "load=1.1 has no interval yet"


@pytest.mark.slow
@pytest.mark.long
def test_four_differences_hold_together():
    """At 80%, where a few runs can tell: intervals of 80% each would hold in about half."""

    def model(rng, count, mean):
        shared, *own = rng.normal(size=(6, count))
        return {"x": 100 + mean + 5 * shared + own[mean]}

    held = 0
    for seed in range(100):
        sweep = InMemorySweep(
            model, {"mean": range(5)}, 1, {"mean": 0}, seed=seed, confidence=0.8
        ).run()
        held += all(one.low <= one.params["mean"] <= one.high for one in sweep.differences)
    assert held >= stats.binom.ppf(0.001, 100, 0.8)
