"""Puts the replications of a terminating run into the order of their index, each once."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.messages import Column, Replications


class Sequencer:
    def __init__(self, taken: int = 0) -> None:
        self.taken = taken  # every index below has been passed on
        self.unbroken = taken  # every index below is finished
        self.waiting: dict[int, Replications] = {}  # beyond that, by their first index
        self.waiting_values = 0
        self._waiting_starts: list[int] = []  # a heap
        self._furthest_end = 0
        self._ready: deque[Replications] = deque()  # cover all from `taken` to `unbroken`

    @property
    def furthest(self) -> int:
        return max(self.unbroken, self._furthest_end)

    def first_missing(self, start: int, stop: float = math.inf) -> int:
        """The search ends once it has reached `stop`."""
        start = max(start, self.unbroken)
        while start < stop and start in self.waiting:
            start += self.waiting[start].count
        return start

    def add(self, report: Replications) -> None:
        known = self.waiting.get(report.start)
        if report.count > (known.count if known else 0):
            self.waiting[report.start] = report
            self.waiting_values += report.size - (known.size if known else 0)
            self._furthest_end = max(self._furthest_end, report.start + report.count)
            if known is None:
                heapq.heappush(self._waiting_starts, report.start)
        while self.waiting and self._waiting_starts[0] <= self.unbroken:
            start = heapq.heappop(self._waiting_starts)
            report = self.waiting.pop(start)
            self.waiting_values -= report.size
            if start + report.count > self.unbroken:
                self._ready.append(report)
                self.unbroken = start + report.count

    def take(self, stop: int) -> list[Replications]:
        """The replications up to `stop`, in order: what each report has of them."""
        parts = []
        while self.taken < stop:
            report = self._ready[0]
            end = min(stop, report.start + report.count)
            parts.append(report.between(self.taken, end))
            self.taken = end
            if end == report.start + report.count:
                self._ready.popleft()
        return parts

    def __iter__(self) -> Iterator[Replications]:
        """The reports that are not wholly passed on."""
        yield from self._ready
        yield from self.waiting.values()


def joined_columns(parts: Sequence[Replications]) -> list[Column]:
    """Each measure's column over all the parts, with the replications' indices for offsets."""
    pieces: dict[str, list[tuple[int, Column]]] = defaultdict(list)
    for part in parts:
        for column in part.columns:
            if len(column.values):
                pieces[column.name].append((part.start, column))
    return [
        Column(
            name,
            np.concatenate([start + column.offsets for start, column in each]),
            np.concatenate([column.values for _, column in each]),
            _joined([column.weights for _, column in each]),
            _joined([column.starts for _, column in each]),
            _joined([column.units for _, column in each]),
        )
        for name, each in pieces.items()
    ]


def _joined(arrays: Sequence[Floats | None]) -> Floats | None:
    given = [array for array in arrays if array is not None]
    return np.concatenate(given) if len(given) == len(arrays) else None
