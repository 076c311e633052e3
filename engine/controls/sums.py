"""Batch totals of control variates in bounded memory, and which sources are given room."""

from collections.abc import Collection, Mapping, Sequence
from itertools import islice

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable
from mrip.common.summaries.checkpoint import MAX_BATCHES, MAX_SUM, BatchSums
from mrip.common.summaries.controls import (
    COLUMNS_OF_A_SOURCE,
    ID_RANGE,
    MAX_SOURCES,
    MAX_STARTS,
    Controls,
)

_BATCHES = MAX_BATCHES + 2  # a draw may belong to an observation that is not complete yet
_TAKEOVER = 4  # a source takes the slot of another when it has 4 times as many draws
_MAX_WAITING = 1024


@immutable
class SavedSlots:
    sources: tuple[int, ...] = ()  # by slot
    drawn: tuple[int, ...] = ()  # the sources whose draws are counted
    draws: tuple[int, ...] = ()

    def check(self) -> None:
        if len(self.sources) > MAX_SOURCES or len(self.drawn) != len(self.draws):
            raise ProtocolError("the sources of control variates do not fit their counts")


@immutable
class SavedSums:
    batch: int
    totals: bytes  # little-endian doubles


class Slots:
    """Sources get a slot as they come. When all are taken, the busiest keep theirs."""

    def __init__(self, fewest_draws: int) -> None:
        self.sources: list[int] = []
        self._fewest_draws = fewest_draws
        self._draws: dict[int, int] = {}

    def of(self, sources: Sequence[int]) -> Ints:
        """The slot of each source, or -1 if it has none."""
        for source in sources:
            if len(self.sources) < MAX_SOURCES and source not in self.sources:
                self.sources.append(source)
        slots = {source: slot for slot, source in enumerate(self.sources)}
        return np.array([slots.get(source, -1) for source in sources], np.int64)

    def count(self, sources: Sequence[int], draws: Sequence[int]) -> list[int]:
        """Count draws that have been summed. Returns the slots that go to other sources."""
        for source, more in zip(sources, draws, strict=True):
            self._draws[source] = self._draws.get(source, 0) + more
        waiting = sorted(self._draws.keys() - self.sources, key=self._busiest_first)
        for source in waiting[_MAX_WAITING:]:
            del self._draws[source]
        freed = []
        for source in waiting:
            idlest = max(self.sources, key=self._busiest_first)
            if self._draws[source] <= _TAKEOVER * self._draws[idlest]:
                break
            freed.append(self.sources.index(idlest))
            self.sources[freed[-1]] = source
        return freed

    def in_use(self, repeated: Collection[int]) -> dict[int, int]:
        """By slot, the sources that are worth sending."""
        return {
            slot: source
            for slot, source in enumerate(self.sources)
            if self._draws.get(source, 0) >= self._fewest_draws
            if source // ID_RANGE not in repeated
        }

    def save(self) -> SavedSlots:
        return SavedSlots(tuple(self.sources), tuple(self._draws), tuple(self._draws.values()))

    def restore(self, saved: SavedSlots) -> None:
        self.sources = list(saved.sources)
        self._draws = dict(zip(saved.drawn, saved.draws, strict=True))

    def _busiest_first(self, source: int) -> tuple[int, int]:
        return -self._draws.get(source, 0), source


class ControlSums:
    """Of one measure: for each slot and column, the totals in batches of its observations."""

    def __init__(self, columns: int) -> None:
        self._batch = 1
        self._totals = np.zeros((0, columns, _BATCHES))

    def add(self, slots: Ints, observations: Ints, columns: Sequence[Floats]) -> None:
        """Each draw has a slot, the index of its observation, and a term for each column."""
        if not len(slots):
            return
        self._make_room(int(slots.max()) + 1, int(observations.max()) + 1)
        cells = slots * _BATCHES + (observations >> (self._batch.bit_length() - 1))
        for column, terms in enumerate(columns):
            totals = np.bincount(cells, terms, len(self._totals) * _BATCHES)
            self._totals[:, column] += totals.reshape(-1, _BATCHES)

    def add_rows(self, slot: int, first: int, columns: Sequence[Floats]) -> None:
        """A draw for each observation from the index `first` on."""
        self._make_room(slot + 1, first + len(columns[0]))
        batch, filled = divmod(first, self._batch)
        starts = np.arange(-filled, len(columns[0]), self._batch)
        starts[0] = 0
        for column, terms in enumerate(columns):
            self._totals[slot, column, batch : batch + len(starts)] += np.add.reduceat(
                terms, starts
            )

    def clear(self, slots: Sequence[int]) -> None:
        self._totals[[slot for slot in slots if slot < len(self._totals)]] = 0

    def summary(
        self,
        batch_sums: BatchSums,
        sources: Mapping[int, int],
        starts: Mapping[int, int],
        repeated: Collection[int] = (),
    ) -> Controls | None:
        """The totals, in the same batches as the measure's sums. `sources` are by slot."""
        slots = [slot for slot in sources if slot < len(self._totals)]
        if batch_sums.batch < self._batch or not batch_sums.count or not slots:
            return None
        batches, width = len(batch_sums.sums), self._totals.shape[1]
        sums = np.zeros((len(slots), width, batches))
        merged = _merged(self._totals[slots], batch_sums.batch // self._batch)[..., :batches]
        sums[..., : merged.shape[-1]] = merged
        usable = (np.abs(sums) < MAX_SUM).all(axis=-1)
        if not usable.any():
            return None
        ids = np.array([sources[slot] for slot in slots], float)[:, None] * COLUMNS_OF_A_SOURCE
        first = np.array(list(islice(starts.items(), MAX_STARTS)), float).reshape(-1, 2)
        return Controls(
            (ids + np.arange(width))[usable],
            sums[usable].ravel(),
            first[:, 0],
            first[:, 1],
            np.array(sorted(repeated), float),
        )

    def save(self) -> SavedSums:
        return SavedSums(self._batch, self._totals.astype("<f8").tobytes())

    def restore(self, saved: SavedSums) -> None:
        shape = self._totals.shape[1:]
        if saved.batch < 1 or len(saved.totals) % (8 * shape[0] * shape[1]):
            raise ProtocolError("the sums of control variates do not fit their batches")
        self._batch = saved.batch
        self._totals = np.frombuffer(saved.totals, "<f8").reshape(-1, *shape).astype(float)

    def _make_room(self, slots: int, observations: int) -> None:
        if (more := slots - len(self._totals)) > 0:
            self._totals = np.pad(self._totals, ((0, more), (0, 0), (0, 0)))
        if (factor := 1 << ((observations - 1) // (_BATCHES * self._batch)).bit_length()) > 1:
            merged, totals = _merged(self._totals, factor), np.zeros_like(self._totals)
            totals[..., : merged.shape[-1]] = merged
            self._batch, self._totals = self._batch * factor, totals


def _merged(totals: Floats, factor: int) -> Floats:
    return np.add.reduceat(totals, np.arange(0, _BATCHES, factor), axis=-1)
