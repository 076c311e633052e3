"""Finds returned values that only say which replication it is: its index, number or seed."""

from collections.abc import Iterable, Mapping

import numpy as np

from mrip.common.summaries.outputs import Column
from mrip.engine.randomness.streams import small_seeds

_MIN_VALUES = 5  # with fewer, a real measure could match by chance


class Counters:
    def __init__(self, seed: str, saved: Mapping[str, int]) -> None:
        self.matches = dict(saved)  # by measure, the values that matched; 0 once any has not
        self._seed = int(seed)

    @property
    def names(self) -> set[str]:
        """The measures that only count replications. Empty if the model has no other measure."""
        found = {name for name, count in self.matches.items() if count >= _MIN_VALUES}
        return found if len(found) < len(self.matches) else set()

    def count(self, columns: Iterable[Column]) -> None:
        """The columns' offsets must be the replications' indices."""
        for column in columns:
            if (before := self.matches.get(column.name)) != 0:
                matched = self._matches(column)
                self.matches[column.name] = matched * ((before or 0) + len(column.values))

    def _matches(self, column: Column) -> bool:
        indices = column.offsets.astype(np.int64)
        first = int(indices[0])
        seeds = small_seeds(self._seed, first, int(indices[-1]) - first + 1)[indices - first]
        return any(np.array_equal(column.values, one) for one in (indices, indices + 1, seeds))
