"""The evidence of a terminating design that runs to a precision: summaries of a bounded size.

Its *course* is the steps in which replications are counted, and the counts at which it is looked
at. The course depends on the values alone, so the digits are the same on any engines and after a
resume.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.common.summaries.outputs import Outputs
from mrip.common.summaries.rows import DOUBLES, ReplicationRows
from mrip.controller.experiment.assessment.assessor import REPEATING, Assessor, Look
from mrip.controller.experiment.engines.roster import Engine, Roster
from mrip.controller.experiment.evidence import SummedEvidence
from mrip.controller.experiment.replications.evidence import ReplicationEvidence
from mrip.controller.experiment.replications.gaps import no_values_reason
from mrip.controller.experiment.replications.ledger import Ledger
from mrip.controller.experiment.replications.running_totals import RunningTotals
from mrip.controller.experiment.replications.tally import Tally
from mrip.controller.experiment.request import Ending, Request
from mrip.controller.experiment.snapshot import SavedDesign, SavedEngine, SavedState
from mrip.controller.results.run import Result, RunStatus
from mrip.controller.stats.independent import MIN_REPLICATIONS

_MAX_SAVED_VALUES = 100_000  # in replications not yet counted; any more are quick to run again
# Two engines repeat each other if their first _OPENING_VALUES are equal, and _OPENING_VARIETY of
# those differ from the commonest value.
_OPENING_VALUES, _OPENING_VARIETY = 32, 16
_GRACE_SECONDS = 2.0  # to wait for the replications before one that has failed


class SummedReplications(SummedEvidence, ReplicationEvidence):
    def __init__(
        self, design: int, settings: Settings, decisive: Sequence[Spec], roster: Roster
    ) -> None:
        super().__init__(design, settings, decisive)
        self.workers: set[Engine] = set()
        self.limit = settings.max_observations or math.inf
        self._roster = roster
        self._tally = Tally(settings, SavedState())
        self._next_look = settings.min_replications or MIN_REPLICATIONS
        self._given: Counter[str] = Counter()  # the counted replications, by engine
        # A limit or an ending counts replications off the course. A resume goes on from this state,
        # which is from just before that.
        self._left_at: SavedState | None = None
        self._since: list[Outputs] = []  # the replications counted off the course
        self._closed = False
        self._summaries: tuple[int, dict[str, MeasureSummary]] = 0, {}  # at that count
        self._openings: dict[str, list[float]] = defaultdict(list)
        self._seen_openings: dict[tuple[float, ...], int] = {}

    @property
    def count(self) -> int:
        return self._tally.count

    @property
    def needed(self) -> int:
        return int(min(self._next_look, self.limit))

    @property
    def draws_from(self) -> int | None:
        return 0 if self._tally.draws.wanted else None

    @property
    def engines(self) -> int:
        return len(self.workers)

    @property
    def has_had_engines(self) -> bool:
        return bool(self.ledger.issued)

    def first_values(self) -> dict[str, Floats]:
        rows = self.rows().measures.items()
        columns = ((name, np.frombuffer(values, DOUBLES)) for name, values in rows)
        return {name: values[~np.isnan(values)] for name, values in columns}

    def totals(self, measure: str) -> RunningTotals | None:
        return self._tally.totals.measures.get(measure)

    def complete_summary(self, measure: str) -> MeasureSummary | None:
        if self._summaries[0] != self.count:
            whole = (one for one in self._tally.summaries() if one.batch_sums.count == self.count)
            self._summaries = self.count, {one.name: one for one in whole}
        return self._summaries[1].get(measure)

    def rows(self) -> ReplicationRows:
        return self._tally.rows.rows

    def open(self, request: Request) -> None:
        was_decided = self.decided
        super().open(request)
        if was_decided and not self.decided and self._tally.draws.start_again():
            self.ledger.forget_unused()  # what engines have run ahead lacks its draws
        self._tally.paired = request.paired

    def add(self, outputs: Outputs, seconds: float) -> None:
        if self.decided:
            return
        super().add(outputs, seconds)
        self._tally.gaps.see(outputs, seconds)
        self._check_for_repeats(outputs)
        if self._closed:
            self.close()

    def end(self, ending: Ending, status: RunStatus, reason: str | None = None) -> None:
        super().end(ending, status, reason)
        if self.broken:
            self.close()
        elif self.decided and self._left_at is None:
            self._tally.curves.shrink()
            self.ledger.forget_unused()

    def close(self) -> None:
        """No further look will come, so this counts all that can be counted."""
        self._closed = True
        if not self.decided:
            self._leave_course(int(min(self.ledger.unbroken, self.limit)))

    def restore(self, saved: SavedDesign) -> None:
        super().restore(saved)
        state = saved.state
        self._tally, self.ledger = Tally(self.settings, state), Ledger(state.counted)
        self._next_look = state.next_look or self._next_look
        self._given.update({engine.id: engine.observations for engine in saved.engines})
        for outputs in state.uncounted:
            self.check(outputs)
            self._tally.gaps.see(outputs, 0.0)
            self.ledger.add(outputs)

    def _look_due(self, now: float) -> bool:
        self._count_on()
        failed = self.ledger.failed
        self._fail_if_held_up(failed is not None and now >= failed.since + _GRACE_SECONDS)
        if self._tally.gaps.gives_no_values(self.ledger.unbroken):
            self.fail(no_values_reason(self.ledger.unbroken, self.measures))
        if self._tally.refusal is not None:
            self.fail(self._tally.refusal)
        return not self.broken and self.count >= self.needed

    def _count_on(self) -> None:
        unbroken, most = self.ledger.unbroken, self._tally.curves.max_step
        while self.count < self.needed:
            stop = int(min(self.count + min(1 + self.count // 32, most), self._next_look))
            if min(stop, self.limit) > unbroken:
                return
            if stop >= self.limit:
                self._leave_course(int(self.limit))
            else:
                self._count(stop)

    def _leave_course(self, stop: int) -> None:
        if stop > self.count:
            self._left_at = self._left_at or self._on_course()
            self._since += self._count(stop)

    def _count(self, stop: int) -> list[Outputs]:
        self._tally.add(parts := self.ledger.take(stop))
        for part in parts:
            if (engine := self._roster.get(part.sender)) is None:
                continue
            self._given[engine.id] += part.count
            if self._left_at is None:
                engine.observations += part.count
            else:
                engine.last_replications += part.count
        return parts

    def _look(self, assessor: Assessor, whole: bool) -> Look:
        look = self._tally.look(assessor, self.seconds, whole)
        if whole:
            self._tally.describe(look, self.measures, last=self.status != "running")
        return look

    def _plan(self, look: Look) -> None:
        self._tally.draws.weigh(look.control_gain, self.count, look.control_outlook)
        self._next_look = max(math.ceil(self.count * look.growth), self.count + 1)

    def _look_again(self) -> None:
        if self.count:
            self._next_look = max(self.count, self.settings.min_replications or MIN_REPLICATIONS)

    def _described(self, look: Look) -> Result:
        over = self.status != "running"
        if over and not self.broken and (failed := self.ledger.failed):
            look.notes.append(self.replays.not_needed(self.design, self.settings.seed, failed))
        if self.late is not None and not (self.decided or self.broken):
            reason = f"waiting for replication {self.late.start}"
            look.estimates = [
                replace(one, reason=reason) if one.status == "unconverged" else one
                for one in look.estimates
            ]
        engines = [replace(e.report(over), observations=self._given[e.id]) for e in self._givers()]
        result = self._with_word_on_controls(look, self._tally.draws.gain)
        return replace(result, engines=engines, rows=self.rows() if over else None)

    def _givers(self) -> list[Engine]:
        return list(filter(None, map(self._roster.get, self._given)))

    def _saved_engines(self) -> tuple[SavedEngine, ...]:
        given = self._given.copy()
        for outputs in self._since:
            given[outputs.sender] -= outputs.count
        return tuple(replace(one.saved(), observations=given[one.id]) for one in self._givers())

    def _on_course(self) -> SavedState:
        memory = self._assessor.memory()
        return replace(self._tally.save(), memory=memory, next_look=self._next_look)

    def _saved_state(self) -> SavedState:
        uncounted, room = [], _MAX_SAVED_VALUES
        for outputs in *self._since, *self.ledger:
            if (room := room - outputs.size) >= 0:
                uncounted.append(outputs)
        return replace(
            self._left_at or self._on_course(), uncounted=tuple(uncounted), rows=self.rows()
        )

    def _check_for_repeats(self, outputs: Outputs) -> None:
        """A generator that the model's file seeds on import gives all engines the same values."""
        opening = self._openings[outputs.sender]
        column = next((one for one in outputs.columns if len(one.values)), None)
        if len(opening) >= _OPENING_VALUES or column is None:
            return
        wanted = _OPENING_VALUES - len(opening)
        opening += column.values[:wanted].tolist()
        variety = len(opening) - max(map(opening.count, opening), default=0)
        if len(opening) == _OPENING_VALUES and variety >= _OPENING_VARIETY:
            # Engines that were given the same replications are right to agree.
            last = outputs.start + int(column.offsets[wanted - 1])
            if self._seen_openings.setdefault(tuple(opening), last) != last:
                self.fail(REPEATING)
