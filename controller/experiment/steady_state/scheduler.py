"""Gives each engine of a steady-state model one design, for the life of its process.

Such a model never returns, and is cut off wherever it stands. So the next design needs a new
process.
"""

from mrip.common.errors import MripError, ProtocolError
from mrip.common.processes.exits import WEDGED_EXIT_CODE
from mrip.common.protocol.messages import Checkpoint, Hello, Refusal, Replications, Stop
from mrip.controller.experiment.engines.roster import PROBE_SECONDS, Crew, Engine
from mrip.controller.experiment.evidence import at_the_limit
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.scheduler import HANG_ADVICE, Instruction, Scheduler
from mrip.controller.experiment.snapshot import Saved
from mrip.controller.experiment.steady_state.evidence import SteadyStateEvidence
from mrip.controller.experiment.steady_state.pacing import Pacer
from mrip.controller.experiment.turns import Turns
from mrip.controller.results.run import RunStatus

# An engine is stalled after these seconds of silence, and STALLED_FACTOR times its longest yet.
STALLED_SECONDS, STALLED_SECONDS_AT_START, STALLED_FACTOR = 10.0, 30.0, 4
# Lock-step goes on without a stalled engine after LOCK_STEP_SECONDS, and LOCK_STEP_FACTOR times the
# longest silence of any engine.
LOCK_STEP_SECONDS, LOCK_STEP_FACTOR = 30.0, 10
# One design among several fails after MAX_CRASHES with no report between, or after MAX_HANGS.
MAX_CRASHES, MAX_HANGS = 3, 2
_HANG_CHECK_SECONDS = 1.0


class SteadyStateScheduler(Scheduler[SteadyStateEvidence]):
    shares_streams = False

    def _set_up(self, expected: int, opening: bool) -> None:
        designs = self.designs
        self._share = expected if designs.lone else max(1, expected // max(len(designs), 1))
        self._turns = Turns[SteadyStateEvidence](self._first_turn, self._settings.reproducible)
        self._turns.open = self.open
        self._staffed: dict[int, SteadyStateEvidence] = {}  # the designs that may have an engine
        self._to_instruct: list[Engine] = []
        self._earlier_starts = 0
        self._opening = opening and designs.lone
        self._next_hang_check = 0.0
        self._longest_silence: dict[str, float] = {}  # by host, before a report with observations

    @property
    def vacancies(self) -> int | None:
        fixed = self._settings.reproducible and self.designs.lone
        return self._share - self._roster.active if fixed else None

    @property
    def lacks_engines(self) -> bool:
        begun = (one for one in self.open.values() if one.engines or self.designs.lone)
        return self._settings.reproducible and any(len(one.crew) < self._share for one in begun)

    def expect(self, engines: int) -> None:
        if self.designs.lone and not self._settings.reproducible:
            self.of(0).pacer.expect(engines)

    def limit_reached(self) -> tuple[RunStatus, str] | None:
        limit = self._settings.max_observations
        return at_the_limit(limit, terminating=False) if limit and self.total >= limit else None

    def admit(self, hello: Hello, now: float) -> Engine | Refusal | None:
        fixed = self._settings.reproducible
        roomy = (one for one in self.open.values() if not fixed or one.engines < self._share)
        if (evidence := self._turns.choose(roomy)) is None:
            full = Refusal(f"this reproducible run has its {self._share} engines.")
            return full if self.designs.lone else None  # None: it may yet replace a lost engine
        evidence.keep_time(now)
        engine = Engine(hello.sender, hello.host, evidence.crew.next_stream())
        engine.number = self._roster.next_stream()
        return self._join(engine, evidence)

    def readmit(self, report: Checkpoint | Replications) -> Engine | None:
        evidence = self.evidence.get(report.design) if isinstance(report, Checkpoint) else None
        if evidence is None or not evidence.crew.may_readmit(report.stream):
            return None
        return self._join(Engine(report.sender, report.host, report.stream), evidence)

    def accept(self, engine: Engine, report: Checkpoint | Replications, now: float) -> None:
        if not isinstance(report, Checkpoint):
            raise ProtocolError("a steady-state run takes no replications")
        if report.design != engine.design:
            raise ProtocolError("a checkpoint is of another design than its engine")
        if (evidence := self.serves(engine)).decided:
            return
        evidence.keep_time(now)
        try:
            evidence.accept(engine, report, now)
        except ProtocolError:
            raise
        except MripError as error:
            evidence.fail(str(error))
        if engine.observations:
            longest = self._longest_silence.get(engine.host, 0.0)
            self._longest_silence[engine.host] = max(longest, engine.silence - PROBE_SECONDS)
        evidence.crashes = 0
        self._staffed[evidence.design] = evidence
        self._touch(evidence)

    def left(self, engine: Engine, now: float) -> None:
        evidence = self.serves(engine)
        evidence.pacer.left(engine)
        if evidence.decided:
            engine.left_early = False
            return
        evidence.keep_time(now)
        self._touch(evidence)
        if engine.state == "crashed" and not self.designs.lone:
            evidence.crashes += 1
            if engine.exit_code == WEDGED_EXIT_CODE and not engine.dismissed:
                self._hung(evidence, "Its engines stopped reporting")
            if evidence.crashes >= MAX_CRASHES:
                evidence.fail(f"{evidence.crashes} of its engines crashed in a row.")

    def instruction(self, engine: Engine, now: float, reported: bool = False) -> Instruction:
        evidence = self.serves(engine)
        if evidence.decided:
            return Stop(evidence.status)
        if not self.designs.lone:
            unwanted = evidence.request is None or engine.state == "stopped"
            # An engine changes designs just after a report, so that none of its work is lost.
            if unwanted or (reported and engine.present and self._turns.gives_way(evidence)):
                return Stop("stopped")
        return evidence.pace(engine)

    def advance(self, now: float) -> list[SteadyStateEvidence]:
        changed = list(self._changed.values())
        ended = super().advance(now)
        for evidence in changed:
            self._to_instruct += evidence.to_instruct
            evidence.to_instruct = []
        return ended

    def to_instruct(self) -> list[Engine]:
        engines, self._to_instruct = self._to_instruct, []
        return engines

    def tick(self, now: float) -> None:
        self._staffed = {
            design: one
            for design, one in self._staffed.items()
            if design in self.open and (one.crew.active or one.crew.stalled)
        }
        for design, evidence in self._staffed.items():
            evidence.keep_time(now)
            if evidence.pacer.opening:  # the clock ends it, so it must be looked at
                self._changed[design] = evidence
        self._turns.tick(now)
        if now >= self._next_hang_check:
            self._next_hang_check = now + _HANG_CHECK_SECONDS
            self._find_hangs()

    def stall_timeout(self, engine: Engine) -> float:
        evidence = self.serves(engine)
        least = STALLED_SECONDS if engine.id in evidence.checkpoints else STALLED_SECONDS_AT_START
        usual = max(engine.longest_silence, evidence.pacer.longest_interval(engine))
        return max(least, STALLED_FACTOR * usual, self._settings.hang_after or 0.0)

    def waits_for(self, stalled: Engine) -> bool:
        """A reproducible run waits for a while: going on without the engine changes the digits."""
        if not self._settings.reproducible:
            return False
        evidence = self.serves(stalled)
        longest = max(engine.longest_silence for engine in evidence.crew)
        patience = max(LOCK_STEP_SECONDS, LOCK_STEP_FACTOR * longest)
        return stalled.silence <= patience or not evidence.pacer.keeps_engines_waiting

    def restore(self, saved: Saved, earlier_starts: int) -> None:
        self._earlier_starts, self._opening = earlier_starts, False
        self._share = 0 if self.designs.lone else self._share
        self._logged_designs = len(self.designs.added)
        for design, one in saved.designs.items():
            if design >= len(self.designs):  # a crash came between its file and the log
                continue
            evidence = self.evidence[design] = self._new_evidence(Request(design))
            evidence.restore(one)
            for engine in evidence.crew:
                self._roster.add(engine)
            self._touch(evidence)

    def _new_evidence(self, request: Request) -> SteadyStateEvidence:
        settings, crew = self._settings_of(request.design), Crew(self._earlier_starts)
        pacer = Pacer(settings, crew, self._roster, self._share, self._opening)
        evidence = SteadyStateEvidence(request.design, settings, self._decisive, crew, pacer)
        evidence.on_look = self.on_look
        return evidence

    def _opened(self, evidence: SteadyStateEvidence) -> None:
        self._staffed[evidence.design] = evidence

    def _closed(self, evidence: SteadyStateEvidence) -> None:
        if evidence.decided or evidence.broken:  # otherwise its engines first send a last report
            self._to_instruct += (engine for engine in evidence.crew if engine.present)

    def _join(self, engine: Engine, evidence: SteadyStateEvidence) -> Engine:
        engine.design = evidence.design
        self._staffed[evidence.design] = evidence
        self._touch(evidence)
        return self._roster.add(evidence.join(engine))

    def serves(self, engine: Engine) -> SteadyStateEvidence:
        assert engine.design is not None
        return self.evidence[engine.design]

    def _find_hangs(self) -> None:
        """Without --hang-after, only before a design's first observation. Later see WedgeWatch."""
        limit = self._hang_limit(max(self._longest_silence.values(), default=None))
        given = self._settings.hang_after is not None
        for evidence in self._staffed.values():
            if not given and (evidence.count or self.designs.lone):
                continue
            for engine in evidence.crew:
                if not engine.present or engine.dismissed:
                    continue
                silence = engine.silence - PROBE_SECONDS - evidence.pacer.longest_interval(engine)
                # A host that has given nothing yet may still be loading its libraries.
                if silence >= limit and (given or engine.host in self._longest_silence):
                    self._dismiss(engine, "hung")
                    self._hung(evidence, f"It observed nothing for {limit:g} s")
                elif not self.total and self._one_waits() and self._tries_another(silence):
                    self._dismiss(engine, "needed")
                    evidence.crashes += 1  # this puts the design behind the others

    def _one_waits(self) -> bool:
        return any(not one.has_had_engines for one in self.open.values())

    def _hung(self, evidence: SteadyStateEvidence, sign: str) -> None:
        evidence.hangs += 1
        if evidence.hangs >= MAX_HANGS:
            evidence.fail(f"{sign}, twice. It seems to hang. {HANG_ADVICE}", "timed out")
            self._touch(evidence)
