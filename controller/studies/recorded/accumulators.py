"""Accumulates the values of one measure in one replication."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import UsageError
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.checkpoint import MAX_BATCHES, MeasureSummary
from mrip.engine.estimators.batch_sums import UnusableValue
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.estimators.units import UnitBuilder
from mrip.engine.series.block import Block

# Values are added in blocks of this fixed size, so that a file's format cannot change the rounding.
BLOCK = 4096


class Accumulator:
    """Hands the values to the tracker that an engine would use."""

    def __init__(self, name: str, settings: Settings, timed: bool) -> None:
        self._name = name
        self._tracker = MeasureTracker(name, settings, timed)
        self._values: list[Floats] = []
        self._durations: list[Floats] = []
        self._opens_cycle: list[Floats] = []
        self._waiting = 0
        self._cycle = 0.0

    def add(self, values: Floats, durations: Floats | None, cycles: Floats | None) -> None:
        """`cycles` counts the regeneration points up to each value."""
        self._values.append(values)
        if durations is not None:
            self._durations.append(durations)
        if cycles is not None and len(cycles):
            self._opens_cycle.append(np.diff(cycles, prepend=self._cycle))
            self._cycle = cycles[-1]
        self._waiting += len(values)
        if self._waiting >= BLOCK or len(self._values) > 64:
            self._hand_over(self._waiting - self._waiting % BLOCK)

    def add_units(self, rows: Floats) -> None:
        """Used instead of `add` with --per observation. Each row comes from `Unit.finish`."""
        with self._adding():
            self._tracker.add_units(rows)

    def summary(self) -> MeasureSummary:
        self._hand_over(self._waiting)
        return self._tracker.summary(MAX_BATCHES)

    def _hand_over(self, count: int) -> None:
        values, durations, opens = (
            _take(pieces, count) for pieces in (self._values, self._durations, self._opens_cycle)
        )
        self._waiting -= count
        for first in range(0, count, BLOCK):
            part = slice(first, first + BLOCK)
            assert values is not None
            block = Block(
                values[part],
                None if durations is None else durations[part],
                None if opens is None else np.flatnonzero(opens[part]),
            )
            with self._adding():
                self._tracker.add(block)

    @contextmanager
    def _adding(self) -> Iterator[None]:
        try:
            yield
        except UnusableValue:
            raise UsageError(f"The values of {self._name!r} are too large to add up.") from None


def _take(pieces: list[Floats], count: int) -> Floats | None:
    if not pieces:
        return None
    joined = np.concatenate(pieces)
    pieces[:] = [joined[count:].copy()]
    return joined[:count]


class Average:
    """The mean of one terminating replication."""

    __slots__ = ("total", "weight")

    def __init__(self) -> None:
        self.total = self.weight = 0.0

    def add(self, values: Floats, durations: Floats | None, cycles: Floats | None) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            self.total += float(values.sum() if durations is None else values @ durations)
        self.weight += len(values) if durations is None else float(durations.sum())

    def finish(self) -> float | None:
        return self.total / self.weight if self.weight else None


class Unit:
    """All that --per observation needs to know of one terminating replication."""

    def __init__(self, specs: tuple[Spec, ...]) -> None:
        self._builder = UnitBuilder(specs)

    def add(self, values: Floats, durations: Floats | None, cycles: Floats | None) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            self._builder.add(Block(values, durations))

    def finish(self) -> Floats | None:
        return self._builder.finish()
