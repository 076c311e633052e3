"""The control variates of a terminating model: each source's total deviation in a replication."""

from array import array
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.common.summaries.checkpoint import MAX_SUM
from mrip.common.summaries.controls import MAX_STARTS, DrawRows
from mrip.engine.controls import watching
from mrip.engine.controls.log import MAX_NUMBERS, DrawLog

# Until the first look it is not known whether the run will be long enough for control variates. So
# the first replications of a model that draws very often are watched only in part.
TRIAL_REPLICATIONS, TRIAL_DRAWS = 64, 2000
_ZEROS = array("d", [0.0] * MAX_NUMBERS)


class Drawn(NamedTuple):
    """What one replication drew."""

    deviations: list[tuple[int, float]]  # each with its source
    starts: list[tuple[int, int]]  # each with its family


class ReplicationLog(DrawLog):
    def __init__(self, on_trial: bool = False) -> None:
        """A replication `on_trial` is watched only for its first TRIAL_DRAWS draws."""
        super().__init__()
        self._on_trial = on_trial
        if on_trial:
            self.max_entries = 2 * TRIAL_DRAWS
        self._totals = _ZEROS[:]  # by number. In the place of 0, two for each draw since a flush.
        self.sums = self._totals, self._means, self._spreads
        self._warm_up: list[tuple[int, float]] | None = None  # once it has ended

    def add(self, number: int, value: float) -> None:
        deviation = (float(value) - self._means[number]) / self._spreads[number]
        totals = self._totals
        totals[number] += deviation
        totals[0] = count = totals[0] + 2
        if count > self.max_entries:
            self.flush()

    def end_warm_up(self) -> None:
        """The draws so far say little about what follows, so they are summed apart.

        They must not be dropped. A model may start again because of what it drew, and then the
        draws that remain do not have their usual mean.
        """
        if self._warm_up is None:
            self._warm_up = self._deviations_so_far()
            self._totals[:] = _ZEROS

    def flush(self) -> None:
        spent = self._on_trial and self._totals[0] > self.max_entries
        self._totals[0] = 0
        if spent:  # a count decides, so the draws so far keep their mean
            self.close()
            watching.uninstall()

    def finish(self) -> Drawn | None:
        self.close()
        # The controller leaves a family out of all replications. Here it would go from some only,
        # and that would bias the estimate.
        starts = list(self.starts.items())
        if self.repeated:
            starts += [(0, family) for family in sorted(self.repeated) * 2]
        deviations = self._deviations_so_far()
        if self._warm_up is not None:
            # Whether a warm-up will end is not known when a draw is made. That it has ended is.
            # So the later draws get other ids, and the earlier ones keep theirs.
            deviations = self._warm_up + [(source ^ 1, total) for source, total in deviations]
        return Drawn(deviations, starts) if deviations or starts else None

    def _deviations_so_far(self) -> list[tuple[int, float]]:
        found = []
        for number in range(1, len(self.sources)):
            if 0 < abs(total := self._totals[number]) < MAX_SUM:
                found.append((self.sources[number], total))
        return found

    def _sum_up(self, numbers: Ints, values: Floats) -> None:
        numbers, values = numbers[numbers > 0], values[numbers > 0]
        sums = np.bincount(numbers, self._deviations(numbers, values))
        for number in np.flatnonzero(sums).tolist():
            self._totals[number] += float(sums[number])

    def _remember(self, start: int, family: int) -> bool:
        """A fixed seed shows only beside other replications, so the controller must see each."""
        return len(self.starts) < MAX_STARTS and super()._remember(start, family)


def to_draw_rows(replications: Sequence[Drawn | None]) -> DrawRows | None:
    offsets = [offset for offset, one in enumerate(replications) if one is not None]
    if not offsets:
        return None
    deviations, starts = zip(*filter(None, replications), strict=True)
    return DrawRows(*_columns(offsets, deviations), *_columns(offsets, starts))


def _columns(offsets: list[int], pairs: Sequence[list[tuple[int, float]]]) -> list[Floats]:
    """Each replication has a list of pairs. Every pair becomes a row, after the offset."""
    cells = np.fromiter(chain.from_iterable(chain.from_iterable(pairs)), float)
    repeated = np.repeat(np.array(offsets, float), list(map(len, pairs)))
    return [repeated, *cells.reshape(-1, 2).T.copy()]
