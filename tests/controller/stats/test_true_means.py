"""The estimators behind uncertain inputs, on arrays. The expected values are from theory."""

import numpy as np
import pytest

from mrip.controller.stats.inputs import true_means
from mrip.controller.stats.inputs.chances import estimate_chances
from mrip.controller.stats.inputs.shares import Replicated, estimate_shares
from mrip.controller.stats.inputs.surrogate import CELLS, fit, shapes_of

SHAPES = shapes_of(np.arange(CELLS) + 0.5)


def test_a_surrogates_variance_is_that_of_its_values_over_all_cells():
    rng = np.random.default_rng(1)
    cells = rng.integers(CELLS, size=(800, 2))
    u, v = cells.T / CELLS
    surrogate = fit([SHAPES] * 2, cells, np.exp(2 * u * v) + (u > 0.3) + rng.normal(0, 0.05, 800))
    every = np.stack(np.meshgrid(*[np.arange(2, CELLS, 4)] * 2), axis=-1).reshape(-1, 2)
    assert surrogate.variances().sum() == pytest.approx(surrogate(every).var(), rel=0.01)


def test_what_the_surrogate_misses_widens_the_intervals_until_neighbours_share_it_out():
    rng = np.random.default_rng(2)
    rough = rng.permutation(np.repeat([-1.0, 1.0], CELLS // 2))  # no formula fits it

    def replicated(cells):  # each input has half of the variance
        means = rough[cells[..., 0]] + 12**0.5 * cells[..., 1] / CELLS
        return Replicated(cells, rng.normal(means[..., None], 0.1, (*means.shape, 2)))

    own, other = rng.integers(CELLS, size=(2, 1000, 1, 2))
    itself = np.eye(2, dtype=bool)
    near = np.stack([np.where(itself, own, other), np.where(itself, other, own)], axis=1)
    draws = replicated(own[:, 0])
    without = estimate_shares([SHAPES] * 2, draws, None, 0.99)
    with_them = estimate_shares([SHAPES] * 2, draws, replicated(near), 0.99)
    for shares in without, with_them:
        assert (shares.low <= 0.5).all() and (shares.high >= 0.5).all()
    assert with_them.half_width < 0.1 < 0.2 < without.half_width


def test_a_rare_event_is_not_taken_for_one_that_the_inputs_leave_alone():
    rng = np.random.default_rng(3)
    chance = rng.choice([0.01, 0.09], (320, 1))  # this causes only 3% of the variance
    events, features = 1.0 * (rng.random((320, 256)) < chance), true_means.features_of(chance)
    effort, before = true_means.Effort(320, 2), None
    while effort != before:
        spread = true_means.estimate_spread(events[:, : effort.replications], features, 0.95)
        before, effort = effort, true_means.next_effort(spread, effort, 0.1, 0.0025)
        effort = effort._replace(draws=320)
    assert (spread.low, spread.high) == pytest.approx((0.01, 0.09), abs=0.015)


def test_noise_does_not_give_a_worse_design_a_chance():
    rng = np.random.default_rng(4)
    inputs = rng.normal(size=(600, 1))
    costs = rng.normal(inputs + np.array([0, 0.5])[:, None, None], 1, (2, 600, 8))
    assert np.mean(costs.mean(axis=2).argmin(axis=0)) > 0.1  # as the plain means would have it
    assert estimate_chances(costs, [], true_means.features_of(inputs)).value[1] < 0.02
