"""Shares out the replications that a study asks for by count, as a selection does in rounds."""

import math
from collections import deque
from collections.abc import Callable, Sequence

from mrip.common.summaries.outputs import Outputs
from mrip.controller.experiment.engines.roster import Roster
from mrip.controller.experiment.replications.jobs import Jobs
from mrip.controller.experiment.replications.logged import LoggedReplications
from mrip.controller.results.run import RunStatus

MAX_VALUES = 20_000_000  # of all designs together, which are held in memory
_AHEAD = 1 / 16  # engines may run ahead by at least this share of a design's replications

Span = tuple[int, range]  # a design, and some of its replications
Fits = Callable[[int], bool]  # whether a design can run in the process of the engine that asks
Lookup = Callable[[int], LoggedReplications | None]  # None for a design that runs to a precision


class NeedsFreshEngine(Exception):
    """The next work is for a design that cannot run in this engine's process."""


class Rounds:
    def __init__(self, jobs: Jobs, roster: Roster, limit: int | None, evidence_of: Lookup) -> None:
        """`limit` is the most replications that all designs together are granted."""
        self.postponed: int | None = None  # a design that goes behind the others, once
        self._jobs = jobs
        self._roster = roster
        self._allowance = limit or math.inf
        self._cut_short = False  # whether the limit has cut a request
        self._awaited: set[int] = set()  # designs that have less than they were granted
        self._queue: deque[LoggedReplications] = deque()  # designs that may have work to hand out
        self._round_size = 0
        self._unissued = 0  # about how much of the round is still to be handed out
        self._hints: deque[int] = deque()
        self._hinted = 0
        self._evidence_of = evidence_of
        self._values = 0

    @property
    def spent(self) -> bool:
        """Whether the limit has cut a request short, and all that it allows has come."""
        return self._cut_short and not self._awaited

    @property
    def overflow(self) -> tuple[RunStatus, str] | None:
        if self._values <= MAX_VALUES:
            return None
        return "limit", (
            f"The designs have {MAX_VALUES:,} values between them, the limit. Ask for fewer "
            "estimates, or for an answer that is less exact."
        )

    def open(self, evidence: LoggedReplications) -> None:
        assert evidence.request is not None and evidence.request.count is not None
        more = max(evidence.request.count - evidence.asked, 0)
        granted = int(min(more, self._allowance))
        self._cut_short |= granted < more
        self._allowance -= granted
        evidence.asked += granted
        if evidence.count < evidence.asked:
            unissued = max(evidence.asked - evidence.ledger.issued, 0)
            self._round_size = unissued + self._round_size * bool(self._awaited)
            self._unissued = unissued + self._unissued * bool(self._awaited)
            self._awaited.add(evidence.design)
            self._queue.append(evidence)

    def close(self, design: int) -> None:
        self._awaited.discard(design)

    def received(self, evidence: LoggedReplications, outputs: Outputs) -> None:
        self._values += evidence.kept(outputs).size
        if evidence.count >= evidence.asked:
            self._awaited.discard(evidence.design)

    def put_first(self, evidence: LoggedReplications) -> None:
        """Moves the design to the front of the queue, or to the back if it is `postponed`."""
        if evidence.design == self.postponed:
            self.postponed, self._queue = None, deque(e for e in self._queue if e is not evidence)
            self._queue.append(evidence)
        elif evidence.design in self._awaited:
            self._queue.appendleft(evidence)

    def hint(self, designs: Sequence[int]) -> None:
        self._hints, self._hinted = deque(designs), len(designs)

    def has_more(self) -> bool:
        """Whether some replications that were asked for have not been handed out."""
        while self._queue:
            evidence = self._queue[0]
            awaited = evidence.design in self._awaited
            if awaited and evidence.ledger.next_index(evidence.asked) is not None:
                return True
            self._queue.popleft()
        return False

    def needed(self, engine: str, fits: Fits) -> list[Span]:
        """One job of replications that were asked for. Raises NeedsFreshEngine."""
        if not self._queue:
            return []
        share = self._unissued / max(self._roster.active, 1)
        size = self._jobs.size_in_a_round(engine, self._roster.round_seconds, share)
        room = min(size, math.ceil(max(self._round_size, 1) / self._sharers()))
        spans: list[Span] = []
        while room > 0 and self.has_more():
            evidence = self._queue[0]
            start = evidence.ledger.next_index(evidence.asked) or 0
            most = max(room, size // 4)
            room = self._extend(spans, evidence, start, evidence.asked, most, room, fits)
        self._unissued -= sum(len(span) for _, span in spans)
        return spans

    def ahead(self, engine: str, fits: Fits) -> list[Span]:
        """One job of hinted designs, for an engine that would otherwise wait for the next round."""
        room = size = self._jobs.size_in_a_round(engine, self._roster.round_seconds)
        share = math.ceil(2 * self._roster.active * size / max(self._hinted, 1))
        spans: list[Span] = []
        while self._hints and room > 0 and self._values < MAX_VALUES / 2:
            evidence, start = self._evidence_of(self._hints[0]), None
            if evidence and not evidence.broken:
                below = evidence.asked + max(share, math.ceil(evidence.asked * _AHEAD))
                start = evidence.ledger.next_index(below)
            if evidence is None or start is None:
                self._hints.popleft()
                continue
            room = self._extend(spans, evidence, start, below, room, room, fits)
            self._hints.rotate(-1)
        return spans

    def _sharers(self) -> int:
        """How many engines share a round. With very many, their reports cost more than is saved."""
        engines = max(self._roster.active, 1)
        seconds_a_report = max(self._roster.round_seconds / engines, 1e-9)
        work = self._round_size * (self._jobs.pace or math.inf) if self._round_size else 0.0
        return max(1, math.ceil(min(engines, math.sqrt(work / seconds_a_report))))

    def _extend(
        self,
        spans: list[Span],
        evidence: LoggedReplications,
        start: int,
        below: int,
        most: int,
        room: int,
        fits: Fits,
    ) -> int:
        """Add some of the design's replications to a job. Returns the room that is left in it."""
        suspect = evidence.ledger.crashes(start) > 0  # such a replication gets a job to itself
        if not fits(evidence.design):
            if not spans:
                raise NeedsFreshEngine
            return 0
        if suspect and spans:
            return 0
        stay = self._jobs.stay
        count = evidence.ledger.hand_out(start, max(most, stay), max(below, start + stay))
        spans.append((evidence.design, range(start, start + count)))
        return 0 if suspect or self._jobs.move_seconds else room - count
