import numpy as np
import pytest
from selecting import Table, race

from mrip.controller.stats.selection.sample import squared_errors


def normal(means, shared=0.0, own=1.0):
    means = np.array(means, float)[:, None]
    return lambda rng, n: (
        means + shared * rng.normal(size=n) + own * rng.normal(size=(len(means), n))
    )


def share_right(draw, designs, indifference, good, runs):
    return np.mean(
        [race(Table(draw, seed), designs, indifference)[0] in good for seed in range(runs)]
    )


def test_the_constant_is_that_of_kim_and_nelson():
    # Their η = ((2α / (k - 1)) ** (-2 / (n - 1)) - 1) / 2 and h² = 2η(n - 1).
    assert squared_errors(3, 0.05) == pytest.approx(2 * (10 - 1))
    assert squared_errors(10**6, 0.005) == pytest.approx(-2 * np.log(0.01), rel=1e-4)


@pytest.mark.parametrize("shared", [0, 3])
def test_the_best_is_found_when_the_others_are_just_the_indifference_behind(shared):
    # At a true 95%, fewer than 89% of 150 runs has a chance of 0.1%.
    assert share_right(normal([0, 0, 0.5, 0, 0], shared), 5, 0.5, {2}, 150) >= 0.89


def test_common_random_numbers_are_put_to_use():
    together = race(Table(normal([0.25, 0, 0, 0, 0], shared=1, own=0.1), 1), 5, 0.25)[1]
    apart = race(Table(normal([0.25, 0, 0, 0, 0]), 1), 5, 0.25)[1]
    assert together.sum() == 5 * 50  # the opening
    assert apart.sum() > together.sum()


@pytest.mark.slow
def test_designs_that_go_against_one_another_are_paired_too():
    def draw(rng, n):
        noise = rng.normal(size=n)
        return np.array([0.2 + noise, -noise])

    assert share_right(draw, 2, 0.2, {0}, 200) >= 0.9


@pytest.mark.slow
def test_small_losses_among_close_neighbours_do_not_add_up():
    places = np.linspace(-1, 1, 101)

    def draw(rng, n):
        return -((places[:, None] - rng.normal(size=n)) ** 2)

    # The mean of the first ten draws would be good enough in only 47% of runs.
    assert share_right(draw, 101, 0.04, set(np.flatnonzero(places**2 <= 0.0401)), 15) >= 0.8


def test_a_hopeless_design_goes_early_however_noisy_it_is():
    def draw(rng, n):
        return np.array([[0], [0.01], [-50]]) + np.array([[0.1], [0.1], [20]]) * rng.normal(
            size=(3, n)
        )

    assert race(Table(draw, 1), 3, 0.01)[1][2] == 250 // 3  # the opening
    assert race(Table(draw, 1), 3, 0.01, opening=10)[1][2] <= 50


def test_a_rare_disaster_is_waited_for():
    def draw(rng, n):
        safe = np.full(n, -1.0)
        return np.array([-40.0 * (rng.random(n) < 0.08), *[safe] * 9])

    assert share_right(draw, 10, 0.5, set(range(1, 10)), 40) >= 0.9


@pytest.mark.parametrize(
    "draw", [normal([0, 0, 0]), normal([0, 0, 0], 1, 0), normal([7, 7, 7], 0, 0)]
)
def test_equal_designs_come_to_an_end(draw):
    assert race(Table(draw, 1), 3, 0.25)[1].max() < 1000


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_units_make_no_difference(scale):
    table = Table(normal([0, 0.3, 0.1, -1]), 3)
    winner, used = race(table, 4, 0.25)
    scaled = race(lambda design, count: scale * (1e6 + table(design, count)), 4, 0.25 * scale)
    assert (scaled[0], scaled[1].tolist()) == (winner, used.tolist())


@pytest.mark.slow
@pytest.mark.parametrize("shared", [False, True])
def test_a_rare_gain_that_any_design_has_shown_is_allowed_for_in_all(shared):
    def draw(rng, n):
        shape = 1 if shared else 4, n
        return rng.normal(0, 0.3, shape) + 20 * (rng.random(shape) < [[0.05], *[[0.025]] * 3])

    # At a true 95%, fewer than 82% of 40 runs has a chance of 0.1%.
    assert share_right(draw, 4, 0.45, {0}, 40) >= 0.82


def test_an_overloaded_design_does_not_lengthen_the_race_of_quiet_ones():
    def draw(rng, n):
        return np.vstack([rng.normal([[0], [-1]], 1, (2, n)), -1000 * rng.lognormal(0, 1, n)])

    winner, used = race(Table(draw, 1), 3, 0.5)
    assert winner == 0 and used[:2].max() < 300
