"""Sums up the replications of one design in bounded memory, and says what they show."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from mrip.common.errors import MripError
from mrip.common.settings.formulas import formula_of
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.common.summaries.outputs import Outputs
from mrip.common.summaries.rows import ReplicationRows
from mrip.controller.experiment.assessment.assessor import Assessor, Look
from mrip.controller.experiment.assessment.unobserved import looks_misspelt
from mrip.controller.experiment.replications.aligned import AlignedTally
from mrip.controller.experiment.replications.counters import Counters
from mrip.controller.experiment.replications.curves import CurveTally
from mrip.controller.experiment.replications.draws import DrawTally
from mrip.controller.experiment.replications.gaps import Gaps, missing_notes
from mrip.controller.experiment.replications.readings import Readings, unit_rows
from mrip.controller.experiment.replications.row_keeper import RowKeeper
from mrip.controller.experiment.replications.running_totals import MeasureTotals
from mrip.controller.experiment.replications.sequence import joined_columns
from mrip.controller.experiment.snapshot import SavedState


class Tally:
    paired = False  # whether it keeps running totals

    def __init__(self, settings: Settings, saved: SavedState) -> None:
        """Raises ProtocolError if what was saved does not fit the settings."""
        self.count = saved.counted
        self.refusal: str | None = None  # why the values that came cannot be counted
        self.gaps = Gaps(saved)
        self.draws = DrawTally(settings)
        self.curves = CurveTally(settings, saved.curves)
        self.rows = RowKeeper(settings.seed, saved.rows or ReplicationRows(saved.counted))
        self.totals = MeasureTotals(settings, saved.totals)
        self._settings = settings
        self._readings = Readings(settings, saved)
        self._aligned = AlignedTally(settings, saved.aligned)
        self._counters = Counters(settings.seed, saved.counters)
        if saved.draws is not None:
            self.draws.restore(saved.draws)

    def add(self, parts: Sequence[Outputs]) -> None:
        """Adds the next replications. A sum's last digits depend on how many come at a time."""
        columns, self.count = joined_columns(parts), parts[-1].stop
        self.rows.add(parts[0].start, self.count, columns)
        self.gaps.count(parts, columns)
        self._counters.count(columns)
        self.draws.add(parts, columns)
        try:
            self.curves.add(rows for part in parts for rows in part.curves)
        except MripError as error:
            self.refusal = self.refusal or str(error)
        for column in columns:
            try:
                self._readings.add(column)
            except MripError as error:
                self.refusal = self.refusal or str(error)
                continue
            if self.paired:
                units = unit_rows(column, self._settings)
                self.totals.add(column.name, column.offsets, column.values, units)
        self._aligned.add(columns, self.count)

    def summaries(self) -> tuple[MeasureSummary, ...]:
        return self._readings.shown.summaries(self.draws.attach)

    def look(self, assessor: Assessor, seconds: float, whole: bool) -> Look:
        """With no -e, the run waits for every measure but those that only number replications."""
        summaries = self.summaries()
        counters = set() if self._settings.specs else self._counters.names
        counters = counters - {spec.measure for spec in self._settings.kept}
        measured = self._aligned.attach([one for one in summaries if one.name not in counters])
        look = assessor.look(measured, seconds, whole, curves=self.curves.curves)
        if counters:
            numbering = [one for one in summaries if one.name in counters]
            aside = Assessor(replace(self._settings, derived=())).look(
                numbering, seconds, whole=False
            )
            look.estimates += [replace(one, requested=False) for one in aside.estimates]
        look.warnings += self.gaps.warnings(self.count, assessor.settings.goal)
        return look

    def describe(self, look: Look, named: Collection[str], last: bool) -> None:
        """Adds to the estimates what they describe. Notes with figures wait for the `last` look.

        `named` are the measures that the model has named, with a value or not.
        """
        readings = self._readings
        counts = readings.shown.counts
        asked = *self._settings.specs, *self._settings.derived
        specs = {spec.name: spec for spec in (*map(Spec, counts), *asked)}
        missing: dict[str, int] = {}
        for place, estimate in enumerate(look.estimates):
            names = formula_of(specs[estimate.name]).measures
            name = min(names, key=counts.__getitem__)
            curve = specs[estimate.name].needs_curve
            missing[name] = self.count - (estimate.observations if curve else counts[name])
            per = "replication" if curve else readings.per(name)
            mixed = len(set(map(readings.per, names))) > 1
            look.estimates[place] = replace(
                estimate, missing=missing[name], per=None if mixed else per
            )
        described = [(specs[one.name], one) for one in look.estimates]
        described = [(spec, one) for spec, one in described if not spec.is_derived]
        if last:
            # An empty replication makes no difference to an estimate over all observations.
            lacking = {
                name: n for name, n in missing.items() if readings.per(name) != "observation"
            }
            never = dict.fromkeys(sorted(set(named) - counts.keys()), self.count)
            for name in lacking.keys() - counts.keys():
                if looks_misspelt(name, counts):  # its estimate says so
                    del lacking[name]
            look.notes += missing_notes(lacking | never, self.count)
            look.notes += self.curves.notes()
            look.notes += readings.notes(described)
        else:
            look.notes += readings.early_notes(described)

    def save(self) -> SavedState:
        shown, other = self._readings.shown, self._readings.other
        return SavedState(
            counted=self.count,
            trackers=shown.save(),
            summaries=shown.earlier,
            other_trackers=other.save(),
            other_summaries=other.earlier,
            origins=dict(self._readings.origins),
            levels=dict(self.gaps.levels),
            counters=dict(self._counters.matches),
            silent=self.gaps.silent,
            rows=self.rows.rows,
            curves=self.curves.save(),
            draws=self.draws.save(),
            totals=dict(self.totals.measures),
            aligned=self._aligned.save(),
        )
