"""Gathers the rows of one replication: skips empty cells, and turns levels into durations."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import UsageError
from mrip.common.tables.rows import Rows
from mrip.controller.studies.recorded.accumulators import Accumulator, Average, Unit
from mrip.engine.sim.buffers import LevelBuffer

Store = TypeVar("Store", bound=Accumulator | Average | Unit)


class Replication(Generic[Store]):
    def __init__(self, new_store: Callable[[str], Store]) -> None:
        self.stores: dict[str, Store] = {}
        self._new_store: Callable[[str], Store] = new_store
        self._levels: dict[str, LevelBuffer] = {}
        self._latest: dict[str, float] = {}  # the latest time of each measure
        self._end = -np.inf

    def add(self, rows: Rows) -> None:
        self._end = max(self._end, rows.end)
        checked = False
        for name, values, filled in rows.filled():
            if name not in self.stores:
                self.stores[name] = self._new_store(name)
            if rows.times is None:
                cycles = None if rows.cycles is None else rows.cycles[filled]
                self.stores[name].add(values, None, cycles)
                continue
            latest = self._latest.get(name, -np.inf)
            if not checked or rows.times[0] < latest:
                _check_times(rows, rows.times, latest)
            checked, self._latest[name] = True, rows.times[-1]
            self._change_level(name, values, rows.times[filled])

    def close(self) -> None:
        """Each level holds until the replication's last row."""
        end = np.array([max([self._end, *self._latest.values()])])
        for name in self._levels:
            self._change_level(name, np.zeros(1), end)

    def _change_level(self, name: str, values: Floats, times: Floats) -> None:
        level = self._levels.setdefault(name, LevelBuffer(name))
        level.extend(values, times)
        block = level.take()
        self.stores[name].add(block.values, block.durations, None)


def _check_times(rows: Rows, times: Floats, latest: float) -> None:
    steps = np.diff(times, prepend=latest)
    if (wrong := ~(steps >= 0)).any():
        row = int(wrong.argmax())
        if np.isnan(times[row]):
            raise UsageError(f"{rows.place(row)}: the time is missing.")
        raise UsageError(
            f"{rows.place(row)}: time goes backwards, by {-steps[row]:g}. If a new replication "
            "begins there, name its column with --replication, or pass --restart split. If "
            "another measure or design does, pass --measure COLUMN; after a restart, "
            "--restart skip."
        )
