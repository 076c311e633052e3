"""What every reference model offers: observations, and the values that theory gives for them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from numbers import Real
from typing import ClassVar

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import UsageError
from mrip.common.settings.formulas import formula_of
from mrip.common.settings.specs import Spec
from mrip.engine.reference.laws import Law
from mrip.engine.series.block import Block

MIN_STRETCH = 512
MAX_STRETCH = 16_384  # stays in the processor's cache, and keeps running sums small
MAX_PARAMETER = 1e100  # its square, summed over a run, does not overflow


class ReferenceModel(ABC):
    """One replication. Subclasses take a Generator, then the parameters that -D sets."""

    summary: ClassVar[str]
    measures: ClassVar[tuple[str, ...]]  # the first is produced when the user names none
    cycles: bool = False  # set on an instance to get Block.cycle_starts
    controls: bool = False  # set on an instance to get a DrawnBlock, where the model has one

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    @abstractmethod
    def draw(self, count: int, measures: Sequence[str]) -> dict[str, Block]:
        """The next `count` observations of each of these measures."""

    @abstractmethod
    def _law(self, measure: str) -> Law | None:
        """The measure's steady-state distribution, if it has one."""

    def exact(self, spec: Spec) -> float | None:
        formula, values = formula_of(spec), []
        for part in formula.parts:
            if part.measure not in self.measures or not (law := self._law(part.measure)):
                return None
            values.append(law.exact(part))
        value = float(formula.evaluate(values))
        return value if math.isfinite(value) else None

    def variance_constant(self, spec: Spec) -> float | None:
        """The limit of n times the variance of the estimate from n observations, where known."""
        return None


class Tape:
    """A sample path, generated in stretches of fixed lengths and read in pieces of any length.

    So the digits do not depend on the counts asked for, and a small count costs only a slice.
    `extend(size)` gives the next stretch, of about that size, with time along its last axis.
    """

    def __init__(self, extend: Callable[[int], Floats]) -> None:
        self._extend = extend
        self._made = 0
        self._rest: Floats | None = None

    def take(self, count: int) -> Floats:
        rest = self._next_stretch() if self._rest is None else self._rest
        pieces = []
        while rest.shape[-1] < count:
            pieces.append(rest)
            count -= rest.shape[-1]
            rest = self._next_stretch()
        last, self._rest = rest[..., :count], rest[..., count:]
        return np.concatenate([*pieces, last], axis=-1) if pieces else last

    def _next_stretch(self) -> Floats:
        size = min(max(self._made // 4, MIN_STRETCH), MAX_STRETCH)
        self._made += size
        return self._extend(size)


def parameter(
    name: str,
    given: object,
    *,
    above: float = -math.inf,
    least: float = -MAX_PARAMETER,
    below: float = math.inf,
    most: float = MAX_PARAMETER,
) -> float:
    """`given` as a number, or a UsageError that says which bound it breaks."""
    if isinstance(given, bool) or not isinstance(given, Real):
        raise UsageError(f"The parameter {name} must be a number, not {given!r}.")
    for holds, rule in (
        (not given <= above, f"above {above:g}"),
        (not given < least, f"at least {least:g}"),
        (given <= most, f"at most {most:g}"),
        (given < below, f"below {below:g}"),
    ):
        if not holds:
            raise UsageError(f"The parameter {name} must be {rule}, not {given}.")
    return float(given)
