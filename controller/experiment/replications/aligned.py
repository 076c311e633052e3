"""Aligns the measures of each formula by replication, though some replications may lack some."""

from collections.abc import Sequence

import numpy as np

from mrip.common.errors import ProtocolError
from mrip.common.settings.run import Settings
from mrip.common.summaries.checkpoint import MAX_BATCHES, MeasureSummary
from mrip.common.summaries.outputs import Column
from mrip.controller.experiment.assessment.fit import check_fit
from mrip.controller.experiment.replications.readings import unit_rows
from mrip.engine.estimators.aligned import AlignedTrackers, with_aligned
from mrip.engine.estimators.measure import SavedTracker
from mrip.engine.series.block import Block


class AlignedTally:
    def __init__(self, settings: Settings, saved: Sequence[SavedTracker]) -> None:
        """Raises ProtocolError if what was saved does not fit the settings."""
        self._settings = settings
        self._groups = [AlignedTrackers(names, settings) for names in settings.groups]
        self._trackers = [one for group in self._groups for one in group.trackers.values()]
        if saved and [one.summary.name for one in saved] != [*sum(settings.groups, ())]:
            raise ProtocolError("the aligned measures do not fit the run's formulas")
        for tracker, one in zip(self._trackers, saved, strict=False):
            check_fit(one.summary, settings)
            if one.summary.batch_sums.count:
                tracker.restore(one, np.empty(0))

    def add(self, columns: Sequence[Column], stop: int) -> None:
        """The columns have the replications' indices for offsets. Those up to `stop` are done."""
        for group in self._groups:
            for column in (one for one in columns if one.name in group.trackers):
                rows = unit_rows(column, self._settings)
                values = Block(column.values) if rows is None else rows
                group.add(column.name, column.offsets.astype(np.int64), values)
            group.fill_up_to(stop)

    def attach(self, summaries: Sequence[MeasureSummary]) -> tuple[MeasureSummary, ...]:
        return with_aligned(summaries, (group.summary(MAX_BATCHES) for group in self._groups))

    def save(self) -> tuple[SavedTracker, ...]:
        return tuple(tracker.save() for tracker in self._trackers)
