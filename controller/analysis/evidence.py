"""What the analyser needs from a kind of run, steady-state or terminating."""

from typing import Protocol

from mrip.common.messages import Assignment, Checkpoint, Pace, Replications
from mrip.controller.analysis.assessment import Assessor, Look
from mrip.controller.analysis.roster import Engine
from mrip.controller.analysis.snapshot import SavedEvidence


class Evidence(Protocol):
    assessor: Assessor

    @property
    def total(self) -> int:
        """The observations that count so far."""

    def expect(self, engines: int) -> None:
        """So many more engines are about to join."""

    def joined(self, engine: Engine) -> None: ...

    def left(self, engine: Engine) -> None: ...

    def accept(self, engine: Engine, report: Checkpoint | Replications, now: float) -> None:
        """Take in a report. One that is stale or repeated changes nothing."""

    def instruction(self, engine: Engine, now: float) -> Pace | Assignment:
        """What the engine should do now."""

    def look_due(self, now: float) -> bool: ...

    def look(self, seconds: float, whole: bool) -> Look: ...

    def plan(self, growth: float) -> list[Engine]:
        """Place the next look. Returns the engines whose instruction that changes."""

    def save(self) -> SavedEvidence: ...

    def close(self) -> None:
        """The run has ended without a look's deciding it, so count all that can be counted."""
