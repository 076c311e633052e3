"""Puts the replications of one design into the order of their index, each once."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.summaries.controls import DrawRows
from mrip.common.summaries.curves import CurveRows, longer_times
from mrip.common.summaries.outputs import Column, Outputs


class Sequencer:
    def __init__(self, taken: int = 0) -> None:
        self.taken = taken  # every index below has been passed on
        self.unbroken = taken  # every index below is finished
        self.furthest = taken  # no index from this one on is finished
        self.waiting: dict[int, Outputs] = {}  # beyond `unbroken`, by their first index
        self.waiting_values = 0
        self._waiting_starts: list[int] = []  # a heap
        self._ready: list[Outputs] = []  # cover all from `taken` to `unbroken`

    def first_missing(self, start: int, stop: float = math.inf) -> int:
        """The first unfinished index from `start` on. The search ends once it reaches `stop`."""
        start = max(start, self.unbroken)
        while start < stop and start in self.waiting:
            start += self.waiting[start].count
        return start

    def add(self, outputs: Outputs) -> None:
        known = self.waiting.get(outputs.start)
        if outputs.count <= (known.count if known else 0):
            return
        self.furthest = max(self.furthest, outputs.stop)
        if outputs.start <= self.unbroken:
            self._join(outputs)
        else:
            self.waiting[outputs.start] = outputs
            self.waiting_values += outputs.size - (known.size if known else 0)
            if known is None:
                heapq.heappush(self._waiting_starts, outputs.start)
        while self.waiting and self._waiting_starts[0] <= self.unbroken:
            outputs = self.waiting.pop(heapq.heappop(self._waiting_starts))
            self.waiting_values -= outputs.size
            self._join(outputs)

    def take(self, stop: int) -> list[Outputs]:
        """The replications up to `stop`, in order."""
        parts, used = [], 0
        while self.taken < stop:
            outputs = self._ready[used]
            parts.append(outputs.between(self.taken, min(stop, outputs.stop)))
            self.taken = parts[-1].stop
            used += self.taken == outputs.stop
        del self._ready[:used]
        return parts

    def __iter__(self) -> Iterator[Outputs]:
        """The outputs that have not been wholly taken."""
        yield from self._ready
        yield from self.waiting.values()

    def _join(self, outputs: Outputs) -> None:
        if outputs.stop > self.unbroken:
            self._ready.append(outputs)
            self.unbroken = outputs.stop


def joined(parts: Sequence[Outputs]) -> Outputs:
    """All the replications of a design from index 0 on. Raises MripError if curves do not fit."""
    if len(parts) == 1:
        return parts[0]
    silent = [part.start + part.silent for part in parts if part.silent is not None]
    names = dict.fromkeys(rows.name for part in parts for rows in part.curves)
    return Outputs(
        0,
        parts[-1].stop,
        tuple(joined_columns(parts)),
        np.concatenate(silent) if silent else None,
        tuple(_joined_curve(name, parts) for name in names),
        _joined_draws(parts),
        parts[0].design,
    )


def joined_columns(parts: Sequence[Outputs]) -> list[Column]:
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


def _joined_curve(name: str, parts: Sequence[Outputs]) -> CurveRows:
    own = [(part, rows) for part in parts for rows in part.curves if rows.name == name]
    times, (lengths, held) = own[0][1].times, np.zeros((2, parts[-1].stop))
    for part, rows in own:
        times = longer_times(name, times, rows.times)
        lengths[part.start : part.stop], held[part.start : part.stop] = rows.lengths, rows.held
    return CurveRows(name, own[0][1].axis, times, lengths, b"".join(r.cells for _, r in own), held)


def _joined_draws(parts: Sequence[Outputs]) -> DrawRows | None:
    each = [
        (start + d.offsets, d.sources, d.deviations, start + d.start_offsets, d.starts, d.families)
        for start, d in ((part.start, part.draws) for part in parts)
        if d is not None
    ]
    return DrawRows(*map(np.concatenate, zip(*each, strict=True))) if each else None
