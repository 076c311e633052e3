"""One point of a sweep: a run of its own, on a clock that stands still while it has no engine."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mrip.common import wire
from mrip.common.messages import Checkpoint, Failure, Hello, Notice, Replications, Stop
from mrip.common.model import ModelSource
from mrip.common.settings import Settings
from mrip.common.specs import Goal
from mrip.controller.experiment.assessment.assessor import Assessor
from mrip.controller.experiment.coordinator import Outgoing
from mrip.controller.experiment.experiment import Analyser
from mrip.controller.experiment.replications.running_totals import MeasureTotals, RunningTotals
from mrip.controller.experiment.replications.summed import Terminating
from mrip.controller.experiment.snapshot import Snapshot
from mrip.controller.results.run import Estimate, Result, RunStatus
from mrip.controller.results.sweep import PointResult
from mrip.controller.studies.sweep.design import Variant

MAX_CRASHES = 3  # of its engines, with no report in between


@dataclass(frozen=True)
class SavedPoint:
    """It shares nothing that changes with the point, so another thread may write it out."""

    goal: Goal
    result: Result
    snapshot: Snapshot
    # By measure.
    totals: dict[str, RunningTotals] = field(
        default_factory=dict, metadata=wire.stored_as("tallies")
    )


class Point:
    def __init__(
        self,
        run: str,
        variant: Variant,
        settings: Settings,
        model: ModelSource,
        engines: int,
        paired: bool,
    ) -> None:
        """`engines` is its share of those that are expected. `paired`: it will be compared."""
        self.label = variant.label
        self.analyser = Analyser(run, settings, variant.model(model), 0.0, engines, opening=False)
        self.seconds = 0.0  # for which it has had an engine
        self.crashes = 0
        self._variant = variant
        self._settings = settings
        self._read_at = 0.0
        self._closed: SavedPoint | None = None  # once it has come to an end of its own
        self._totals = MeasureTotals(settings, {})
        self._news = -1  # of the analyser, when the three below were last emptied
        self._result: PointResult | None = None
        self._saved: SavedPoint | None = None
        self._widened: tuple[float, dict[str, Estimate]] | None = None
        if paired and isinstance(self.analyser.state, Terminating):
            self.analyser.state.follow(lambda *values: self._totals.add(*values))

    def restore(self, saved: SavedPoint, earlier_starts: int) -> None:
        """Raises ProtocolError if it does not fit. A point that needs nothing more stays closed."""
        self.seconds = saved.snapshot.seconds
        self._totals = MeasureTotals(self._settings, saved.totals)
        self.analyser.restore(saved.snapshot, earlier_starts, self.seconds)
        status, limit = saved.result.status, self._settings.max_observations
        settled = status in ("converged", "unreachable")
        spent = status == "limit" and limit is not None and saved.snapshot.observations >= limit
        if (settled or spent) and saved.goal == self._settings.goal:
            self.analyser.finish(status, saved.result.reason, self.seconds)
            self._closed = saved

    @property
    def status(self) -> RunStatus:
        return self.analyser.status

    @property
    def closed(self) -> bool:
        return self._closed is not None

    @property
    def engines(self) -> int:
        return self.analyser.roster.active if self.status == "running" else 0

    @property
    def occupied(self) -> bool:
        """A stalled engine counts here, so that the time comes to replace it."""
        return self.status == "running" and bool(self.engines or self.analyser.roster.stalled)

    def clock(self, now: float) -> float:
        if self.occupied:
            self.seconds += now - self._read_at
        self._read_at = now
        return self.seconds

    def receive(
        self, message: Hello | Checkpoint | Replications | Failure | Notice, now: float
    ) -> Outgoing:
        if self.closed:  # so that its differences rest on the very data that decided it
            return [(message.sender, Stop(self.status))]
        if isinstance(message, Checkpoint | Replications):
            self.crashes = 0
        running = self.status == "running"
        replies = self.analyser.receive(message, self.clock(now))
        if running:
            self._close_if_ended()
        return replies

    def tick(self, now: float) -> Outgoing:
        """Only while it runs."""
        seconds = self.clock(now)
        # A terminating run needs further crashes to find the replication at fault, and names it.
        if self.crashes >= MAX_CRASHES * (2 if self._settings.terminating else 1):
            reason = f"{self.crashes} of its engines crashed in a row."
            outgoing = self.analyser.finish("failed", reason, seconds)
        else:
            outgoing = self.analyser.tick(seconds)
        self._close_if_ended()
        return outgoing

    def exited(self, engine: str, code: int) -> None:
        known = self.analyser.roster.get(engine)
        if known is not None and not self.closed:
            before = known.state
            self.analyser.exited(engine, code)
            self.crashes += known.state == "crashed" != before

    def result(self) -> PointResult:
        self._forget_if_changed()
        if self._result is None:
            result = self._closed.result if self._closed else self.analyser.result(self.seconds)
            self._news = self.analyser.news  # asking for the result of an ended run is news
            own = {"params": self._variant.shown, "terminating": self._settings.terminating}
            fields: dict[str, Any] = vars(result) | own
            if self._closed:  # a saved result has no rows
                fields["rows"] = self._closed.snapshot.state.rows
            self._result = PointResult(**fields)
        return self._result

    def saved(self) -> SavedPoint:
        """The same object, for as long as nothing changes."""
        if self._closed is not None:
            return self._closed
        result = self.result()
        if self._saved is None:
            snapshot = self.analyser.snapshot(self.seconds)
            self._saved = SavedPoint(
                self._settings.goal, result, snapshot, dict(self._totals.measures)
            )
        return self._saved

    def estimates(self, confidence: float | None = None) -> dict[str, Estimate]:
        """Those that were requested, by name: as in its result, or at another confidence."""
        own = {one.name: one for one in self.result().estimates if one.requested}
        if confidence is None:
            return own
        if self._widened is None or self._widened[0] != confidence:
            goal = replace(self._settings.goal, confidence=confidence)
            settings = replace(self._settings, goal=goal, simultaneous=False)
            converged = [name for name, one in own.items() if one.status == "converged"]
            assessor = Assessor(settings, converged=converged)
            state = self.saved().snapshot.state
            summaries = [one for each in state.checkpoints for one in each.measures]
            with np.errstate(all="ignore"):
                look = assessor.look([*summaries, *state.summaries], self.seconds, whole=False)
            widened = {one.name: one for one in look.estimates}
            self._widened = confidence, widened
        return self._widened[1]

    def _forget_if_changed(self) -> None:
        if self._news != self.analyser.news:
            self._news = self.analyser.news
            self._result = self._saved = self._widened = None

    def _close_if_ended(self) -> None:
        if self.status != "running":
            for engine in self.analyser.roster:
                if engine.present:  # it has been told, and nothing more of it is heard
                    self.analyser.exited(engine.id, 0)
            self._closed = self.saved()
