"""Decides which engine does what. There is one for each type of evidence."""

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
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.engines.roster import Engine, Roster
from mrip.controller.experiment.evidence import Evidence, SummedEvidence
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.snapshot import LogEntry, Saved, Snapshot
from mrip.controller.experiment.turns import FIRST_TURN_SECONDS
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import RunStatus

# Where other designs wait, one is taken to hang after so many times the longest that any has
# needed, and so many seconds. --hang-after replaces both.
HANG_FACTOR, HANG_SECONDS = 100, 30.0
HANG_ADVICE = "If it is only slow, give it more time, as with --hang-after 1h."

Instruction = Pace | Assignment | Stop
E = TypeVar("E", bound=Evidence)


class Scheduler(ABC, Generic[E]):
    shares_streams: ClassVar[bool]  # whether designs have common random numbers by default
    on_look: Callable[[int, Sequence[Estimate]], None] | None = None  # at a lone design

    def __init__(
        self,
        settings: Settings,
        designs: Designs,
        roster: Roster,
        decisive: Sequence[Spec],
        expected: int,
        opening: bool,
    ) -> None:
        """`decisive` is as for a Study, and the last two are as for an Experiment."""
        self.evidence: dict[int, E] = {}  # of the designs that have any, or have been asked for
        self.open: dict[int, E] = {}  # of those whose request has not ended
        self.fixed_engines = settings.fixed_engines
        self.total = 0  # of their counts
        self.to_kill: list[Engine] = []  # the experiment takes these
        # The time limit is not a single design's.
        self._settings = settings if designs.lone else replace(settings, max_time=None)
        self._max_time = settings.max_time or math.inf
        self.designs = designs
        self._roster = roster
        self._decisive = decisive
        self._counts: dict[int, int] = {}
        self._changed: dict[int, E] = {}  # since the last `advance`
        self._unsaved: dict[int, E] = {}
        self._tried_another = False

    def of(self, design: int) -> E:
        """That of a design which was never asked for is empty."""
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
            self._keep_time(evidence, now)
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
            self._keep_time(evidence, now)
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
        summed = {
            design: one.save(snapshot.run)
            for design, one in unsaved.items()
            if isinstance(one, SummedEvidence) and one.has_had_engines
        }
        endings = defaultdict(list)
        for design, one in self.evidence.items():
            endings[one.ending or "open"].append(design)
        stored = (one for one in self.evidence.values() if isinstance(one, SummedEvidence))
        snapshot = replace(
            snapshot,
            endings={ending: tuple(designs) for ending, designs in endings.items()},
            summed=tuple(one.design for one in stored if one.has_had_engines),
        )
        return Saved(snapshot, summed, self._log_of(unsaved.values()))

    def name_folder(self, folder: str) -> None:
        """For the `mrip replay` command in texts about a replication."""

    def notes(self) -> list[str]:
        """On what the experiment is waiting for."""
        return []

    def put_first(self, designs: Sequence[int]) -> None:
        """These get engines before the others that have not begun."""
        for evidence in map(self.open.get, designs):
            if isinstance(evidence, SummedEvidence):
                evidence.goes_first = True

    def hint(self, designs: Sequence[int]) -> None:
        """See `Study.hints`."""

    def expect(self, engines: int) -> None:
        """So many more engines are about to join."""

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
        """Whether what is known now is the same on any engines, as far as that is promised."""
        return True

    @abstractmethod
    def limit_reached(self) -> tuple[RunStatus, str] | None:
        """For a study whose designs share their limits."""

    @abstractmethod
    def admit(self, hello: Hello, now: float) -> Engine | Refusal | None:
        """A new engine, with the design that it should load. None tells it to ask again."""

    @abstractmethod
    def readmit(self, report: Checkpoint | Replications) -> Engine | None:
        """An engine that joined an earlier controller after that one's last save."""

    @abstractmethod
    def accept(self, engine: Engine, report: Checkpoint | Replications, now: float) -> None:
        """One that is stale or repeated changes nothing. Raises ProtocolError on a wrong one."""

    @abstractmethod
    def serves(self, engine: Engine) -> SummedEvidence | None:
        """The design whose turn it serves, if there is one."""

    @abstractmethod
    def left(self, engine: Engine, now: float) -> None:
        """It is no longer active. This may be said again, when its exit code is known."""

    @abstractmethod
    def instruction(self, engine: Engine, now: float, reported: bool = False) -> Instruction:
        """What the engine should do now. With Stop, it makes way for a fresh one."""

    @abstractmethod
    def to_instruct(self, now: float) -> Iterable[Engine]:
        """The engines whose instruction has changed since the last call."""

    @abstractmethod
    def tick(self, now: float) -> None: ...

    @abstractmethod
    def stall_timeout(self, engine: Engine) -> float:
        """The seconds of silence after which the engine counts as stalled."""

    @abstractmethod
    def waits_for(self, stalled: Engine) -> bool:
        """Whether its design should still count on it."""

    @abstractmethod
    def restore(self, saved: Saved, earlier_starts: int, now: float) -> None:
        """Before any request. Raises ProtocolError if it does not fit the settings."""

    @abstractmethod
    def _new_evidence(self, request: Request) -> E: ...

    @abstractmethod
    def _opened(self, evidence: E) -> None: ...

    @abstractmethod
    def _closed(self, evidence: E) -> None: ...

    def _log_of(self, unsaved: Iterable[E]) -> tuple[LogEntry, ...]:
        return ()

    def _touch(self, evidence: E) -> None:
        evidence.news += 1
        self._changed[evidence.design] = evidence

    def _keep_time(self, evidence: Evidence, now: float) -> None:
        if isinstance(evidence, SummedEvidence):
            evidence.keep_time(now)

    def _settings_of(self, design: int) -> Settings:
        seed = self.designs.seed(design, self._settings.seed, self.shares_streams)
        return self._settings if seed == self._settings.seed else replace(self._settings, seed=seed)

    def _first_turn(self) -> float:
        """Under a time limit, short enough for every design to get one."""
        share = self._max_time / (2 * len(self.designs))
        return min(FIRST_TURN_SECONDS, share)

    def _hang_limit(self, longest: float | None) -> float:
        """`longest` is what the slowest design has needed, once any has given something."""
        if self._settings.hang_after is not None:
            return self._settings.hang_after
        if longest is None or self.designs.lone:
            return math.inf
        return max(HANG_SECONDS, HANG_FACTOR * longest)

    def _tries_another(self, seconds: float) -> bool:
        """Whether an engine that has given nothing for so long should try a design that waits.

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
