"""The band of a curve, against theory."""

import numpy as np
import pytest
from scipy import stats

from mrip.common.settings.run import make_settings
from mrip.controller.stats.band import MARGIN
from mrip.controller.stats.curve_sums import CurveSums
from mrip.controller.stats.kinds.curve import MeanCurve
from mrip.controller.stats.rule import DOMINATED


def mean_curve(rows, step=10**9):
    sums, times = CurveSums("x", "time"), np.arange(float(rows.shape[1]))
    for start in range(0, len(rows), step):
        some = rows[start : start + step]
        sums = sums.plus(times, some, np.zeros(len(some)))
    return MeanCurve(sums, make_settings(terminating=True))


def multiple(rows, confidence=0.95):
    """Of the largest standard error."""
    return mean_curve(rows).band(confidence).peak.half_width / stats.sem(rows).max() / MARGIN


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def test_moments_and_quantiles_are_those_of_the_values_present(rng):
    rows = 1e12 + rng.exponential(size=(300, 6))
    rows[rng.random(rows.shape) < 0.2] = np.nan
    rows[:40, 3] = np.nan
    found = mean_curve(rows, step=7)
    means, squares, cubes = found.sums.moments()
    deviations = rows - 1e12 - np.nanmean(rows - 1e12, axis=0)
    assert means - 1e12 == pytest.approx(np.nanmean(rows - 1e12, axis=0), abs=2e-4)
    assert squares == pytest.approx(np.nansum(deviations**2, axis=0))
    assert cubes == pytest.approx(np.nansum(deviations**3, axis=0))
    curve = found.curve(0.95)
    quantiles = np.nanquantile(rows, [0.05, 0.5, 0.95], axis=0, method="inverted_cdf")
    assert [curve.p5, curve.p50, curve.p95] == quantiles.tolist()
    assert curve.replications == np.isfinite(rows).sum(axis=0).tolist()


def test_times_that_move_as_one_cost_no_more_than_one_interval(rng):
    rows = rng.normal(size=(20_000, 1)) + np.zeros(50)
    assert multiple(rows) == pytest.approx(1.96, rel=0.05)


@pytest.mark.parametrize("confidence", [0.9, 0.99, 0.9999])
def test_independent_times_get_the_multiple_of_sidak(rng, confidence):
    exact = stats.norm.isf((1 - confidence ** (1 / 40)) / 2)
    assert multiple(rng.normal(size=(20_000, 40)), confidence) == pytest.approx(exact, rel=0.04)


def test_a_sine_of_random_phase_gets_the_multiple_of_rayleigh_and_not_that_of_bonferroni(rng):
    angles = np.linspace(0, 2 * np.pi, 500)
    rows = rng.normal(size=(5000, 2)) @ [np.sin(angles), np.cos(angles)]
    assert multiple(rows) == pytest.approx(stats.rayleigh.isf(0.05), rel=0.05)  # 2.45, not 3.89


@pytest.mark.parametrize("survivors", [0, 1, 3])
def test_a_tail_that_few_have_reached_allows_for_as_many_as_the_exact_binomial_bound(survivors):
    rows = (np.arange(200)[:, None] < [200, 150, 100, 50, 20, survivors]).astype(float)
    band = mean_curve(rows).band(0.95)
    assert band.high[-1] >= stats.beta.ppf(0.975, survivors + 1, 200 - survivors)
    assert (band.low.min(), band.high.max()) == (0, 1)
    assert band.low[0] <= 0.025 ** (1 / 200)


def test_curves_that_come_together_again_allow_for_one_that_never_catches_up(rng):
    rows = 1000 * stats.logistic.cdf(np.arange(60) - rng.normal(20, 3, (100, 1)))
    # If one in 50 stayed at 0, an eighth of such samples would show none of them.
    assert mean_curve(rows).band(0.95).low[-1] < 980


@pytest.mark.parametrize("scale", [1e-80, -1, 1e80])
def test_a_band_scales_with_its_values(rng, scale):
    rows = 50 + rng.gamma(3, size=(200, 20)).cumsum(axis=1)
    plain, scaled = mean_curve(rows).band(0.95), mean_curve(scale * rows).band(0.95)
    ends = np.sort([scaled.low / scale, scaled.high / scale], axis=0)
    assert ends == pytest.approx(np.array([plain.low, plain.high]), rel=1e-4)


def test_there_is_no_band_while_a_few_replications_decide_it(rng):
    rows = np.zeros((500, 10))
    rows[:4] = rng.exponential(size=(4, 10))
    found = mean_curve(rows)
    assert found.band(0.95).peak.waiting_for == DOMINATED
    assert set(found.curve(0.95).low) == {None}
