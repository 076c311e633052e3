"""The designs that a search may try, as places in a cube whose every side runs from 0 to 1.

A side is stretched toward its ends. There a small change often matters most, as with a rate near 0,
and a best design on the very edge then lies at the bottom of a smooth bowl. A side with few
whole numbers is not, or the last of them would become a wide plain that a search cannot leave.
"""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mrip.common.arrays import Floats
from mrip.controller.studies.inputs.ranges import Range
from mrip.controller.studies.optimise.conditions import Conditions

Arguments = dict[str, Any]  # those that vary, which JSON can hold
DIGITS = 4  # a real number is rounded to one part in 10**DIGITS of its range, so that it reads well
_FEW_VALUES = 30


def key_of(arguments: Arguments) -> str:
    return json.dumps(arguments, sort_keys=True)


def distinct(designs: Sequence[Arguments]) -> list[Arguments]:
    return list({key_of(one): one for one in designs}.values())


def are_numbers(values: Sequence[object]) -> bool:
    return all(type(one) in (int, float) for one in values)


class Space:
    """A design's *numbers* are the values of its ranges, and the index of each of its choices."""

    def __init__(
        self,
        ranges: Sequence[Range],
        choices: Mapping[str, Sequence[object]],
        where: Sequence[str] = (),
        fixed: Mapping[str, object] | None = None,
    ) -> None:
        """`fixed` has the other arguments that `where` names."""
        self._given = ranges, where, fixed or {}
        self.choices = choices
        self.real_names = [one.name for one in ranges if not one.whole]
        self._axes = [
            *ranges,
            *(Range(k, 0, len(v) - 1, True) for k, v in choices.items() if v[1:]),
        ]
        ends = np.cumsum([0, *(one.size or 1 for one in self._axes)]).tolist()
        self._slices = [slice(*pair) for pair in itertools.pairwise(ends)]
        self._each = each = [one for one in self._axes for _ in one.names]
        self.dimensions = len(each)
        self.whole = np.array([one.whole for one in each], bool)
        self._low, self._high = np.array([(one.low, one.high) for one in each], float).T
        self._log = np.array([one.log for one in each], bool)
        self._stretched = ~self.whole | (self._high - self._low > _FEW_VALUES)
        self._movable = np.array([one.name not in choices for one in each], bool)
        self._constrained = bool(where)
        self._conditions = Conditions(
            where, lambda numbers: {**(fixed or {}), **self._arguments(numbers, exact=True)}
        )

    @property
    def size(self) -> float:
        """The number of designs, without regard to the conditions."""
        counts = (self._high - self._low + 1).tolist()
        return math.prod(counts) if self.whole.all() else math.inf

    def every_design(self) -> Iterator[Arguments]:
        values = (range(int(one.low), int(one.high) + 1) for one in self._each)
        for numbers in (np.array(row, float) for row in itertools.product(*values)):
            if self._conditions.hold(numbers):
                yield self._arguments(numbers)

    def split(self, most: int) -> list["Space"]:
        """One for each combination of the choices that have no order, up to `most` of them."""
        ranges, where, fixed = self._given
        parts = [dict(self.choices)]
        for name, values in self.choices.items():
            ordered = len(values) > 3 and are_numbers(values)
            if ranges and not ordered and len(parts) * len(values) <= most:
                parts = [part | {name: [value]} for part in parts for value in values]
        return [Space(ranges, part, where, fixed) for part in parts]

    def at(self, place: Floats) -> tuple[Arguments, Floats] | None:
        """The nearest design that keeps the conditions, and its place before it was rounded."""
        place = place.clip(0, 1)
        exact = self._unrounded(place)
        if self._constrained:
            exact = np.where(self._movable, exact, np.round(exact))
            scales = np.where(self._log, exact, self._high - self._low) * self._movable
            moved = self._conditions.project(exact, self._low, self._high, scales)
            exact, place = moved, np.where(moved == exact, place, self._place(moved))
        steps = self._steps(exact)
        numbers: Floats | None = self._rounded(exact, steps)
        if self._constrained and numbers is not None:
            ends = self._low, self._high
            numbers = self._conditions.mend(numbers, exact, *ends, steps * self._movable)
            if numbers is None:  # a condition such as 3*a==b may need more digits
                numbers = np.where(self.whole, np.round(exact), exact)
                numbers = numbers if self._conditions.hold(numbers) else None
        return None if numbers is None else (self._arguments(numbers), place)

    def any_design(self, rng: np.random.Generator, tries: int) -> tuple[Arguments, Floats] | None:
        places = (rng.random(self.dimensions) for _ in range(tries))
        return next(filter(None, map(self.at, places)), None)

    def allows(self, arguments: Arguments) -> bool:
        chosen = all(arguments[name] in values for name, values in self.choices.items())
        return chosen and self._conditions.hold(self._numbers(arguments))

    def place_of(self, arguments: Arguments) -> Floats:
        return self._place(self._numbers(arguments))

    def whole_steps(self, place: Floats) -> Floats:
        """The length there of a step of 1 in each whole number; 0 for a real one."""
        here = np.where(self.whole, np.round(self._unrounded(place.clip(0, 1))), self._high)
        half = self.whole / 2
        steps: Floats = self._place(here + half) - self._place(here - half)
        return steps

    def neighbours(
        self, arguments: Arguments, rng: np.random.Generator, most: int
    ) -> list[Arguments]:
        """Those with one whole number changed by 1, or with 1 moved from one to another."""
        here, singles = self._numbers(arguments), np.eye(self.dimensions)[self.whole]
        pairs = [(i, j) for i, j in itertools.permutations(range(len(singles)), 2)]
        swaps = [
            singles[pairs[k][0]] - singles[pairs[k][1]] for k in rng.permutation(len(pairs))[:most]
        ]
        found = (here + move for move in (*singles, *-singles, *swaps))
        inside = (one for one in found if (self._low <= one).all() and (one <= self._high).all())
        return [self._arguments(one) for one in inside if self._conditions.hold(one)]

    def _parts(self) -> Iterator[tuple[Range, slice]]:
        return zip(self._axes, self._slices, strict=True)

    def _steps(self, numbers: Floats) -> Floats:
        """The unit of the last digit that each keeps."""
        sizes = np.minimum(np.where(self._log, numbers, np.inf), self._high - self._low)
        return np.where(self.whole, 1.0, 10 ** (np.floor(np.log10(sizes)) - DIGITS))

    def _rounded(self, numbers: Floats, steps: Floats) -> Floats:
        digits = np.round(-np.log10(steps)).astype(int).tolist()
        rounded = np.array(list(map(round, numbers.tolist(), digits)))
        return np.where((numbers == self._low) | (numbers == self._high), numbers, rounded).clip(
            self._low, self._high
        )

    def _place(self, numbers: Floats) -> Floats:
        shares = np.concatenate([one.shares(numbers[own]) for one, own in self._parts()])
        shares = shares.clip(0, 1)
        return np.where(self._stretched, np.arcsin(np.sqrt(shares)) * 2 / math.pi, shares)

    def _unrounded(self, place: Floats) -> Floats:
        shares = np.where(self._stretched, np.sin(place * math.pi / 2) ** 2, place)
        return np.concatenate([one.unrounded(shares[own]) for one, own in self._parts()])

    def _numbers(self, arguments: Arguments) -> Floats:
        values = (
            self.choices[one.name].index(arguments[one.name])
            if one.name in self.choices
            else arguments[one.name]
            for one in self._axes
        )
        return np.hstack(list(values), dtype=float)

    def _arguments(self, numbers: Floats, exact: bool = False) -> Arguments:
        """With `exact`, a whole number may have a fraction, as on the way to a condition."""
        found: Arguments = {}
        for one, own in self._parts():
            if one.name in self.choices:
                found[one.name] = self.choices[one.name][round(numbers[own.start])]
            else:
                values = numbers[own].astype(int if one.whole and not exact else float).tolist()
                found[one.name] = values[0] if one.size is None else values
        return found | {name: values[0] for name, values in self.choices.items() if not values[1:]}
