"""Turns points of the unit cube, on which the statistics work, into the model's arguments."""

import math
from collections.abc import Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.controller.results.calibration import Arguments
from mrip.controller.studies.inputs.ranges import Range

_DIGITS = 5  # beyond those that all the points share


class Box:
    """It has a column for each input. Each number of a list is an input."""

    def __init__(self, ranges: Sequence[Range]) -> None:
        self.names = [name for one in ranges for name in one.names]
        self.columns = [one for one in ranges for _ in one.names]
        self._ranges = ranges

    def __len__(self) -> int:
        return len(self.columns)

    def snap(self, points: Floats) -> Floats:
        """Moves each whole input to the share that stands for its value."""
        snapped = points.copy()
        for column, one in enumerate(self.columns):
            if one.whole:
                snapped[:, column] = one.shares(one.values(points[:, column]))
        return snapped

    def values(self, points: Floats) -> Floats:
        return np.column_stack([one.values(points[:, at]) for at, one in enumerate(self.columns)])

    def arguments(self, points: Floats) -> list[Arguments]:
        """Rounded, so that people can read them, but far too little to matter."""
        columns = iter(map(_rounded, self.columns, self.values(points).T))
        by_name: dict[str, Sequence[int | float | list[int | float]]] = {}
        for one in self._ranges:
            own = [next(columns) for _ in one.names]
            by_name[one.name] = own[0] if one.size is None else [*map(list, zip(*own, strict=True))]
        return [dict(zip(by_name, row, strict=True)) for row in zip(*by_name.values(), strict=True)]


def _rounded(within: Range, values: Floats) -> list[int | float]:
    if within.whole:
        return [int(value) for value in values]
    spread = np.ptp(values)
    shared = math.ceil(math.log10(np.abs(values).max() / spread)) if spread else 12
    digits = min(_DIGITS + max(shared, 0), 17)
    return [min(max(float(f"{v:.{digits}g}"), within.low), within.high) for v in values.tolist()]
