"""Hands out the replications of a terminating model, in jobs that have a batch for each design.

A free engine gets the first of these that there is:

1. Replications that a study has asked for by count (rounds.py).
2. More of a design that runs to a precision. Such designs take turns (runs.py).
3. Overdue replications, which another engine has too (delays.py).
4. More of the designs that the study has hinted at.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from mrip.common.errors import ProtocolError
from mrip.common.processes.exits import FROZEN_EXIT_CODE, WEDGED_EXIT_CODE
from mrip.common.protocol.messages import (
    BUSY_SECONDS,
    Assignment,
    Batch,
    Checkpoint,
    Hello,
    Replications,
    Stop,
)
from mrip.common.summaries.outputs import Outputs
from mrip.controller.experiment.engines.roster import PROBE_SECONDS, Engine
from mrip.controller.experiment.evidence import at_the_limit
from mrip.controller.experiment.replications.delays import LOADING_SECONDS, Delays
from mrip.controller.experiment.replications.evidence import ReplicationEvidence
from mrip.controller.experiment.replications.failures import Replays
from mrip.controller.experiment.replications.jobs import Job, Jobs
from mrip.controller.experiment.replications.ledger import MAX_CRASHES
from mrip.controller.experiment.replications.logged import LoggedReplications
from mrip.controller.experiment.replications.rounds import Fits, NeedsFreshEngine, Rounds, Span
from mrip.controller.experiment.replications.runs import Runs
from mrip.controller.experiment.replications.summed import SummedReplications
from mrip.controller.experiment.request import Ending, Request
from mrip.controller.experiment.scheduler import HANG_ADVICE, Instruction, Scheduler
from mrip.controller.experiment.snapshot import Saved, Snapshot
from mrip.controller.experiment.turns import Turns
from mrip.controller.results.run import RunStatus

# An engine is stalled when its job takes STALLED_FACTOR times the longest yet, and STALLED_SECONDS.
STALLED_FACTOR, STALLED_SECONDS = 20, 30.0
_MAX_NOTES = 3


class ReplicationScheduler(Scheduler[ReplicationEvidence]):
    shares_streams = True

    def _set_up(self, expected: int, opening: bool) -> None:
        self._jobs = jobs = Jobs()
        self._rounds = Rounds(jobs, self._roster, self._settings.max_observations, self._logged)
        self._delays = Delays(jobs, self.evidence, self.designs.lone)
        self._replays = Replays(self._settings.seed, self.designs.lone)
        self._runs = Runs(Turns(self._first_turn, fixed=False), jobs, self._delays, self._roster)
        self._idle: dict[Engine, None] = {}
        self._has_new_work = False
        self._sequences: dict[str, int] = {}
        self._failing: dict[int, ReplicationEvidence] = {}  # designs with a failed replication
        self._working_design: int | None = None  # a design that has been seen to run
        self._next_scan = -math.inf

    @property
    def between_rounds(self) -> bool:
        return not self.open

    def name_folder(self, folder: str) -> None:
        self._replays.folder = folder

    def notes(self) -> list[str]:
        late = [one for one in self._delays.late.values() if one.late and not one.broken]
        return [
            f"At {self.designs[one.design].label}: " * (not self.designs.lone)
            + self._replays.awaited(one.design, one.settings.seed, one.late, bool(self._jobs.pace))
            for one in late[:_MAX_NOTES]
            if one.late and one.ending in (None, "withdrawn")
        ]

    def put_first(self, designs: Sequence[int]) -> None:
        super().put_first(designs)
        for evidence in filter(None, map(self._logged, designs)):
            self._rounds.put_first(evidence)

    def hint(self, designs: Sequence[int]) -> None:
        self._rounds.hint(designs)
        self._has_new_work = True

    def limit_reached(self) -> tuple[RunStatus, str] | None:
        limit = self._settings.max_observations
        if limit and (self._rounds.spent or (self._runs.open and self.total >= limit)):
            return at_the_limit(limit, terminating=True)
        return self._rounds.overflow

    def finish(self, status: RunStatus) -> None:
        super().finish(status)
        for evidence in self._runs.open.values():
            evidence.close()

    def admit(self, hello: Hello, now: float) -> Engine:
        engine = self._roster.add(Engine(hello.sender, hello.host, self._roster.next_stream()))
        engine.number = engine.stream
        if batches := self._find_work(engine, now):
            self._jobs.give(engine.id, batches, now)
        spare = next(iter(self.open), 0) if self._working_design is None else self._working_design
        engine.design = batches[0].design if batches else spare
        return engine

    def readmit(self, report: Checkpoint | Replications) -> Engine | None:
        if not self._roster.may_readmit(report.stream):
            return None
        return self._roster.add(Engine(report.sender, report.host, report.stream))

    def accept(self, engine: Engine, report: Checkpoint | Replications, now: float) -> None:
        if not isinstance(report, Replications):
            raise ProtocolError("a terminating run takes no checkpoints")
        if report.sequence <= self._sequences.get(engine.id, 0):
            return
        for outputs in report.outputs:
            if (evidence := self.evidence.get(outputs.design)) is not None:
                evidence.check(outputs)
        self._sequences[engine.id] = report.sequence
        given, undone = self._jobs.hand_in(report, now)
        self._give_back(undone)
        if not given:
            return
        pace = report.seconds / max(report.count, 1)
        for outputs in report.outputs:
            self._touch(evidence := self.evidence[outputs.design])
            evidence.add(outputs, pace * outputs.count)
            if isinstance(evidence, LoggedReplications):
                engine.observations += outputs.count
                self._rounds.received(evidence, outputs)
            elif isinstance(evidence, SummedReplications):
                evidence.crashes = 0
            self._working_design = outputs.design if outputs.count else self._working_design
        if report.fault is not None:
            self._fail_replication(outputs.design, outputs.stop, report.fault, now)

    def serves(self, engine: Engine) -> SummedReplications | None:
        return self._runs.places.get(engine)

    def left(self, engine: Engine, now: float) -> None:
        place = self._runs.leave(engine, now)
        self._idle.pop(engine, None)
        self._give_back(self._jobs.take_back(engine.id))
        if engine.state not in ("crashed", "failed") or not (job := self._jobs.forget(engine.id)):
            return
        killed = engine.exit_code in (FROZEN_EXIT_CODE, WEDGED_EXIT_CODE)
        if engine.state == "crashed" and not killed:
            if place is not None:
                place.crashes += 1
            if self._suspect(job) >= MAX_CRASHES:
                cause = f"The model crashed its engine {MAX_CRASHES} times."
                self._fail_replication(job.batches[0].design, job.batches[0].start, cause, now)

    def instruction(self, engine: Engine, now: float, reported: bool = False) -> Instruction:
        # Nobody knows which design an engine of an earlier controller has loaded.
        unknown_design = engine.design is None and not self.designs.lone
        if engine.state in ("stopped", "failed") or unknown_design:
            return Stop("stopped")
        if engine.active and engine.id not in self._jobs.under_way:
            try:
                batches = self._find_work(engine, now)
            except NeedsFreshEngine:
                self._jobs.needs_fresh_engines()
                return Stop("stopped")
            if batches:
                self._jobs.give(engine.id, batches, now)
        job = self._jobs.under_way.get(engine.id)
        if job is None and engine.active:
            self._idle[engine] = None
        else:
            self._idle.pop(engine, None)
        return Assignment(
            self._sequences.get(engine.id, 0), job.batches if job else (), self._report_seconds
        )

    def has_work_waiting(self, report: Checkpoint | Replications) -> bool:
        return not (self._failing or getattr(report, "fault", None)) and self._rounds.has_more()

    def to_instruct(self) -> Iterable[Engine]:
        """Yields idle engines, up to the first for which `instruction` finds no work."""
        has_new_work, self._has_new_work = self._has_new_work, False
        while has_new_work and self._idle:
            yield (engine := next(iter(self._idle)))
            has_new_work = engine not in self._idle

    def tick(self, now: float) -> None:
        if now < self._next_scan:
            return
        self._next_scan = now + self._roster.round_seconds / 4
        self._runs.tick(now)
        for changed in self._delays.scan(now):
            self._touch(changed)
        self._has_new_work |= bool(self._delays.overdue)
        self._failing = {design: one for design, one in self._failing.items() if not one.broken}
        self._changed |= self._failing  # their wait for earlier replications goes by the clock
        for name, job in list(self._jobs.under_way.items()):
            if now - job.since > BUSY_SECONDS and (engine := self._roster.get(name)):
                self._end_if_hung(engine, job, now)

    def stall_timeout(self, engine: Engine) -> float:
        if not self._jobs.pace:
            return math.inf  # nothing tells yet how long a replication takes
        usual = max(STALLED_SECONDS, STALLED_FACTOR * self._jobs.longest)
        return usual if math.isinf(limit := self._limit()) else max(usual, limit)

    def waits_for(self, stalled: Engine) -> bool:
        return True  # no other engine waits for it, and an overdue job goes to a second engine

    def save(self, snapshot: Snapshot) -> Saved:
        engines = tuple(engine.saved() for engine in self._roster)
        return super().save(replace(snapshot, engines=engines, jobs=self._jobs.save()))

    def restore(self, saved: Saved, earlier_starts: int) -> None:
        of_designs = [one for summed in saved.designs.values() for one in summed.engines]
        for one in *saved.snapshot.engines, *of_designs:
            if self._roster.get(one.id) is None:
                self._roster.add(Engine.restored(one, None))
        for engine in self._roster if saved.designs else ():  # the designs' files may be newer
            engine.observations = 0
        for one in of_designs:
            if (known := self._roster.get(one.id)) is not None:
                known.observations += one.observations
        for design, summed in saved.designs.items():
            evidence = self.evidence[design] = self._new_evidence(Request(design, goal=summed.goal))
            assert isinstance(evidence, SummedReplications)
            evidence.restore(summed)
            evidence.ledger.expect_again(0)
            self._touch(evidence)
        for outputs in (outputs for entry in saved.log for outputs in entry.outputs):
            if outputs.design >= len(self.designs) or not (logged := self._logged(outputs.design)):
                raise ProtocolError("some replications are of no known design")
            logged.restore(outputs)
            self._rounds.received(logged, outputs)
        self._logged_designs = len(self.designs.added)
        saved_jobs = saved.snapshot.jobs
        jobs = [job for job in saved_jobs if all(b.design in saved.designs for b in job.batches)]
        self._jobs.restore(jobs)
        for batch in (batch for job in jobs for batch in job.batches):
            self.evidence[batch.design].ledger.expect_again(batch.start + batch.count)

    def _new_evidence(self, request: Request) -> ReplicationEvidence:
        parts = request.design, self._settings_of(request.design), self._decisive
        evidence: ReplicationEvidence
        if request.goal is None:
            evidence = LoggedReplications(*parts)
        else:
            evidence = summed = SummedReplications(*parts, self._roster)
            summed.on_look = self.on_look
        evidence.replays = self._replays
        return evidence

    def _logged(self, design: int) -> LoggedReplications | None:
        if (evidence := self.evidence.get(design)) is None:
            evidence = self.evidence[design] = self._new_evidence(Request(design))
        return evidence if isinstance(evidence, LoggedReplications) else None

    def _opened(self, evidence: ReplicationEvidence) -> None:
        assert evidence.request is not None
        if (evidence.request.goal is None) != isinstance(evidence, LoggedReplications):
            raise ValueError("A design takes either counts or goals, and keeps to the first kind.")
        if isinstance(evidence, SummedReplications):
            self._runs.open[evidence.design] = evidence
        elif isinstance(evidence, LoggedReplications):
            self._rounds.open(evidence)
        self._has_new_work = True

    def _closed(self, evidence: ReplicationEvidence) -> None:
        self._runs.open.pop(evidence.design, None)
        self._rounds.close(evidence.design)

    def _to_log(self, unsaved: Iterable[ReplicationEvidence]) -> tuple[Outputs, ...]:
        logged = (one.unsaved() for one in unsaved if isinstance(one, LoggedReplications))
        return tuple(filter(None, logged))

    @property
    def _report_seconds(self) -> float:
        return max(BUSY_SECONDS, 2 * self._roster.round_seconds)

    def _find_work(self, engine: Engine, now: float) -> list[Batch]:
        """Raises NeedsFreshEngine if the next work cannot run in the engine's process."""
        loaded = engine.design

        def fits(design: int) -> bool:
            nonlocal loaded
            loaded = design if loaded is None else loaded
            return self.designs.share_a_process(loaded, design)

        if spans := self._rounds.needed(engine.id, fits):
            self._runs.leave(engine, now)
        spans = spans or self._runs.work(engine, fits, now) or self._overdue(fits, now)
        return [self._batch(*span) for span in spans or self._rounds.ahead(engine.id, fits)]

    def _batch(self, design: int, span: range) -> Batch:
        evidence, params = self.evidence[design], self.designs[design].params
        return Batch(
            design, evidence.settings.seed, span.start, len(span), params, evidence.draws_from
        )

    def _overdue(self, fits: Fits, now: float) -> list[Span]:
        for design in list(self._delays.overdue):
            if not fits(design):
                raise NeedsFreshEngine
            if overdue := self._delays.copy(design, now):
                return [(design, overdue)]
        return []

    def _give_back(self, batches: Sequence[Batch]) -> None:
        for batch in reversed(batches):
            evidence = self.evidence[batch.design]
            evidence.ledger.give_back(batch.start, batch.start + batch.count)
            if isinstance(evidence, LoggedReplications):
                self._rounds.put_first(evidence)
            self._has_new_work = True

    def _fail_replication(
        self, design: int, index: int, cause: str, now: float, ending: Ending = "failed"
    ) -> None:
        self._touch(evidence := self.evidence[design])
        evidence.ledger.fail(index, cause, ending, now)
        if isinstance(evidence, SummedReplications):
            self._failing[design] = evidence

    def _suspect(self, job: Job) -> int:
        """Blames a crash on the job. Returns its replication's crashes if it has just one, or 0."""
        for batch in job.batches:
            (ledger := self.evidence[batch.design].ledger).note_crash(batch.start, batch.count)
        return ledger.crashes(batch.start) if job.count == 1 else 0

    def _limit(self) -> float:
        return self._hang_limit(self._jobs.slowest_pace if self._jobs.pace else None)

    def _end_if_hung(self, engine: Engine, job: Job, now: float) -> None:
        # The engine's silence leaves out the time for which the controller was suspended.
        seconds = min(now - job.since, engine.silence + BUSY_SECONDS + PROBE_SECONDS)
        if not job.busy:  # compiled code may keep the engine from reporting its replication
            seconds -= 2 * self._report_seconds + job.first * LOADING_SECONDS
        batch, limit = job.batches[0], self._limit()
        evidence = self.evidence[batch.design]
        if job.busy and (evidence.broken or evidence.status in ("converged", "unreachable")):
            self._dismiss(engine, "needed")
        elif seconds >= limit:
            self._dismiss(engine, "hung")
            if job.busy or self._suspect(job) > 1:
                cause = f"It seems to hang: a replication took over {limit:,.0f} s. {HANG_ADVICE}"
                self._fail_replication(batch.design, batch.start, cause, now, "timed out")
        elif not self._jobs.pace and self._one_waits() and self._tries_another(seconds):
            self._dismiss(engine, "needed")
            self._put_last(evidence)

    def _one_waits(self) -> bool:
        begun = {job.batches[0].design for job in self._jobs.under_way.values()}
        return len(begun) == 1 and len(self.open) > 1

    def _put_last(self, evidence: ReplicationEvidence) -> None:
        if isinstance(evidence, SummedReplications):
            evidence.crashes += 1
        self._rounds.postponed = evidence.design
