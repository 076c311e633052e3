"""The conditions of --where, and how a design that breaks one is moved until it keeps them."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats
from mrip.common.errors import UsageError, suggestion
from mrip.common.settings.expressions import MATH, TOTALS, Expression, parse_expression

FUNCTIONS = (*MATH, *TOTALS, "abs")
_EQUAL = 1e-12  # relative; sums of decimals are seldom exactly equal
_STEPS = 12


def parse_formula(text: str) -> Expression:
    """Of arguments, such as `sum(staff)<=40`."""
    text = text.replace("≤", "<=").replace("≥", ">=")
    return parse_expression(text, FUNCTIONS, comparisons=True, indexing=True)


def check_condition(text: str, arguments: Sequence[str]) -> None:
    formula = parse_formula(text)
    if not formula.is_comparison:
        raise UsageError(
            f"--where takes a comparison such as 'sum(staff)<=40', not {text!r}. In a shell, put "
            "it in quotes."
        )
    for name in formula.names:
        if name not in arguments:
            raise UsageError(
                f"--where {text!r} names {name}, which no --range or -D gives."
                f"{suggestion(name, arguments)} For a limit on an estimate, use --subject-to."
            )


def _comparisons(formula: Expression) -> Iterator[Expression]:
    """`0<a<b` is two of them."""
    if formula.word == "and":
        for part in formula.parts:
            yield from _comparisons(part)
    else:
        yield formula


class Conditions:
    def __init__(
        self, texts: Sequence[str], arguments: Callable[[Floats], Mapping[str, object]]
    ) -> None:
        """`arguments` gives the model's arguments for the numbers of a design."""
        self._all = [one for text in texts for one in _comparisons(parse_formula(text))]
        self._arguments = arguments
        self._slopes: Floats | None = None  # kept for as long as they serve

    def hold(self, numbers: Floats) -> bool:
        return not self._all or not self._excess(numbers)[1].any()

    def project(self, numbers: Floats, low: Floats, high: Floats, scales: Floats) -> Floats:
        """The nearest numbers that keep them, by Newton's method. A scale of 0 pins a number."""
        active = None
        for step in range(_STEPS):
            excess, broken = self._excess(numbers)
            if not broken.any() or not np.isfinite(excess).all():
                break
            if self._slopes is None or step > 2:
                self._slopes = self._slopes_at(numbers, excess, high, scales)
            active = broken if active is None else active | broken
            slopes = self._slopes[active] * scales
            move = -np.linalg.lstsq(slopes, excess[active])[0] * scales
            if np.abs(move).max() <= _EQUAL * np.abs(numbers).max():
                break
            inside = np.clip(numbers + move, low, high)
            scales, numbers = np.where(inside == numbers + move, scales, 0.0), inside
        return numbers

    def mend(
        self, rounded: Floats, exact: Floats, low: Floats, high: Floats, steps: Floats
    ) -> Floats | None:
        """Rounding may break a condition again. Moves one number at a time, by one step."""
        for _ in range(2 * len(rounded) + _STEPS):
            excess, broken = self._excess(rounded)
            if not broken.any():
                return rounded
            if not np.isfinite(excess).all():
                break
            if self._slopes is None:
                self._slopes = self._slopes_at(rounded, excess, high, steps)
            moves = np.concatenate([np.diag(steps), -np.diag(steps)])
            moves = moves[((low <= rounded + moves) & (rounded + moves <= high)).all(axis=1)]
            changes = moves @ self._slopes.T
            # The last term lets a design leave the very limit of a strict comparison.
            before = self._shortfall(excess) - _EQUAL * (changes @ (broken & (excess == 0)))
            if not len(moves := moves[self._shortfall(excess + changes) < before]):
                break
            distances = ((rounded + moves - exact) / np.where(steps, steps, 1.0)) ** 2
            rounded = np.round(rounded + moves[distances.sum(axis=1).argmin()], 12)
        return None

    def _excess(self, numbers: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """By how much each comparison is on its wrong side, and whether it is broken."""
        values, excesses, broken, equalities = self._arguments(numbers), [], [], []
        for one in self._all:
            left, right = (np.atleast_1d(part.evaluate(values)) * 1.0 for part in one.parts)
            if len(left) != len(right) and min(len(left), len(right)) > 1:
                raise UsageError(f"The lists in {one.text} differ in length.")
            with np.errstate(all="ignore"):
                excess = right - left if ">" in one.word else left - right
            if one.word in ("==", "!="):
                equal = np.abs(excess) <= _EQUAL * np.minimum(np.abs(left), np.abs(right))
                kept = equal == (one.word == "==")
                excess = excess if one.word == "==" else equal * 1.0
            else:
                kept = excess <= 0 if "=" in one.word else excess < 0
            excesses.append(excess)
            broken.append(~kept)
            equalities += [one.word == "=="] * len(excess)
        self._equalities = np.array(equalities)
        return np.concatenate(excesses), np.concatenate(broken)

    def _shortfall(self, excess: Floats) -> Floats:
        total: Floats = np.where(self._equalities, np.abs(excess), excess.clip(0)).sum(axis=-1)
        return total

    def _slopes_at(self, numbers: Floats, excess: Floats, high: Floats, scales: Floats) -> Floats:
        sizes = 1e-6 * np.maximum(np.abs(numbers), np.maximum(scales, 1e-6))
        sizes = np.where(numbers + sizes > high, -sizes, sizes)
        changes = [self._excess(numbers + move)[0] - excess for move in np.diag(sizes)]
        return np.nan_to_num(np.array(changes).T / sizes, posinf=0.0, neginf=0.0)
