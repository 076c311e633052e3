"""Summarises a measure over one unit: a replication, or a period of a steady-state run.

Observations within a unit depend on one another, so an interval must rest on whole units. A unit
becomes one row of numbers, of the same width for every unit of the measure.
"""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.specs import Spec
from mrip.engine.series.block import Block

POINTS = 64  # that represent a unit's distribution; a power of two, so batches hold whole units
_MAX_HELD, _HELD_AFTER_THINNING = 1 << 14, 1 << 11
_WEIGHT, _MEAN, _SQUARES, _FIRST_HIT = range(4)


class Units(NamedTuple):
    """The rows of some units, split into their columns."""

    weights: Floats  # observations, or time
    means: Floats
    squares: Floats  # about the unit's own mean; 0 unless a variance is wanted
    hit_shares: Floats  # a row for each proportion
    points: Floats  # a row for each unit; empty unless a quantile is wanted

    @classmethod
    def of_rows(cls, rows: Floats, specs: Sequence[Spec]) -> "Units":
        first_point = _FIRST_HIT + sum(spec.needs_hits for spec in specs)
        hit_shares, points = rows[:, _FIRST_HIT:first_point].T, rows[:, first_point:]
        return cls(rows[:, _WEIGHT], rows[:, _MEAN], rows[:, _SQUARES], hit_shares, points)


def row_width(specs: Sequence[Spec]) -> int:
    hits = sum(spec.needs_hits for spec in specs)
    return _FIRST_HIT + hits + POINTS * any(spec.needs_distribution for spec in specs)


def rows_of_values(values: Floats, specs: Sequence[Spec]) -> Floats:
    """The rows of units that each have just one observation."""
    rows = np.repeat(values[:, None], row_width(specs), axis=1)
    rows[:, _WEIGHT], rows[:, _SQUARES] = 1.0, 0.0
    for place, spec in enumerate((spec for spec in specs if spec.needs_hits), _FIRST_HIT):
        rows[:, place] = spec.hits(values)
    return rows


class UnitBuilder:
    def __init__(self, specs: Sequence[Spec]) -> None:
        self._proportions = [spec for spec in specs if spec.needs_hits]
        self._wants_squares = any(spec.needs_squares for spec in specs)
        self._wants_points = any(spec.needs_distribution for spec in specs)
        self._begin()

    def _begin(self) -> None:
        self._weight = self._mean = self._squares = 0.0
        self._hits = [0.0] * len(self._proportions)
        self._held: list[tuple[Floats, Floats]] = []
        self._held_count = 0

    def add(self, block: Block) -> None:
        values = block.values
        if not len(values):
            return
        weights = np.ones(len(values)) if block.durations is None else block.durations
        weight = float(weights.sum())
        gap = float(values @ weights) / weight - self._mean
        total = self._weight + weight
        if self._wants_squares:
            own = float((values - (self._mean + gap)) ** 2 @ weights)
            self._squares += own + gap * gap * self._weight * weight / total
        self._mean += gap * (weight / total)
        self._weight = total
        for row, spec in enumerate(self._proportions):
            self._hits[row] += float(weights[spec.hits(values)].sum())
        if self._wants_points:
            self._held.append((values.copy(), weights.copy()))
            self._held_count += len(values)
            if self._held_count > _MAX_HELD:
                points = self._points(_HELD_AFTER_THINNING)
                self._held = [(points, np.full(len(points), total / len(points)))]
                self._held_count = len(points)

    def finish(self) -> Floats | None:
        """Ends the unit and begins the next. Returns its row, or None if it observed nothing."""
        if not self._weight:
            return None
        shares = (min(hits / self._weight, 1.0) for hits in self._hits)
        row = np.array([self._weight, self._mean, self._squares, *shares])
        if self._wants_points:
            row = np.append(row, self._points(POINTS))
        self._begin()
        return row

    def _points(self, count: int) -> Floats:
        """Values at evenly spaced ranks. A random offset makes each share right on average."""
        values, weights = map(np.concatenate, zip(*self._held, strict=True))
        # Seeded by the data, so that the model's streams are left alone.
        offset = zlib.crc32(values[:256].tobytes() + weights[:256].tobytes()) / 2**32
        order = values.argsort()
        running = weights[order].cumsum()
        ranks = (np.arange(count) + offset) * (running[-1] / count)
        points: Floats = values[order[running[:-1].searchsorted(ranks, "right")]]
        return points
