"""All that is known of one design. Replications and steady-state estimates share this interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import ClassVar

from mrip.common.arrays import Floats
from mrip.common.health import HealthWarning
from mrip.common.protocol.messages import Checkpoint
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Goal, Spec
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.common.summaries.curves import CurveRows
from mrip.common.summaries.rows import ReplicationRows
from mrip.common.text import counted
from mrip.controller.experiment.assessment.assessor import Assessor, Look, Memory
from mrip.controller.experiment.assessment.control_gain import CONTROLS_LEFT_OUT, GainSoFar
from mrip.controller.experiment.assessment.finite import finite_look
from mrip.controller.experiment.health import HEALTHY, Verdict
from mrip.controller.experiment.notes import MAX_NOTES
from mrip.controller.experiment.replications.running_totals import RunningTotals
from mrip.controller.experiment.request import Ending, Request
from mrip.controller.experiment.snapshot import SavedDesign, SavedEngine, SavedState
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Result, RunStatus


class Evidence(ABC):
    """A study may read the attributes, and call the methods up to `rows`, which change nothing."""

    counts_replications: ClassVar[bool] = False
    ending: Ending | None = None  # of the last request; None while that is open
    status: RunStatus = "running"
    reason: str | None = None  # for that status
    verdict: Verdict = HEALTHY  # of the health checks, when they last ran
    seconds = 0.0  # for which the design has been simulated
    measures: frozenset[str] = frozenset()  # that a terminating model has named
    request: Request | None = None  # the open request
    usage_fault = False  # whether it failed because of the user's options
    news = 0  # grows with every change
    _warnings: tuple[HealthWarning, ...] = ()  # from its engines
    _notes: tuple[str, ...] = ()
    _failure: tuple[Ending, str] | None = None
    _cached: tuple[int, Result] | None = None

    def __init__(self, design: int, settings: Settings, decisive: Sequence[Spec]) -> None:
        """The `settings` have the design's seed. For `decisive`, see `Study.decisive`."""
        self.design = design
        self.settings = settings
        self._decisive = decisive

    @property
    @abstractmethod
    def count(self) -> int:
        """The replications or observations that count so far."""

    @abstractmethod
    def look(self, goal: Goal) -> Look:
        """The requested estimates, each with an interval at the goal's confidence."""

    def result(self) -> Result:
        """Returns the same object for as long as nothing changes."""
        if self._cached is None or self._cached[0] != self.news:
            self._cached = self.news, self._result()
        return self._cached[1]

    def result_after(self, start: int) -> Result:
        """Without the first `start` replications. Only evidence that keeps them all can do that."""
        assert not start
        return self.result()

    def brief_result(self) -> Result:
        """Like `result`, but it may lack intervals. With many designs that is far quicker."""
        return self.result()

    def values(self, spec: Spec) -> Floats | None:
        """Each replication's value for a mean, a proportion or a formula in those.

        None unless all are kept.
        """
        return None

    def corrected_values(self, spec: Spec, count: int) -> Floats | None:
        """The first `count` of `values`, less the luck of their draws. None if that cannot help."""
        return None

    def first_values(self) -> dict[str, Floats]:
        """By measure, the values that the first replications gave."""
        return {}

    def curve_rows(self, measure: str) -> CurveRows | None:
        """Each replication's curve. None unless all are kept."""
        return None

    def totals(self, measure: str) -> RunningTotals | None:
        """The running totals of a design whose request is `paired`."""
        return None

    def complete_summary(self, measure: str) -> MeasureSummary | None:
        """The batch sums and control variates of a measure that every replication has given."""
        return None

    def newest_checkpoints(self) -> Sequence[Checkpoint]:
        """One for each engine, for the plots of a steady-state design."""
        return ()

    def rows(self) -> ReplicationRows | None:
        return None

    # The rest is for the scheduler.

    def open(self, request: Request) -> None:
        self.request, self.ending, self.status, self.reason = request, None, "running", None
        self.news += 1

    def keep_time(self, now: float) -> None:  # noqa: B027
        """Brings `seconds` up to date, for evidence that measures it by the clock."""

    @abstractmethod
    def advance(self, now: float) -> None:
        """Take the looks that are due, and end the open request if it is time."""

    def end(self, ending: Ending, status: RunStatus, reason: str | None = None) -> None:
        self.request, self.ending, self.status, self.reason = None, ending, status, reason
        self.news += 1

    def fail(self, reason: str, ending: Ending = "failed", usage: bool = False) -> None:
        """Marks the design as broken. A request for more then ends at the next `advance`."""
        if self._failure is None:
            self._failure, self.usage_fault = (ending, reason), usage

    @property
    def broken(self) -> bool:
        return self._failure is not None

    def note(self, text: str) -> None:
        self._notes = tuple(dict.fromkeys([*self._notes, text]))[:MAX_NOTES]
        self.news += 1

    def warn(self, warning: HealthWarning) -> None:
        self._warnings = with_warning(self._warnings, warning)
        self.news += 1

    @abstractmethod
    def _result(self) -> Result: ...

    def _as_result(self, look: Look) -> Result:
        warnings = [*self._warnings, *look.warnings]
        texts = (warning.text for warning in warnings if warning.text != self.reason)
        return Result(
            self.status,
            self.settings.seed,
            self.count,
            self.seconds,
            look.estimates,
            [],
            self.reason,
            [*self._notes, *texts, *look.notes],
            look.histograms,
            self.counts_replications,
            warnings,
            look.model_time,
            look.curves,
        )


def at_the_limit(limit: int, terminating: bool) -> tuple[RunStatus, str]:
    what = "replication" if terminating else "observation"
    return "limit", f"The limit of {counted(limit, what)} was reached."


def with_warning(known: Sequence[HealthWarning], new: HealthWarning) -> tuple[HealthWarning, ...]:
    """Adds the new warning, unless there is one with the same code and measure."""
    repeated = any((one.code, one.measure) == (new.code, new.measure) for one in known)
    return tuple(known) if repeated or len(known) >= MAX_NOTES else (*known, new)


class SummedEvidence(Evidence):
    """Summaries of a bounded size. They are looked at as they grow, until they are precise."""

    crashes = 0  # of its engines, since the last report from any
    goes_first = False  # whether it gets engines before other designs that have not begun
    on_look: Callable[[int, Sequence[Estimate]], None] | None = None

    def __init__(self, design: int, settings: Settings, decisive: Sequence[Spec]) -> None:
        super().__init__(design, settings, decisive)
        self._assessor = Assessor(settings)
        self._read_at = 0.0
        self._least = 0  # see `Request`
        self._decided: tuple[RunStatus, str | None] | None = None  # by a look, for this goal
        self._stored: Result | None = None  # of a design that was decided before a resume
        self._last_look = Look()
        self._other_look: tuple[tuple[int, Goal], Look] | None = None  # cache of `look`

    @property
    @abstractmethod
    def engines(self) -> int:
        """The number of engines at work on the design."""

    @property
    def decided(self) -> bool:
        """Whether a look has ended it. Later reports are ignored, so that its result stays."""
        return self._decided is not None

    @property
    @abstractmethod
    def has_had_engines(self) -> bool: ...

    @property
    def progress(self) -> float:
        """The share of the data needed that the design had at the last look."""
        awaited = (one for one in self._last_look.estimates if one.status == "unconverged")
        return min((one.progress or 0.0 for one in awaited if one.requested), default=0.0)

    def look(self, goal: Goal) -> Look:
        if self._other_look is None or self._other_look[0] != (self.news, goal):
            converged = (one.name for one in self.result().estimates if one.status == "converged")
            settings = replace(self.settings, goal=goal, simultaneous=False)
            assessor = Assessor(settings, memory=Memory(converged=tuple(converged)))
            self._other_look = (self.news, goal), self._safe_look(assessor, whole=False)
        return self._other_look[1]

    def open(self, request: Request) -> None:
        super().open(request)
        if request.goal not in (None, self.settings.goal):
            self.settings = self._assessor.settings = replace(self.settings, goal=request.goal)
            self._least = 0
        elif request.least <= max(self.count, self._least):
            return
        self._least = max(self._least, request.least)
        self._decided = self._stored = None
        self._look_again()

    def keep_time(self, now: float) -> None:
        """The design's clock stands still while it has no engine."""
        if self.request is not None and self._occupied:
            self.seconds += max(now - self._read_at, 0.0)
        self._read_at = now

    def advance(self, now: float) -> None:
        if (request := self.request) is None:
            return
        while not (self._decided or self._failure) and request.goal and self._look_due(now):
            self._take_a_look()
        if self._decided is not None:
            self.end("failed" if self._decided[0] == "failed" else "done", *self._decided)
        elif self._failure is not None:
            self.end(self._failure[0], "failed", self._failure[1])
        elif request.count is not None and self.count >= request.count:
            self.end("done", "running")

    def save(self, run: str) -> SavedDesign:
        """The result shares no mutable data with this object, so another thread may write it."""
        settled = self.status in ("converged", "unreachable")
        return SavedDesign(
            run,
            self.settings.goal,
            self.seconds,
            self.count,
            self._saved_engines(),
            self._saved_state(),
            self._warnings,
            self.result() if settled else None,
            self._notes,
            self._least,
        )

    def restore(self, saved: SavedDesign) -> None:
        """Raises ProtocolError if it does not fit the settings."""
        self.seconds, self._warnings, self._notes = saved.seconds, saved.warnings, saved.notes
        self.settings, self._least = replace(self.settings, goal=saved.goal), saved.least
        self._assessor = Assessor(self.settings, memory=saved.state.memory)
        if (result := saved.result) is not None:
            self._decided, self._stored = (result.status, result.reason), result
            self.status, self.reason = self._decided

    def _take_a_look(self) -> None:
        look = self._last_look = self._safe_look(self._assessor, whole=False)
        self.verdict = look.verdict(self._decisive)
        self.news += 1
        if look.ending == ("converged", None) and self.count < self._least:
            look.ending, look.growth = None, self._least / self.count
        limit = self.settings.max_observations
        if look.ending is None and limit is not None and self.count >= limit:
            look.ending = at_the_limit(limit, self.settings.terminating)
        if look.ending is not None:
            self._decided = look.ending
            return
        if self.on_look is not None:
            self.on_look(self.count, look.estimates)
        self._plan(look)

    def _safe_look(self, assessor: Assessor, whole: bool) -> Look:
        return finite_look(lambda: self._look(assessor, whole))

    def _result(self) -> Result:
        if self._stored is not None:
            return replace(self._stored, terminating=self.counts_replications, rows=self.rows())
        # Uses a copy of the assessor, because a look moves the counters for giving up.
        return self._described(self._safe_look(self._assessor.copy(), whole=True))

    def _with_word_on_controls(self, look: Look, gain: GainSoFar) -> Result:
        result = self._as_result(look)
        told = any(CONTROLS_LEFT_OUT in note for note in look.notes)
        if told or self.status == "running" or not self.settings.keeps_controls:
            return result
        return replace(result, why_plain=gain.why_unused(look.estimates, look.control_outlook))

    @property
    def _occupied(self) -> bool:
        return self.engines > 0

    @abstractmethod
    def _look_due(self, now: float) -> bool: ...

    @abstractmethod
    def _look(self, assessor: Assessor, whole: bool) -> Look:
        """Changes nothing but the assessor. For `whole`, see `Assessor.look`."""

    @abstractmethod
    def _plan(self, look: Look) -> None:
        """Schedules the next look."""

    @abstractmethod
    def _look_again(self) -> None:
        """Schedules a look soon, because the goal has changed."""

    @abstractmethod
    def _described(self, look: Look) -> Result: ...

    @abstractmethod
    def _saved_engines(self) -> tuple[SavedEngine, ...]: ...

    @abstractmethod
    def _saved_state(self) -> SavedState: ...
