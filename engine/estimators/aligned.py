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
from mrip.engine.series.block import Block

NO_WEIGHT = 1e-60  # not 0, so that a batch of fillers alone still has a mean


class AlignedTrackers:
    def __init__(self, names: Sequence[str], settings: Settings) -> None:
        settings = replace(settings, warmup=None)
        self.trackers = {name: MeasureTracker(name, settings, timed=True) for name in names}

    def add(self, name: str, slots: int, places: Ints, block: Block) -> None:
        """The measure's next `slots`. Its values go into those at `places`."""
        values, weights = np.zeros(slots), np.full(slots, NO_WEIGHT)
        values[places] = block.values
        weights[places] = 1.0 if block.durations is None else block.durations
        self.trackers[name].add(Block(values, weights))

    def add_units(self, name: str, slots: int, places: Ints, rows: Floats) -> None:
        """Like `add`, for the rows of a UnitBuilder."""
        padded = np.zeros((slots, rows.shape[1]))
        padded[:, 0] = NO_WEIGHT
        padded[places] = rows
        self.trackers[name].add_units(padded)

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
