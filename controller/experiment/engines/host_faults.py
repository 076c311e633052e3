"""Tells a fault of a host from a fault of the model, where the error itself does not.

An older package on one host may raise anything, from an AttributeError to a TypeError. So the
evidence decides. A failure is in doubt if it comes from a supervisor elsewhere whose engines have
delivered nothing yet. It is then held back until one of these happens:

- The same work succeeds under another supervisor. The host is at fault.
- Another engine of that supervisor delivers, or the same work fails where the model has been seen
  to run. The model is at fault.
- Nobody else is trying, or about to. The model is taken to be at fault.

The controller's own engines are never in doubt, because the model was written for their host.
"""

import math
import re
from dataclasses import dataclass
from typing import Literal

from mrip.common.protocol.messages import Checkpoint, Failure, Replications, supervisor_of
from mrip.controller.experiment.steady_state.pacing import FIRST_REPORT

GRACE_SECONDS = 3.0  # for a host that was started at the same time to call
LAUNCH_SECONDS = 60.0  # at the most, for hosts that a launcher has yet to start
NOTE_SECONDS = 10.0  # after which a failure that is still in doubt is shown
_GONE_SECONDS = 60.0  # of a supervisor's silence
_MANY = 10  # failed supervisors; if they are also the majority, the model is at fault
_MAX_HELD = 16  # failures of one supervisor, which may start an engine for each design

Verdict = Literal["host", "model", "open"]


@dataclass
class HeldFailure:
    message: Failure | Replications
    since: float
    verdict: Verdict | None = None  # the latest one given
    evidence: Verdict | None = None  # what other engines' reports have shown

    @property
    def supervisor(self) -> str:
        return supervisor_of(self.message.sender)

    @property
    def replication(self) -> int | None:
        return _failed_replication(self.message)

    @property
    def design(self) -> int:
        return _failed_design(self.message)

    @property
    def error(self) -> str:
        message = self.message
        return one_line(message.text if isinstance(message, Failure) else message.fault or "")


class HostFaults:
    def __init__(self) -> None:
        self.held: dict[str, HeldFailure] = {}  # by engine
        self._open: dict[str, HeldFailure] = {}  # held failures not yet blamed on a host
        self._proven = {""}  # supervisors under which the model has run
        self._trying: dict[str, float] = {}  # supervisors yet to fail, and when each last called
        self._failed: set[str] = set()
        self._working: set[int] = set()  # designs that have had a delivery
        self._last_launch = self._last_held = -math.inf

    def called(self, supervisor: str, now: float) -> None:
        if supervisor not in self._failed or supervisor in self._trying:
            self._trying[supervisor] = now

    def welcomed(self, supervisor: str, design: int, now: float) -> None:
        """A host that has failed at one design may yet work at another."""
        if supervisor in self._failed and all(d.design != design for d in self._of(supervisor)):
            self._trying[supervisor] = now

    def failed(self, supervisor: str) -> None:
        """Records that an engine of this supervisor has a fault that may be its host's."""
        if supervisor not in self._proven:
            self._failed.add(supervisor)
            self._trying.pop(supervisor, None)

    def left(self, supervisor: str) -> None:
        """Nothing more will come from this supervisor, so no failure waits for its evidence."""
        self._trying.pop(supervisor, None)

    def launching(self, now: float) -> None:
        """A launcher has hosts that have yet to call."""
        self._last_launch = now

    def delivered(self, report: Checkpoint | Replications, now: float) -> None:
        """Takes a report for which `is_delivery` is true."""
        self._proven.add(supervisor := supervisor_of(report.sender))
        if isinstance(report, Checkpoint):
            self._working.add(report.design)
        else:
            self._working.update(one.design for one in report.outputs if one.count)
        if supervisor in self._failed:
            self._failed.discard(supervisor)
            self._trying[supervisor] = now
            for held in self._of(supervisor):
                held.evidence, self._open[held.message.sender] = "model", held
        for held in self._open.values():
            if held.evidence is None and _covers(report, held):
                held.evidence = "host"

    def holds_back(self, message: Failure | Replications, now: float) -> bool:
        """Holds the failure back and returns True, if it is in doubt."""
        if (supervisor := supervisor_of(message.sender)) not in self._proven:
            self.held[message.sender] = self._open[message.sender] = HeldFailure(message, now)
            self._last_held = now
            self.failed(supervisor)
            return True
        work = _failed_design(message), _failed_replication(message)
        for held in self._open.values():
            if held.evidence is None and (held.design, held.replication) == work:
                held.evidence = "model"
        return False

    def explains_crash(self, engine: str, now: float) -> bool:
        """Whether to blame the crash on the host, whose processor may lack an instruction."""
        if (supervisor := supervisor_of(engine)) in self._proven:
            return False
        self.failed(supervisor)
        return bool(self._working) or self._others_try(now)

    def standing(self, supervisor: str) -> Verdict | None:
        """Whether the supervisor's further engines are refused ("host"), or must wait ("open")."""
        if supervisor not in self._failed:
            return None
        own = [held.verdict for held in self._of(supervisor)]
        return "host" if "host" in own else "open" if len(own) >= _MAX_HELD else None

    def new_verdicts(self, now: float, final: bool = False) -> list[HeldFailure]:
        """The failures whose verdict has changed. `final` says that no more evidence will come."""
        changed = []
        others_try = bool(self._open) and self._others_try(now)
        for engine, held in list(self._open.items()):
            verdict = self._judge(held, now, others_try, final)
            if verdict != held.verdict:
                held.verdict = verdict
                changed.append(held)
            if verdict in ("host", "model"):
                del self._open[engine]
            if verdict == "model":
                del self.held[engine]
        return changed

    def _judge(
        self, held: HeldFailure, now: float, others_try: bool, final: bool
    ) -> Verdict | None:
        if held.evidence is not None:
            return held.evidence
        works = held.design in self._working
        if works and (final or held.replication is None):
            return "host"
        quiet = max(self._last_held, min(self._last_launch, held.since + LAUNCH_SECONDS))
        if final or self._fails_everywhere or (now >= quiet + GRACE_SECONDS and not others_try):
            return "model"
        return "open" if now >= held.since + NOTE_SECONDS else None

    @property
    def _fails_everywhere(self) -> bool:
        return not self._working and len(self._failed) >= max(_MANY, len(self._trying))

    def _others_try(self, now: float) -> bool:
        trying = (now - called < _GONE_SECONDS for called in self._trying.values())
        return not self._fails_everywhere and any(trying)

    def _of(self, supervisor: str) -> list[HeldFailure]:
        return [held for held in self.held.values() if held.supervisor == supervisor]


def is_delivery(report: Checkpoint | Replications) -> bool:
    """Whether the report shows that the model runs on the sender's host.

    A few observations do not: a queue observes its first wait before it draws any service time.
    """
    if isinstance(report, Replications):
        return report.count > 0
    return report.observations >= FIRST_REPORT


def _failed_design(message: Failure | Replications) -> int:
    return message.design if isinstance(message, Failure) else message.outputs[-1].design


def _failed_replication(message: Failure | Replications) -> int | None:
    return None if isinstance(message, Failure) else message.outputs[-1].stop


def _covers(report: Checkpoint | Replications, held: HeldFailure) -> bool:
    """Whether the report has the replication that failed. Every host draws the same numbers."""
    if not isinstance(report, Replications) or (index := held.replication) is None:
        return False
    return any(o.design == held.design and o.start <= index < o.stop for o in report.outputs)


def one_line(text: str) -> str:
    """Shortens a traceback to its first line and its exception."""
    first, *others = [line for line in text.splitlines() if line.strip()] or [""]
    raised = [line for line in others if re.match(r"[\w.]+(Error|Exception)\b", line)]
    return " ".join([first, *(line.strip() for line in (raised or others)[-1:])])
