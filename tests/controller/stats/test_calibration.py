"""The waves of a calibration, on problems whose exact ranges are known."""

import numpy as np
import pytest
from calibrating import PROBLEMS, SQUARE, Problem
from calibration_models import noisy

Z = 1.96
LINE = [(0, 1)]


def fitted(problem, observed, seed=1):
    return problem.calibrate(np.array(observed, float), np.random.default_rng(seed))[0]


def assert_like(found, middle, error, off=0.6):
    """The exact range is `middle` ± Z `error`. Ours is a little wider by design."""
    low, high = found
    assert (low + high) / 2 == pytest.approx(middle, abs=off * error)
    assert 0.9 < (high - low) / (2 * Z * error) < 1.4


def test_normal_figures_give_the_ranges_of_least_squares():
    problem = Problem(noisy(lambda a, b: [a + b, a - b], 0.02), SQUARE)
    ranges = problem.ranges(fitted(problem, [0.9, -0.3]))
    assert_like(ranges[0], 0.3, 0.02 / 2**0.5)
    assert_like(ranges[1], 0.6, 0.02 / 2**0.5)


def test_the_points_of_a_curve_do_not_count_as_independent():
    # All that a random walk says of its drift is in its last point.
    problem = Problem(
        lambda rng, inputs: np.cumsum(inputs + rng.standard_normal((len(inputs), 50)), axis=1),
        [(-2, 2)],
        curve=True,
    )
    walk = problem.model(np.random.default_rng(2), np.array([[0.4]]))[0]
    assert_like(problem.ranges(fitted(problem, walk))[0], walk[-1] / 50, 50**-0.5)


def test_outbreaks_that_died_out_do_not_widen_the_range_for_one_that_took_off():
    def model(rng, inputs):
        return rng.normal(1 + inputs, 0.03) * (rng.random(inputs.shape) < 0.5)

    problem = Problem(model, LINE)
    assert_like(problem.ranges(fitted(problem, [1.4]))[0], 0.4, 0.03)


def test_a_figure_with_no_noise_leaves_the_other_input_alone():
    problem = Problem(
        lambda rng, x: np.column_stack([3 * x[:, 0], rng.normal(x[:, 1], 0.1)]), SQUARE
    )
    waves = fitted(problem, [1, 0.5])
    first, second = problem.ranges(waves)
    assert waves.settled and 0.332 < first[0] < 1 / 3 < first[1] < 0.335
    assert_like(second, 0.5, 0.1)


def test_a_long_run_mean_has_the_doubt_of_its_measurement_and_not_of_one_replication():
    problem = Problem(noisy(lambda a: [a], 0.2), LINE, mean_errors=(0.02,))
    # The simulation may add a tenth to the variance, and so move the range.
    assert_like(problem.ranges(fitted(problem, [0.6]))[0], 0.6, 0.02, off=3 * 0.1**0.5)


def test_designs_near_overload_do_not_bend_the_fit():
    problem = PROBLEMS["near overload"]
    low, high = problem.ranges(fitted(problem, [1]))[0]
    assert_like([low / (1 - low), high / (1 - high)], 1, 0.2, off=3 * 0.1**0.5)


def test_both_pieces_of_a_region_get_their_share_of_the_draws():
    draws = fitted(PROBLEMS["two pieces"], [0.09, 0.5]).fit().draws[:, 0]
    assert np.abs(np.abs(draws - 0.5) - 0.3).max() < 0.06
    assert 0.3 < np.mean(draws < 0.5) < 0.7


@pytest.mark.parametrize(
    "observed, unmet",
    [([0.4, 0.4, 0.5], []), ([0.4, 0.4, 150], [2]), ([0.3, 0.6, 0.5], [0, 1])],
)
@pytest.mark.parametrize("long_run", [False, True])
def test_only_the_figures_that_cannot_be_met_are_named(observed, unmet, long_run):
    errors = (0.02,) * 3 * long_run
    waves = fitted(
        Problem(noisy(lambda a, b: [a, a, b], 0.02), SQUARE, mean_errors=errors), observed
    )
    assert waves.unmet(waves.fit().best)[long_run] == unmet
