"""The evidence of a terminating design whose replications are asked for by count, and all kept.

Only the replications that were asked for count. So engines that run ahead change no digit.
"""

from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import MripError
from mrip.common.settings.formulas import formula_of
from mrip.common.settings.specs import Goal, Spec
from mrip.common.summaries.curves import CurveRows
from mrip.common.summaries.outputs import Column, Outputs
from mrip.common.summaries.rows import ReplicationRows
from mrip.controller.experiment.assessment.assessor import Assessor, Look, examine
from mrip.controller.experiment.assessment.finite import finite_look
from mrip.controller.experiment.assessment.give_up import FAULT_GROWTH
from mrip.controller.experiment.health import Verdict
from mrip.controller.experiment.replications.draws import as_controls
from mrip.controller.experiment.replications.evidence import ReplicationEvidence
from mrip.controller.experiment.replications.gaps import Gaps, missing_notes
from mrip.controller.experiment.replications.readings import Readings, takes_plain_means
from mrip.controller.experiment.replications.row_keeper import RowKeeper
from mrip.controller.experiment.replications.sequence import joined
from mrip.controller.experiment.replications.tally import Tally
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.snapshot import SavedState
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Result
from mrip.controller.stats.corrected_mean import corrected_values
from mrip.controller.stats.delta_method import value_and_slopes

# The health checks run when a request ends with at least FIRST_CHECK replications (with fewer they
# see nothing), and with CHECK_GROWTH times the count at their last run.
FIRST_CHECK, CHECK_GROWTH = 16, 2
FULL_POWER = 2**14  # replications; more would not make the checks more sensitive
FIRST_WATCHED = 256  # most designs end far sooner, and so never pay for control variates
_NO_INTERVAL = "only the leading designs get intervals"
_NOTHING, _BLANK, _NO_VALUES = Outputs(0, 0), SavedState(), np.empty(0)


class LoggedReplications(ReplicationEvidence):
    asked = 0  # the largest count that a request has been granted
    _outputs = _NOTHING
    _saved = 0  # replications that are in the log
    _checked = 0  # the count at the last run of the health checks
    _faulty_since = 0  # the count at which the checks first saw the present fault
    _brief: tuple[int, Result] | None = None

    @property
    def count(self) -> int:
        return min(self.ledger.unbroken, self.asked)

    @property
    def needed(self) -> int:
        return self.asked

    @property
    def draws_from(self) -> int | None:
        return FIRST_WATCHED if self.settings.keeps_controls else None

    def open(self, request: Request) -> None:
        super().open(request)
        if not request.draws and self.settings.control_variates:
            self.settings = replace(self.settings, control_variates=False)

    def look(self, goal: Goal) -> Look:
        return self._look(Assessor(replace(self.settings, goal=goal, simultaneous=False)), False)

    def result_after(self, start: int) -> Result:
        look = self._look(Assessor(self.settings), True, start)
        return replace(self._as_result(look), observations=self.count - start)

    def brief_result(self) -> Result:
        if self._brief is None or self._brief[0] != self.news:
            look = Look(warnings=list(self.verdict.warnings))
            specs = self.settings.awaited([one.name for one in self._all().columns])
            look.estimates = [self._brief_estimate(spec) for spec in specs if self.count]
            look.notes = missing_notes({e.name: e.missing for e in look.estimates}, self.count)
            self._brief = self.news, self._as_result(look)
        return self._brief[1]

    def values(self, spec: Spec) -> Floats | None:
        values = self._values_of(spec)
        return values if len(values) == self.count else None

    def corrected_values(self, spec: Spec, count: int) -> Floats | None:
        values, draws = self.values(spec), self._all().draws
        if values is None or draws is None or not self.settings.keeps_controls:
            return None
        controls = as_controls(draws, count)
        return corrected_values(values[:count], controls) if controls else None

    def first_values(self) -> dict[str, Floats]:
        columns = ((one.name, self._counted(one)) for one in self._all().columns)
        return {name: values for name, values in columns if len(values)}

    def curve_rows(self, measure: str) -> CurveRows | None:
        own = (rows for rows in self._all().curves if rows.name == measure)
        return next((rows.between(0, self.count) for rows in own), None)

    def rows(self) -> ReplicationRows:
        return rows_of(self._all(), self.count, self.settings.seed)

    def outputs(self) -> Outputs:
        """The replications that count so far."""
        return self._all().between(0, self.count)

    def add(self, outputs: Outputs, seconds: float) -> None:
        self.seconds += seconds
        super().add(outputs, seconds)

    def kept(self, outputs: Outputs) -> Outputs:
        """The outputs without the measures that are not estimated."""
        specs, columns = self.settings.kept, outputs.columns
        kept = [c for c in columns if any(c.name in (s.measure, s.written) for s in specs)]
        if self.settings.specs and len(kept) < len(columns):
            return replace(outputs, columns=tuple(kept))
        return outputs

    def advance(self, now: float) -> None:
        if self.request is None or self.request.count is None:
            return
        self._fail_if_held_up(impatient=False)
        if self.count >= self.request.count and self._run_checks():
            self.end("done", "running")
        elif self._failure is not None:
            self.end(self._failure[0], "failed", self._failure[1])

    def unsaved(self) -> Outputs | None:
        """The replications that have come since the last call."""
        if (outputs := self._all()).count <= self._saved:
            return None
        start, self._saved = self._saved, outputs.count
        return replace(outputs.between(start, outputs.count), seed="", sender="")

    def restore(self, outputs: Outputs) -> None:
        self.check(outputs)
        self.add(outputs, 0.0)
        self._saved = self.ledger.issued = self.ledger.unbroken

    def _all(self) -> Outputs:
        """All replications up to the first gap, including those that were run ahead."""
        if self.ledger.taken < self.ledger.unbroken:
            parts = self.ledger.take(self.ledger.unbroken)
            try:
                self._outputs = joined([self._outputs, *parts] if self._outputs.count else parts)
            except MripError as error:
                self.fail(str(error))
        return self._outputs

    def _counted(self, column: Column) -> Floats:
        return column.values[: column.offsets.searchsorted(self.count)]

    def _values_of(self, spec: Spec) -> Floats:
        if spec.is_derived:
            return self._derived_values(spec)
        columns = {column.name: column for column in self._all().columns}
        spec = spec.among(columns)
        if (column := columns.get(spec.measure)) is None:
            return _NO_VALUES
        values = self._counted(column)
        return spec.hits(values).astype(float) if spec.needs_hits else values

    def _derived_values(self, spec: Spec) -> Floats:
        """Values whose mean is the estimate. Unless the formula is linear, each depends on all."""
        formula = formula_of(spec)
        rows = [self._values_of(part) for part in formula.parts]
        plain = all(takes_plain_means(part, self.settings) for part in formula.parts)
        if not (plain and self.count and all(len(row) == self.count for row in rows)):
            return _NO_VALUES
        with np.errstate(all="ignore"):
            if formula.is_linear:
                values = formula.evaluate(rows)
            else:
                means = np.mean(rows, axis=1)
                value, slopes = value_and_slopes(formula.expression, means)
                values = value + slopes @ (rows - means[:, None])
        return values if np.isfinite(values).all() else _NO_VALUES

    def _brief_estimate(self, spec: Spec) -> Estimate:
        values = self._values_of(spec)
        plain = len(values) and (spec.is_derived or takes_plain_means(spec, self.settings))
        value = float(values.sum() / len(values)) if plain else None
        numbers = value, None, None, self.settings.goal.confidence, None, len(values), 0
        counted = self.settings.per == "replication" and not spec.is_derived
        missing = self.count - len(values) if counted else 0
        return Estimate(spec.name, *numbers, "unconverged", _NO_INTERVAL, missing=missing)

    def _run_checks(self) -> bool:
        """Runs the health checks if due. False if the values cannot be read as the settings ask."""
        outputs = self._all()
        if self.count < max(FIRST_CHECK, CHECK_GROWTH * self._checked):
            return outputs.count >= self.count
        outputs, self._checked = outputs.between(0, self.count), self.count
        readings, gaps = Readings(self.settings, _BLANK), Gaps(_BLANK)
        columns = [column for column in outputs.columns if len(column.values)]
        for column in columns:
            readings.shown.add(column)
        gaps.count([outputs], columns)
        look = finite_look(lambda: examine(readings.shown.summaries(), self.settings))
        look.warnings += gaps.warnings(self.count, self.settings.goal)
        warnings, fault = look.verdict(self._decisive)
        self._faulty_since = (self._faulty_since or self.count) if fault else 0
        if fault and self.count >= min(FAULT_GROWTH * self._faulty_since, FULL_POWER):
            fault = fault._replace(lasting=True)
        self.verdict = Verdict(warnings, fault)
        return True

    def _look(self, assessor: Assessor, whole: bool, start: int = 0) -> Look:
        tally = Tally(self.settings, _BLANK)
        if (count := min(self.count, self._all().count)) > start:
            tally.add([replace(self._all().between(start, count), start=0)])

        def take() -> Look:
            look = tally.look(assessor, 0.0, whole=whole and bool(tally.curves.curves))
            tally.describe(look, (), last=whole)
            return look

        return finite_look(take)

    def _result(self) -> Result:
        look = self._look(Assessor(self.settings), True) if self.count else Look()
        codes = {(one.code, one.measure) for one in look.warnings}
        if self.verdict.fault is not None:
            found = self.verdict.fault.warning
            look.warnings += [found] * ((found.code, found.measure) not in codes)
        return self._as_result(look)


def rows_of(outputs: Outputs, count: int, seed: str) -> ReplicationRows:
    """The rows of a design's first `count` replications."""
    keeper = RowKeeper(seed, ReplicationRows())
    first = outputs.between(0, min(count, outputs.count))
    keeper.add(0, first.count, [column for column in first.columns if len(column.values)])
    return keeper.rows
