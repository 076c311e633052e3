"""Puts the measures of one formula into batches that cover the same stretches of simulation.

A measure's own batches go by its own count, so those of two measures drift apart, and would hide
their correlation. Here all count the same *slots*: replications, rows of a table, or observations
of the busiest measure. A slot in which a measure has no value gets a filler that weighs nothing.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.common.settings.run import Settings
from mrip.common.summaries.checkpoint import Aligned, AlignedMeasure, MeasureSummary
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.estimators.units import row_width, rows_of_values
from mrip.engine.series.block import Block

NO_WEIGHT = 1e-60  # not 0, so that a batch of fillers alone still has a mean


class AlignedTrackers:
    def __init__(self, names: Sequence[str], settings: Settings) -> None:
        self._settings = replace(settings, warmup=None)
        self.trackers = {name: MeasureTracker(name, self._settings, timed=True) for name in names}

    def add(self, name: str, slots: Ints, given: Block | Floats) -> None:
        """Puts values, or the rows of a UnitBuilder, into these slots, which must ascend."""
        if len(slots):
            self._add(name, slots, given, int(slots[-1]) + 1)

    def fill_up_to(self, stop: int) -> None:
        """No more values will come for the slots before `stop`."""
        for name, tracker in self.trackers.items():
            if tracker.count < stop:
                self._add(name, np.empty(0, np.int64), Block(np.empty(0)), stop)

    def _add(self, name: str, slots: Ints, given: Block | Floats, stop: int) -> None:
        tracker = self.trackers[name]
        size, places = stop - tracker.count, slots - tracker.count
        if not self._in_units:
            assert isinstance(given, Block)
            values, weights = np.zeros(size), np.full(size, NO_WEIGHT)
            values[places] = given.values
            weights[places] = 1.0 if given.durations is None else given.durations
            tracker.add(Block(values, weights))
            return
        specs = self._settings.specs_of(name)
        rows = np.zeros((size, row_width(specs)))
        rows[:, 0] = NO_WEIGHT
        rows[places] = rows_of_values(given.values, specs) if isinstance(given, Block) else given
        tracker.add_units(rows)

    @property
    def _in_units(self) -> bool:
        return self._settings.terminating and self._settings.per == "observation"

    def summary(self, batches: int) -> Aligned | None:
        if not all(tracker.count for tracker in self.trackers.values()):
            return None
        own = (tracker.summary(batches) for tracker in self.trackers.values())
        return Aligned(tuple(AlignedMeasure(s.name, s.batch_sums, s.distribution) for s in own))


def spread(count: int, slots: int) -> Ints:
    """The places of `count` values that are spread evenly over the slots."""
    return (2 * np.arange(count) + 1) * slots // max(2 * count, 1)


def with_aligned(
    summaries: Iterable[MeasureSummary], groups: Iterable[Aligned | None]
) -> tuple[MeasureSummary, ...]:
    """The summaries of one engine, with each group attached to the busiest of its measures."""
    found = list(summaries)
    for group in filter(None, groups):
        places = [place for place, one in enumerate(found) if one.name in group.names]
        if places:
            place = max(places, key=lambda place: found[place].batch_sums.count)
            found[place] = replace(found[place], aligned=(*found[place].aligned, group))
    return tuple(found)
