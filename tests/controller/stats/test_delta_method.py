import math

import numpy as np
import pytest

from mrip.common.settings.formulas import formula_of, read_derived
from mrip.controller.stats.delta_method import JointEstimate, interval_of, value_and_slopes
from mrip.controller.stats.interval_estimate import IntervalEstimate


def expression(text):
    return formula_of(*read_derived(f"x={text}")).expression


def within_two_errors(text, values, covariance):
    errors = np.linalg.cholesky(covariance)

    def of_sum(weights, value):
        reach = 2 * np.linalg.norm(weights @ errors)
        ends = (value - reach, value + reach) if reach else (None, None)
        return IntervalEstimate(value, *ends, 100, 0, 0, None)

    none = np.zeros(len(values))
    return interval_of(
        expression(text), JointEstimate(np.array(values), errors, none, none, of_sum)
    )


@pytest.mark.parametrize("correlation", [-0.9, 0, 0.5, 0.999])
@pytest.mark.parametrize("divisor", [-10.0, 2.2, 4.0])
def test_a_ratio_gets_fiellers_interval(divisor, correlation):
    shared = 2 * correlation
    found = within_two_errors("a/b", [7.0, divisor], [[4, shared], [shared, 1]])
    roots = np.roots([divisor**2 - 4, -2 * (7 * divisor - 4 * shared), 49 - 16])
    assert (found.low, found.high) == pytest.approx(sorted(roots), rel=1e-6)


def test_a_function_of_one_estimate_gets_the_function_of_its_ends():
    found = within_two_errors("log(a)", [3.0], [[1.0]])
    assert (found.low, found.high) == pytest.approx((0, math.log(5)))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("a/b", "divides by b, whose interval holds 0 (-1 to 3)"),
        ("a*b**-2", "takes a power of b, whose"),
        ("a+log(b)", "takes the logarithm of b, whose"),
        ("sqrt(b-a)", "takes the square root of b-a, which is negative"),
        ("a/(b-b)", "divides by b-b, which is 0"),
    ],
)
def test_no_interval_where_the_formula_may_have_no_value(text, reason):
    values = [9.0, 1.0] if text.startswith("a") else [1.0, 9.0]
    found = within_two_errors(text, values, np.eye(2))
    assert (found.low, found.rough, found.undefined) == (None, None, True)
    assert reason in found.waiting_for


def test_errors_that_cancel_give_a_constant_and_no_interval():
    found = within_two_errors("3*a/a", [9.0], [[1.0]])
    assert (found.value, found.low, found.constant) == (3, None, True)


def test_slopes_are_the_derivatives():
    formula, point = expression("-a**b*exp(a/b)+sqrt(a)*log(b)-2**a"), np.array([1.5, 2.5])
    steps = 1e-6 * np.eye(2)
    rises = [
        value_and_slopes(formula, point + h)[0] - value_and_slopes(formula, point - h)[0]
        for h in steps
    ]
    assert value_and_slopes(formula, point)[1] == pytest.approx(np.array(rises) / 2e-6)
