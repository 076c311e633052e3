"""Control variates in the differences of a sweep, and in the race of a selection."""

import numpy as np
import pytest
from selecting import selection
from sweeping import InMemorySweep
from with_draws import run_with_draws


def scaled(rng, count, design):
    """The designs differ in how much the common draw counts, so pairing leaves that in."""
    draws, rest = rng.normal(size=(2, count))
    own = np.random.default_rng([design, rng.integers(2**32)]).normal(size=count)
    return 10 + 0.02 * design + (1 + 2 * design) * draws + 0.3 * rest + 0.5 * own, draws


def difference(seed, **options):
    options |= {"seed": seed, "precision": "0.2%", "baseline": {"design": 0}}
    sweep = InMemorySweep(scaled, {"design": [0, 1]}, **options)
    return run_with_draws(sweep.experiment, scaled).differences[0]


def test_a_difference_is_corrected_and_holds_the_truth():
    found = [difference(seed) for seed in range(3)]
    assert all(abs(one.value - 0.02) < 2 * (one.high - one.value) for one in found)
    # A pair's difference has the variance 4.5, of which the draw explains 4.
    assert all(one.high - one.value < 0.5 * 1.96 * (4.5 / one.pairs) ** 0.5 for one in found)


def race(model, seed, **options):
    options = {"maximise": "value", "indifference": 0.02, "terminating": True} | options
    options["seed"] = seed
    return run_with_draws(selection("", {"design": [0, 1]}, **options), model)


def test_a_long_race_ends_sooner_and_is_still_right():
    on, off = (
        [race(scaled, seed, control_variates=use) for seed in range(3)] for use in (True, False)
    )
    assert [one.best for one in on] == [{"design": 1}] * 3
    assert sum(one.observations for one in on) < 0.5 * sum(one.observations for one in off)
    assert not any("were not used" in str(one) for one in (*on, *off))


def test_a_race_in_which_common_numbers_cancel_the_draws_is_the_plain_one():
    def shifted(rng, count, design):
        values, draws = scaled(rng, count, design)
        return values + (8 - 2 * design) * draws, draws

    on, off = (race(shifted, 1, control_variates=use, indifference=0.01) for use in (True, False))
    assert on.observations == off.observations > 3000
    assert "less time than they cost" in on.why_plain and on.why_plain in str(on)


def test_a_short_race_says_why_it_is_plain():
    assert "too short" in race(scaled, 1, indifference=1).why_plain


@pytest.mark.parametrize(("precision", "which"), [("20%", ":"), ("0.8%", " in 1 of the designs:")])
def test_a_sweep_says_once_why_it_is_plain(precision, which):
    sweep = InMemorySweep(scaled, {"design": [0, 1]}, seed=1, precision=precision)
    printed = str(run_with_draws(sweep.experiment, scaled))
    assert printed.count(f"Control variates were not used{which} the run was too short") == 1
