"""The control variates of a terminating model: each source's total deviation in a replication."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.common.summaries.checkpoint import MAX_SUM
from mrip.common.summaries.controls import MAX_STARTS, DrawRows
from mrip.engine.controls import watching
from mrip.engine.controls.log import DrawLog

# Until the first look it is not known whether the run will be long enough for control variates. So
# the first replications of a model that draws very often are watched only in part.
TRIAL_REPLICATIONS, TRIAL_DRAWS = 64, 2000
_FEW_ENTRIES = 200  # are summed more quickly without numpy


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
        self._totals: dict[int, float] = {}  # by number
        self._warm_up: list[tuple[int, float]] | None = None  # once it has ended

    def end_warm_up(self) -> None:
        """The draws so far say little about what follows, so they are summed apart.

        They must not be dropped. A model may start again because of what it drew, and then the
        draws that remain do not have their usual mean.
        """
        if self._warm_up is None:
            self._warm_up = self._take_totals()

    def flush(self) -> None:
        spent = self._on_trial and len(self.entries) > self.max_entries
        super().flush()
        if spent:  # a count decides, so the draws so far keep their mean
            self.close()
            watching.uninstall()

    def finish(self) -> Drawn | None:
        self.close()
        # The controller leaves a family out of all replications. Here it would go from some only,
        # and that would bias the estimate.
        starts = [*self.starts.items(), *((0, family) for family in sorted(self.repeated) * 2)]
        deviations = self._take_totals()
        if self._warm_up is not None:
            # Whether a warm-up will end is not known when a draw is made. That it has ended is.
            # So the later draws get other ids, and the earlier ones keep theirs.
            deviations = self._warm_up + [(source ^ 1, total) for source, total in deviations]
        return Drawn(deviations, starts) if deviations or starts else None

    def _take_totals(self) -> list[tuple[int, float]]:
        if len(self.entries) > _FEW_ENTRIES:
            self.flush()
        totals, entries = self._totals, iter(self.entries)
        means, spreads = self._means, self._spreads
        for number, value in zip(entries, entries, strict=True):
            totals[number] = (
                totals.get(number, 0.0) + (float(value) - means[number]) / spreads[number]
            )
        self._totals = {}
        self.entries.clear()
        return [(self.sources[n], total) for n, total in totals.items() if abs(total) < MAX_SUM]

    def _sum_up(self, numbers: Ints, values: Floats) -> None:
        numbers, values = numbers[numbers > 0], values[numbers > 0]
        sums = np.bincount(numbers, self._deviations(numbers, values))
        for number in np.flatnonzero(sums).tolist():
            self._totals[number] = self._totals.get(number, 0.0) + float(sums[number])

    def _remember(self, start: int, family: int) -> bool:
        """A fixed seed shows only beside other replications, so the controller must see each."""
        return len(self.starts) < MAX_STARTS and super()._remember(start, family)


def to_draw_rows(replications: Sequence[Drawn | None]) -> DrawRows | None:
    drawn = [(offset, one) for offset, one in enumerate(replications) if one is not None]
    if not drawn:
        return None
    cells = [(offset, *cell) for offset, one in drawn for cell in one.deviations]
    starts = [(offset, *start) for offset, one in drawn for start in one.starts]
    return DrawRows(*(part for rows in (cells, starts) for part in _columns(rows)))


def _columns(rows: Sequence[tuple[int, int, float]]) -> Floats:
    return np.array(rows, float).reshape(-1, 3).T.copy()
