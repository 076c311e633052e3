"""Uncertain inputs that come from the user's tables: bootstrap samples, and ready-made draws."""

import json
from functools import cached_property
from typing import Any

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable

# The means of bootstrap samples spread too little, since the data's own spread is uncertain. With
# this many fewer values in a sample, they spread about as much as Student's t says.
_FEWER = 3


@immutable(eq=False)
class DataColumn:
    name: str  # of the model's argument
    text: str  # such as "mean(times.csv:minutes)"
    values: Floats  # one for each row of the file; NaN for an empty cell
    as_sample: bool  # whether the model gets the sample itself, and not its mean


@immutable(eq=False)
class Bootstrap:
    """Columns of one file. A draw picks the same rows for all, so they stay correlated."""

    columns: tuple[DataColumn, ...]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def draw(self, shares: Floats) -> dict[str, list[Any]]:
        drawn: dict[str, list[Any]] = {name: [] for name in self.names}
        for share in shares:
            for column, sample in zip(self.columns, self.samples(share), strict=True):
                value = sample.tolist() if column.as_sample else float(sample.mean())
                drawn[column.name].append(value)
        return drawn

    def samples(self, share: float) -> list[Floats]:
        """The share only seeds the choice of rows, so near shares give unrelated samples."""
        rng, rows = np.random.default_rng(int(share * 2**53)), len(self.columns[0].values)
        size = rows if any(one.as_sample for one in self.columns) else max(rows - _FEWER, 2)
        while True:
            picks = rng.integers(rows, size=size)
            picked = (column.values[picks] for column in self.columns)
            samples = [values[~np.isnan(values)] for values in picked]
            if all(map(len, samples)):
                return samples

    def check(self) -> None:
        lengths = {len(column.values) for column in self.columns}
        if len(lengths) != 1 or any(np.isnan(column.values).all() for column in self.columns):
            raise ProtocolError("the data of an uncertain input are incomplete")


@immutable
class DrawTable:
    """Joint draws, such as a posterior sample. Every row is equally likely."""

    label: str
    content: str  # JSON: a list of values for each argument

    @cached_property
    def columns(self) -> dict[str, list[Any]]:
        return dict(json.loads(self.content))

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    @property
    def rows(self) -> int:
        return len(self.columns[self.names[0]])

    def draw(self, shares: Floats) -> dict[str, list[Any]]:
        picks = (shares * self.rows).astype(int).tolist()
        return {name: [values[at] for at in picks] for name, values in self.columns.items()}

    def check(self) -> None:
        try:
            lengths = set(map(len, self.columns.values()))
        except (ValueError, TypeError):
            lengths = set()
        if len(lengths) != 1 or 0 in lengths:
            raise ProtocolError("the table of draws is incomplete")
