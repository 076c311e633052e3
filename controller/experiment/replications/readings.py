"""The two ways to read an observed measure: per replication or per observation (--per).

Per replication, each replication's average is one value: what a day is like. Per observation, a
replication is a *unit* weighted by what it has observed: what a customer meets. The run estimates
one reading, and keeps the other to tell the user if they differ.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.settings.formulas import formula_of
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.checkpoint import MAX_BATCHES, MeasureSummary
from mrip.common.summaries.outputs import Column
from mrip.common.summaries.rows import DOUBLES
from mrip.controller.experiment.assessment.fit import check_fit
from mrip.controller.experiment.snapshot import Origin, SavedState
from mrip.controller.results.estimate import Estimate, Per
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.kinds import estimator_for
from mrip.engine.estimators.measure import MeasureTracker, SavedTracker
from mrip.engine.estimators.units import row_width
from mrip.engine.process.rows import mixed_ways
from mrip.engine.series.block import Block

_MAX_NOTES = 5
_PER: dict[Origin, Per] = {"returned": "replication", "observed": "observation", "level": "time"}
_WORDS: dict[Per, str] = {
    "replication": "a replication's average",
    "observation": "a single observation",
    "time": "a moment of time",
}


class _Reading:
    """The trackers of all measures, read in one way."""

    def __init__(self, settings: Settings, earlier: Sequence[MeasureSummary] = ()) -> None:
        self.settings = settings
        self.earlier = tuple(earlier)  # from before a resume; pooled as if from other engines
        self._trackers: dict[str, MeasureTracker] = {}
        self.counts: Counter[str] = Counter()  # of the replications with a value, by measure
        for summary in earlier:
            check_fit(summary, settings)
            self.counts[summary.name] += summary.batch_sums.count

    def add(self, column: Column) -> None:
        name, rows = column.name, unit_rows(column, self.settings)
        if name not in self._trackers:
            self._trackers[name] = MeasureTracker(name, self.settings, timed=rows is not None)
        self.counts[name] += len(column.values)
        if rows is None:
            self._trackers[name].add(Block(column.values))
        else:
            self._trackers[name].add_units(rows)

    def save(self) -> tuple[SavedTracker, ...]:
        return tuple(tracker.save() for tracker in self._trackers.values())

    def restore(self, saved: SavedTracker, state: SavedState) -> None:
        summary, values = saved.summary, np.empty(0)
        check_fit(summary, self.settings)
        self.counts[summary.name] += summary.batch_sums.count
        if summary.published:
            values = _values_of(summary.name, state)
            if len(values) != summary.batch_sums.count:
                self.earlier += (summary,)
                return
        self._trackers[summary.name] = MeasureTracker(summary.name, self.settings, summary.timed)
        self._trackers[summary.name].restore(saved, values)

    def summaries(
        self, complete: Callable[[MeasureSummary], MeasureSummary] = lambda summary: summary
    ) -> tuple[MeasureSummary, ...]:
        """`complete` is applied to each summary but the `earlier` ones."""
        own = (tracker.summary(MAX_BATCHES) for _, tracker in sorted(self._trackers.items()))
        return (*self.earlier, *map(complete, own))


class Readings:
    def __init__(self, settings: Settings, saved: SavedState) -> None:
        """Raises ProtocolError if what was saved does not fit the settings."""
        other = "observation" if settings.per == "replication" else "replication"
        self.origins = dict(saved.origins)
        self.shown = _Reading(settings, saved.summaries)
        self.other = _Reading(replace(settings, per=other, method="auto"), saved.other_summaries)  # type: ignore[arg-type]
        for reading, trackers in (self.shown, saved.trackers), (self.other, saved.other_trackers):
            for tracker in trackers:
                reading.restore(tracker, saved)
        self._settings = settings

    def add(self, column: Column) -> None:
        """Raises MripError if the measure cannot be read by observation, as was asked."""
        origin: Origin = "returned" if column.weights is None else "observed"
        origin = origin if column.starts is None else "level"
        if self.origins.setdefault(column.name, origin) != origin:
            if self._settings.per == "observation":
                raise mixed_ways(column.name)
            self.origins[column.name] = "returned"
        self.shown.add(column)
        if self.origins[column.name] != "returned" and self._settings.specs_of(column.name):
            self.other.add(column)

    def per(self, measure: str) -> Per:
        """What the measure's estimates describe."""
        if self._settings.per == "replication":
            return "replication"
        return _PER[self.origins.get(measure, "observed")]

    def notes(self, estimates: Iterable[tuple[Spec, Estimate]]) -> list[str]:
        """Notes on the estimates whose value in the other reading is outside their interval."""
        notes: dict[str, str] = {}
        for spec, shown, other in self._differences(estimates):
            # A user who gave --per observation knows both readings: one note a measure is enough.
            key = spec.measure if self._settings.per == "observation" else spec.name
            notes.setdefault(key, self._note(spec, shown, other))
            if len(notes) == _MAX_NOTES:
                break
        return list(notes.values())

    def early_notes(self, estimates: Iterable[tuple[Spec, Estimate]]) -> list[str]:
        """Notes on proportions that stay at 0 or 1, since no average crosses the threshold."""
        stuck = [(spec, one) for spec, one in estimates if spec.needs_hits and one.value in (0, 1)]
        if not stuck or self._settings.per == "observation":
            return []
        return [
            f"{shown.name} is about each replication's average of {spec.measure!r}, and has been "
            f"{shown.value:g} so far. For a share of observations or time, use --per observation."
            for spec, shown, _ in self._differences(stuck[:_MAX_NOTES])
        ]

    def _differences(
        self, estimates: Iterable[tuple[Spec, Estimate]]
    ) -> Iterator[tuple[Spec, Estimate, IntervalEstimate]]:
        summaries: dict[str, list[MeasureSummary]] = {}
        for summary in self.other.summaries():
            summaries.setdefault(summary.name, []).append(summary)
        for spec, shown in estimates:
            own = summaries.get(spec.measure)
            complete = self.other.counts[spec.measure] == self.shown.counts[spec.measure]
            if not own or not complete or spec.needs_curve:
                continue
            estimator = estimator_for(spec, self.other.settings)
            plain = _plain(shown)  # the other reading has no control variates
            # A value is far quicker to compute than an interval, and is usually enough.
            if len(own) == 1 and _holds(plain, estimator.of_one_engine(own[0], 0)):
                continue
            if _differ(plain, other := estimator.estimate(own, self._settings.goal)):
                yield spec, shown, other

    def _note(self, spec: Spec, shown: Estimate, other: IntervalEstimate) -> str:
        per = self.other.settings.per
        those = "replication" if per == "replication" else _PER[self.origins[spec.measure]]
        return (
            f"{shown.name} is {shown.value:.4g} for {_WORDS[self.per(spec.measure)]}, as shown, "
            f"but about {other.value:.3g} for {_WORDS[those]}. If you mean that, use --per {per}."
        )


def takes_plain_means(spec: Spec, settings: Settings) -> bool:
    """Whether the estimate is the mean of one number from each replication."""
    formula = formula_of(spec)
    means = all(part.kind in ("mean", "proportion") for part in formula.parts)
    return means and formula.is_linear and settings.per == "replication"


def check_units(column: Column, settings: Settings) -> None:
    """Raises ProtocolError if the column's units do not fit the settings."""
    if column.weights is None:  # then it has no units
        return
    specs = settings.specs_of(column.name)
    wanted = any(spec.needs_unit for spec in specs)
    size = 0 if column.units is None else len(column.units)
    if size != wanted * len(column.values) * row_width(specs):
        raise ProtocolError("a column's units do not fit the run's settings")


def _values_of(measure: str, saved: SavedState) -> Floats:
    """The measure's values in the counted replications, as far as the saved rows reach."""
    rows = saved.rows.measures if saved.rows and not saved.rows.first else {}
    values = np.frombuffer(rows.get(measure, b""), DOUBLES)[: saved.counted]
    return values[~np.isnan(values)]


def unit_rows(column: Column, settings: Settings) -> Floats | None:
    """The column as rows of units; None if the settings read it by replication."""
    if settings.per == "replication" or column.weights is None:
        return None
    if column.units is not None:
        return column.units.reshape(len(column.values), -1)
    return np.column_stack((column.weights, column.values, np.zeros(len(column.values))))


def _plain(shown: Estimate) -> Estimate:
    if shown.plain_value is None:
        return shown
    return replace(shown, value=shown.plain_value, low=shown.plain_low, high=shown.plain_high)


def _differ(shown: Estimate, other: IntervalEstimate) -> bool:
    if shown.value is None or other.value is None or np.isclose(shown.value, other.value, 1e-9, 0):
        return False
    if shown.low is not None:
        return not _holds(shown, other.value)
    # A threshold that many customers pass may never be passed by a day's average.
    return other.low is not None and not _holds(other, shown.value)


def _holds(interval: Estimate | IntervalEstimate, value: float | None) -> bool:
    low, high = interval.low, interval.high
    return not (low is None or high is None or value is None) and low <= value <= high
