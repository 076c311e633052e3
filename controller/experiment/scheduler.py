"""Decides which engine does what. Steady-state and terminating models each have a scheduler."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import ClassVar, Generic, Literal, TypeVar

from mrip.common.health import HealthWarning
from mrip.common.protocol.messages import (
    Assignment,
    Checkpoint,
    Failure,
    Hello,
    Pace,
    Refusal,
    Replications,
    Stop,
)
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.outputs import Outputs
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.engines.roster import Engine, Roster
from mrip.controller.experiment.evidence import Evidence, SummedEvidence
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.snapshot import LogEntry, Saved, Snapshot
from mrip.controller.experiment.turns import FIRST_TURN_SECONDS
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import RunStatus

# Among several designs, one is taken to hang after HANG_FACTOR times the longest that any has
# needed, and at least HANG_SECONDS. --hang-after replaces both.
HANG_FACTOR, HANG_SECONDS = 100, 30.0
HANG_ADVICE = "If it is only slow, give it more time, as with --hang-after 1h."

Instruction = Pace | Assignment | Stop
E = TypeVar("E", bound=Evidence)


class Scheduler(ABC, Generic[E]):
    shares_streams: ClassVar[bool]  # whether designs have common random numbers by default
    on_look: Callable[[int, Sequence[Estimate]], None] | None = None  # for a lone design

    def __init__(
        self,
        settings: Settings,
        designs: Designs,
        roster: Roster,
        decisive: Sequence[Spec],
        expected: int,
        opening: bool,
    ) -> None:
        """For `decisive` see Study. For `expected` and `opening` see Experiment."""
        self.evidence: dict[int, E] = {}  # of the designs that have any, or have been asked for
        self.open: dict[int, E] = {}  # of the designs whose request has not ended
        self.fixed_engines = settings.fixed_engines
        self.total = 0  # the sum of all designs' counts
        self.to_kill: list[Engine] = []  # the experiment empties this list
        # Among several designs, the time limit is for the whole study and not for each design.
        self._settings = settings if designs.lone else replace(settings, max_time=None)
        self._max_time = settings.max_time or math.inf
        self.designs = designs
        self._roster = roster
        self._decisive = decisive
        self._counts: dict[int, int] = {}
        self._changed: dict[int, E] = {}  # since the last `advance`
        self._unsaved: dict[int, E] = {}
        self._has_file: set[int] = set()
        self._logged_designs = 0  # of those that the study has added
        self._tried_another = False
        self._set_up(expected, opening)

    def of(self, design: int) -> E:
        """The design's evidence, which is empty if the design was never asked for."""
        return self.evidence.get(design) or self._new_evidence(Request(design))

    def take(self, request: Request, now: float) -> None:
        if request.withdraws:
            self.withdraw(request.design, "stopped")
            return
        if (evidence := self.evidence.get(request.design)) is None:
            evidence = self.evidence[request.design] = self._new_evidence(request)
        self.open.pop(request.design, None)
        self.open[request.design] = evidence
        if request != evidence.request:
            evidence.keep_time(now)
            evidence.open(request)
            self._touch(evidence)
        self._opened(evidence)

    def withdraw(self, design: int, status: RunStatus) -> None:
        if (evidence := self.open.get(design)) is not None and evidence.request is not None:
            evidence.end("withdrawn", status)
            self._touch(evidence)

    def finish(self, status: RunStatus) -> None:
        """The experiment has ended. Reports that still come count, where no look has decided."""
        for design in self.open:
            self.withdraw(design, status)

    def advance(self, now: float) -> list[E]:
        """Take the looks that are due. Returns the evidence whose request has ended."""
        ended, changed, self._changed = [], self._changed, {}
        for design, evidence in changed.items():
            evidence.keep_time(now)
            evidence.advance(now)
            self._unsaved[design] = evidence
            self.total += evidence.count - self._counts.get(design, 0)
            self._counts[design] = evidence.count
            if evidence.request is None and self.open.pop(design, None) is not None:
                self._closed(evidence)
                ended.append(evidence)
        return ended

    def warn(self, design: int, warning: HealthWarning) -> None:
        if (evidence := self.evidence.get(design)) is not None:
            evidence.warn(warning)
            self._touch(evidence)

    def fail(self, failure: Failure) -> None:
        if (evidence := self.evidence.get(failure.design)) is not None:
            evidence.fail(failure.text, usage=failure.fault == "usage")
            self._touch(evidence)

    def save(self, snapshot: Snapshot) -> Saved:
        """What has changed since the last call, with its part of the snapshot filled in."""
        unsaved, self._unsaved = self._unsaved | self._changed, {}
        begun = {
            design: one
            for design, one in self.evidence.items()
            if isinstance(one, SummedEvidence) and one.has_had_engines
        }
        # A design that has just been given its first engine has not changed yet. It needs a file
        # all the same, since the snapshot names it.
        due = (design for design in begun if design in unsaved or design not in self._has_file)
        summed = {design: begun[design].save(snapshot.run) for design in due}
        self._has_file.update(summed)
        endings = defaultdict(list)
        for design, one in self.evidence.items():
            endings[one.ending or "open"].append(design)
        snapshot = replace(
            snapshot,
            endings={ending: tuple(designs) for ending, designs in endings.items()},
            summed=tuple(begun),
        )
        added = tuple(self.designs.added[self._logged_designs :])
        self._logged_designs += len(added)
        outputs = self._to_log(unsaved.values())
        return Saved(snapshot, summed, (LogEntry(added, outputs),) if added or outputs else ())

    def name_folder(self, folder: str) -> None:
        """Sets the folder that texts about a replication name in their `mrip replay` command."""

    def notes(self) -> list[str]:
        """Notes on what the experiment is waiting for."""
        return []

    def put_first(self, designs: Sequence[int]) -> None:
        """Gives these designs engines before the others that have not begun."""
        for evidence in map(self.open.get, designs):
            if isinstance(evidence, SummedEvidence):
                evidence.goes_first = True

    def hint(self, designs: Sequence[int]) -> None:
        """See `Study.hints`."""

    def expect(self, engines: int) -> None:
        """Announces that this number of further engines is about to join."""

    @property
    def vacancies(self) -> int | None:
        """How many more engines may join, if the number is fixed."""
        return None

    @property
    def lacks_engines(self) -> bool:
        """Whether a design cannot begin until more engines join."""
        return False

    @property
    def between_rounds(self) -> bool:
        """Whether the evidence so far is independent of the engines' timing, where promised."""
        return True

    @abstractmethod
    def limit_reached(self) -> tuple[RunStatus, str] | None:
        """The status and reason if a limit that all designs share has been reached."""

    @abstractmethod
    def admit(self, hello: Hello, now: float) -> Engine | Refusal | None:
        """Returns a new engine, with the design that it should load. None: it must ask again."""

    @abstractmethod
    def readmit(self, report: Checkpoint | Replications) -> Engine | None:
        """Takes back an engine that joined an earlier controller after its last save."""

    @abstractmethod
    def accept(self, engine: Engine, report: Checkpoint | Replications, now: float) -> None:
        """Ignores a stale or repeated report. Raises ProtocolError for a wrong one."""

    @abstractmethod
    def serves(self, engine: Engine) -> SummedEvidence | None:
        """The design on which the engine is taking a turn, if any."""

    @abstractmethod
    def left(self, engine: Engine, now: float) -> None:
        """The engine is no longer active. This may be called again when its exit code is known."""

    @abstractmethod
    def instruction(self, engine: Engine, now: float, reported: bool = False) -> Instruction:
        """What the engine should do now. After Stop, a fresh engine takes its place."""

    def has_work_waiting(self, report: Checkpoint | Replications) -> bool:
        """Whether the engine that sent this can have more work before the study has seen it."""
        return False

    @abstractmethod
    def to_instruct(self) -> Iterable[Engine]:
        """The engines whose instruction has changed since the last call."""

    @abstractmethod
    def tick(self, now: float) -> None: ...

    @abstractmethod
    def stall_timeout(self, engine: Engine) -> float:
        """The seconds of silence after which the engine counts as stalled."""

    @abstractmethod
    def waits_for(self, stalled: Engine) -> bool:
        """Whether the design should still wait for this stalled engine."""

    @abstractmethod
    def restore(self, saved: Saved, earlier_starts: int) -> None:
        """Call it before any request. Raises ProtocolError if `saved` does not fit the settings."""

    @abstractmethod
    def _set_up(self, expected: int, opening: bool) -> None:
        """The subclass's part of `__init__`."""

    @abstractmethod
    def _new_evidence(self, request: Request) -> E: ...

    @abstractmethod
    def _opened(self, evidence: E) -> None: ...

    @abstractmethod
    def _closed(self, evidence: E) -> None: ...

    def _to_log(self, unsaved: Iterable[E]) -> tuple[Outputs, ...]:
        return ()

    def _touch(self, evidence: E) -> None:
        evidence.news += 1
        self._changed[evidence.design] = evidence

    def _settings_of(self, design: int) -> Settings:
        seed = self.designs.seed(design, self._settings.seed, self.shares_streams)
        return self._settings if seed == self._settings.seed else replace(self._settings, seed=seed)

    def _first_turn(self) -> float:
        """The seconds of a first turn. Under a time limit, every design must get a turn."""
        share = self._max_time / (2 * len(self.designs))
        return min(FIRST_TURN_SECONDS, share)

    def _hang_limit(self, longest: float | None) -> float:
        """`longest` is the time that the slowest design has needed; None before any report."""
        if self._settings.hang_after is not None:
            return self._settings.hang_after
        if longest is None or self.designs.lone:
            return math.inf
        return max(HANG_SECONDS, HANG_FACTOR * longest)

    def _tries_another(self, seconds: float) -> bool:
        """Whether an engine that has given nothing for `seconds` should try a waiting design.

        Nothing tells yet whether its design hangs or the model is slow. So this is done only once.
        """
        due = seconds >= HANG_SECONDS and self._settings.hang_after is None
        if tries := due and not self._tried_another:
            self._tried_another = True
        return tries

    def _dismiss(self, engine: Engine, why: Literal["hung", "needed"]) -> None:
        if not engine.dismissed:
            engine.dismissed = why
            self.to_kill.append(engine)
