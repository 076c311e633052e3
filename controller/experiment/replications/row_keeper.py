"""Keeps the values of a terminating run's first replications, as many as the limits allow."""

from collections.abc import Sequence

import numpy as np

from mrip.common.summaries.outputs import Column
from mrip.common.summaries.rows import DOUBLES, MAX_ROWS, MAX_VALUES, ReplicationRows
from mrip.engine.randomness.streams import small_seeds

_MISSING = np.array(np.nan, DOUBLES).tobytes()


class RowKeeper:
    def __init__(self, seed: str, saved: ReplicationRows) -> None:
        self._seed = int(seed)
        self._first, self._count = saved.first, len(saved)
        self._measures = {name: bytearray(values) for name, values in saved.measures.items()}
        self._rows: ReplicationRows | None = saved  # a cache, dropped when rows are added

    def add(self, start: int, stop: int, columns: Sequence[Column]) -> None:
        """Adds the replications from `start` to `stop`. The columns' offsets are their indices."""
        if start > self._first + self._count:  # the rows were full before these replications
            return
        start = self._first + self._count  # after a resume, the first of them may be here already
        names = self._measures.keys() | {column.name for column in columns}
        count = min(stop - self._first, MAX_ROWS, MAX_VALUES // max(len(names), 1))
        if count <= self._count:
            return
        stop = self._first + count
        added = {name: np.full(stop - start, np.nan, DOUBLES) for name in names}
        for column in columns:
            part = column.between(start, stop)
            added[column.name][part.offsets.astype(np.intp)] = part.values
        for name, values in added.items():
            if name not in self._measures:
                self._measures[name] = bytearray(_MISSING * self._count)
            self._measures[name] += values.tobytes()
        self._count, self._rows = count, None

    @property
    def rows(self) -> ReplicationRows:
        if self._rows is None:
            seeds = small_seeds(self._seed, self._first, self._count).astype(DOUBLES).tobytes()
            measures = {name: bytes(values) for name, values in sorted(self._measures.items())}
            self._rows = ReplicationRows(self._first, seeds, measures)
        return self._rows
