"""Columns that few rows fill, kept as a list of their cells so that the gaps cost nothing."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Ints

Array = np.ndarray[Any, Any]


class SparseColumns(NamedTuple):
    """The cells are in the order of their rows. Those of a column with no name do not count."""

    names: Mapping[int, str]  # by the column's number
    length: int  # in rows
    rows: Ints
    columns: Ints
    values: Array

    def present(self) -> list[str]:
        """The columns that have a cell here."""
        return [self.names[at] for at in np.unique(self.columns).tolist() if at in self.names]

    def by_column(self) -> Iterator[tuple[str, Ints]]:
        """The same, each with the positions of its cells."""
        order = self.columns.argsort(kind="stable")
        columns = self.columns[order]
        starts = np.flatnonzero(np.diff(columns, prepend=-1)).tolist()
        ends = [*starts[1:], len(order)]
        for at, start, end in zip(columns[starts].tolist(), starts, ends, strict=False):
            if at in self.names:
                yield self.names[at], order[start:end]

    def in_full(self, name: str, gap: object) -> Array:
        """One column, with `gap` in the rows that do not fill it."""
        own = self.columns == next(at for at, each in self.names.items() if each == name)
        column = np.full(self.length, gap, self.values.dtype)
        column[self.rows[own]] = self.values[own]
        return column

    def where(self, kept: NDArray[np.bool_]) -> "SparseColumns":
        """Only some of the cells."""
        return self._replace(
            rows=self.rows[kept], columns=self.columns[kept], values=self.values[kept]
        )

    def take(self, chosen: Ints) -> "SparseColumns":
        starts = self.rows.searchsorted(chosen)
        counts = self.rows.searchsorted(chosen, "right") - starts
        cells = np.arange(counts.sum()) + (starts + counts - counts.cumsum()).repeat(counts)
        rows = np.arange(len(chosen)).repeat(counts)
        return SparseColumns(self.names, len(chosen), rows, self.columns[cells], self.values[cells])

    def renamed(self, new: Mapping[str, str]) -> "SparseColumns":
        """Only the columns in `new` that have a cell here."""
        numbers = (at for at in np.unique(self.columns).tolist() if self.names.get(at) in new)
        return self._replace(names={at: new[self.names[at]] for at in numbers})
