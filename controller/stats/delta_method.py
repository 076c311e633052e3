"""The interval of a formula in several estimates whose errors are correlated.

Near the estimates, the formula is a weighted sum of them, and the usual rule gives that sum its
interval. This sets the size of an ellipsoid of plausible values for all the estimates together. The
formula's interval runs from its least value in the ellipsoid to its greatest. For a ratio that is
Fieller's (1954) interval, and for a function of one estimate it is the function of its two ends.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable
from mrip.common.settings.expressions import Expression
from mrip.controller.stats.interval_estimate import IntervalEstimate

_STEPS, _CLOSE_ENOUGH = 12, 1e-3  # toward an end of the interval; the last as a share of the way
_CANCELLED = 1e-9  # errors that cancel down to this share of their size are round-off
_LEAST_RADIUS = 2.0  # in standard errors, where the rule has not set one


@immutable(eq=False)
class JointEstimate:
    """The parts of a formula. Each array has an entry, or a row, for each."""

    values: Floats
    errors: Floats  # what each of many independent stretches adds to the part's error
    jumps: Floats  # how far it may be off besides, as a quantile of whole numbers may
    unvaried: Floats  # 1 if it has been constant so far, and else 0
    # The interval of an estimate with these weights on the parts' errors, and about this value.
    of_sum: Callable[[Floats, float], IntervalEstimate]


def interval_of(formula: Expression, joint: JointEstimate) -> IntervalEstimate:
    with np.errstate(all="ignore"):
        value, slopes = value_and_slopes(formula, joint.values)
        slopes = np.where(joint.errors.any(axis=1) | (joint.jumps > 0), slopes, 0.0)
        if not (np.isfinite(value) and np.isfinite(slopes).all()):
            return _without_value(formula, joint)
        error = _size(slopes @ joint.errors)
        if error <= _CANCELLED * _size(np.abs(slopes) @ np.abs(joint.errors)):
            return _without_error(formula, joint, value, slopes)
        found = joint.of_sum(slopes, float(value))
        ends = found.rough if found.low is None or found.high is None else (found.low, found.high)
        if found.value is None or ends is None:
            return found
        radii = (ends[0] - found.value) / error, (ends[1] - found.value) / error
        if doubt := _doubt(formula, joint, max(-radii[0], radii[1])):
            if found.low is None:
                return replace(found, rough=None)
            return replace(
                found, low=None, high=None, waiting_for=doubt, undefined=True, growth=2.0
            )
        low, high = (found.value - float(value) + _end(formula, joint, radius) for radius in radii)
    if found.low is None:
        return replace(found, rough=(low, high))
    return replace(found, low=low, high=high)


def value_and_slopes(formula: Expression, values: Floats) -> tuple[float, Floats]:
    """The formula's value, and its derivative by each of the values."""
    slopes = np.zeros(len(values))
    if formula.kind == "number":
        return np.float64(formula.word), slopes
    if formula.kind == "name":
        slopes[int(formula.word)] = 1.0
        return values[int(formula.word)], slopes
    inner = [value_and_slopes(part, values) for part in formula.parts]
    value, *factors = _DERIVATIVES[formula.word](*(one for one, _ in inner))
    for factor, (_, own) in zip(factors, inner, strict=True):
        slopes += np.where(own != 0, factor * own, 0.0)
    return value, slopes


# Each gives the value, and then its derivative by each argument.
_DERIVATIVES: dict[str, Callable[..., tuple[float, ...]]] = {
    "+": lambda a, b: (a + b, 1.0, 1.0),
    "-": lambda a, b: (a - b, 1.0, -1.0),
    "*": lambda a, b: (a * b, b, a),
    "/": lambda a, b: (a / b, 1 / b, -a / b / b),
    "**": lambda a, b: (a**b, b * a ** (b - 1), a**b * np.log(a)),
    "negative": lambda a: (-a, -1.0),
    "log": lambda a: (np.log(a), 1 / a),
    "exp": lambda a: (np.exp(a), np.exp(a)),
    "sqrt": lambda a: (np.sqrt(a), 0.5 / np.sqrt(a)),
}


def _size(errors: Floats) -> float:
    scale = np.abs(errors).max(initial=0.0)  # keeps squares within range
    return float(scale and scale * np.linalg.norm(errors / scale))


def _end(formula: Expression, joint: JointEstimate, radius: float) -> float:
    """The greatest value within `radius` standard errors, or the least if that is negative.

    Each step goes to the point of the ellipsoid that is furthest along the present slopes.
    """
    sign, values = np.sign(radius), joint.values
    start, slopes = value_and_slopes(formula, values)
    furthest = start
    for _ in range(_STEPS):
        direction = np.where(np.isfinite(slopes), slopes, 0.0) @ joint.errors
        values = joint.values + sign * np.sign(slopes) * joint.jumps
        if size := _size(direction):
            values = values + joint.errors @ (direction * (radius / size))
        value, slopes = value_and_slopes(formula, values)
        if not (gain := sign * (value - furthest)) > 0:
            break
        furthest = value
        if gain < _CLOSE_ENOUGH * abs(value - start):
            break
    return float(furthest)


def _doubt(formula: Expression, joint: JointEstimate, radius: float) -> str | None:
    """Why the formula has no value somewhere within `radius` standard errors."""
    for part, role, positive in _at_risk(formula):
        low, high = (_end(part, joint, one) for one in (-radius, radius))
        if low == high and (low == 0 or (positive and low < 0)):
            if low or role != "takes the square root of":
                return f"it {role} {part.text}, which is {low:.6g}"
        elif low <= 0 <= high:
            return f"it {role} {part.text}, whose interval holds 0 ({low:.3g} to {high:.3g})"
        elif positive and high < 0:
            return f"it {role} {part.text}, which is negative"
    return None


def _at_risk(formula: Expression) -> Iterator[tuple[Expression, str, bool]]:
    """What must not be 0, innermost first; its role; and whether it must be positive too."""
    for part in formula.parts:
        yield from _at_risk(part)
    if formula.kind != "operation":
        return
    if formula.word == "/":
        yield formula.parts[1], "divides by", False
    elif formula.word in ("log", "sqrt"):
        role = "takes the logarithm of" if formula.word == "log" else "takes the square root of"
        yield formula.parts[0], role, True
    elif formula.word == "**":
        base, power = formula.parts
        whole = not power.names and power.evaluate({}) % 1 == 0
        if not whole or power.evaluate({}) < 0:
            yield base, "takes a power of", not whole


def _without_value(formula: Expression, joint: JointEstimate) -> IntervalEstimate:
    reason = _doubt(formula, joint, _LEAST_RADIUS) or "its formula gives no finite number"
    counts = joint.of_sum(np.zeros(len(joint.values)), 0.0)
    return replace(counts, value=None, rough=None, waiting_for=reason, undefined=True, growth=2.0)


def _without_error(
    formula: Expression, joint: JointEstimate, value: float, slopes: Floats
) -> IntervalEstimate:
    counts = replace(joint.of_sum(0 * slopes, 0.0), value=float(value), rough=None)
    # Quantiles of whole numbers can be exact. Anything else may yet vary, with a rare event.
    if (joint.errors.any() or joint.unvaried.any()) and not (slopes * joint.jumps).any():
        reason = f"no variation so far: its formula always gives {value:.10g}"
        one_value = bool(joint.unvaried.any())
        return replace(counts, waiting_for=reason, constant=True, one_value=one_value)
    if doubt := _doubt(formula, joint, _LEAST_RADIUS):
        return replace(counts, waiting_for=doubt, undefined=True, growth=2.0)
    low, high = (_end(formula, joint, radius) for radius in (-_LEAST_RADIUS, _LEAST_RADIUS))
    return replace(counts, low=low, high=high, waiting_for=None)
