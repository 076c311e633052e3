"""The controller's side of the protocol, with no I/O: messages and time in, messages out."""

from dataclasses import replace

from mrip.common.errors import MripError, ProtocolError
from mrip.common.exits import FAULT_EXIT_CODE, FROZEN_EXIT_CODE, WEDGED_EXIT_CODE, describe_end
from mrip.common.health import HealthWarning
from mrip.common.messages import (
    Checkpoint,
    Exited,
    Failure,
    FromController,
    Hello,
    Notice,
    Refusal,
    Replace,
    Replications,
    Running,
    Stop,
    ToAnalyser,
    Watch,
    Welcome,
    supervisor_of,
)
from mrip.common.model import ModelSource
from mrip.common.settings import Settings
from mrip.common.specs import Goal
from mrip.controller.experiment.assessment.assessor import Look
from mrip.controller.experiment.coordinator import Outgoing
from mrip.controller.experiment.engines.host_book import HostBook
from mrip.controller.experiment.engines.losses import Losses, lost_note
from mrip.controller.experiment.engines.roster import MAX_ENGINES, Engine, Roster
from mrip.controller.experiment.engines.wedged import WedgeWatch
from mrip.controller.experiment.history import History
from mrip.controller.experiment.notes import MAX_NOTES, Notes
from mrip.controller.experiment.replications.summed import Terminating
from mrip.controller.experiment.run_state import RunState, safe_look
from mrip.controller.experiment.snapshot import SavedEngine, Snapshot
from mrip.controller.experiment.steady_state.evidence import SteadyState
from mrip.controller.experiment.steady_state.pacing import FIRST_REPORT
from mrip.controller.results.run import EngineState, Result, RunStatus

PROBE_SECONDS = 2.0  # a silent engine is sent something this often, to learn whether it is there
_OTHER_RUN = Refusal("this engine belongs to another run.")


class Analyser:
    def __init__(
        self,
        run: str,
        settings: Settings,
        model: ModelSource,
        now: float,
        expected: int = 0,
        opening: bool = True,
    ) -> None:
        """`expected` engines are on their way. With `opening`, the run begins in lock-step."""
        self.run = run
        self.settings = settings
        self.model = model
        self.status: RunStatus = "running"
        self.usage_fault = False
        self.news = 0  # grows whenever there is something new to save
        self.history = History()
        self.hosts = HostBook()
        self.roster = Roster()
        self.state = self._new_state(expected, opening)
        self._expected = expected
        self._started = self._probed = now
        self._waited = 0.0  # seconds of the run before it had an engine
        self._ended: float | None = None
        self._reason: str | None = None
        self._notes = Notes(self.hosts)
        self._losses = Losses()
        self._wedges = WedgeWatch(self.roster, self.state.stall_timeout)
        self._warnings: dict[tuple[str, str | None], HealthWarning] = {}  # by code and measure
        self._watchers: set[str] = set()
        self._deciding: Look | None = None  # the look that ended the run
        self._decided: Result | None = None  # from it, without the notes that may still change

    def _new_state(self, expected: int, opening: bool) -> RunState:
        if self.settings.terminating:
            return Terminating(self.settings, self.roster)
        return SteadyState(self.settings, self.roster, expected, opening)

    def receive(self, message: ToAnalyser, now: float) -> Outgoing:
        """Raises ProtocolError, with the run state unchanged, on a message that cannot be right."""
        if isinstance(message, Watch):
            return [(message.sender, self._answer_watch(message))]
        self.news += 1
        self._fix_result(now)
        if isinstance(message, Hello):
            return [(message.sender, self._greet(message, now))]
        if isinstance(message, Exited):
            self.exited(message.engine, message.code)
            return []
        if message.run != self.run:
            return [(message.sender, _OTHER_RUN)]
        if isinstance(message, Notice):
            self.warn(message.warning)
            return []
        engine = self.roster.get(message.sender) or self._readmit(message)
        if engine is None:
            return [(message.sender, Refusal("this engine has not joined the run."))]
        if isinstance(message, Failure):
            return self._fail(engine, message, now)
        return self._take(engine, message, now)

    def tick(self, now: float) -> Outgoing:
        """Call this several times a second."""
        if self.status != "running":
            return []
        limit = self.settings.max_time
        if limit is not None and now - self._started >= limit:
            return self.finish("limit", f"The time limit of {limit:g} s was reached.", now)
        period = max(PROBE_SECONDS, self.roster.round_seconds)
        if now - self._probed < period:
            return self._instruct({}, now)
        self._probed = now
        silent = {e.id: e for e in self.roster if e.present and self._is_silent(e, period)}
        return [*self._replace_wedged(now), *self._instruct(silent, now)]

    def space_reports(self, seconds: float) -> None:
        """The controller keeps up if reports, of any engines, come no closer than this."""
        self.roster.spacing = seconds

    def unreachable(self, peer: str) -> None:
        """A message for this peer found no connection. It may yet come back."""
        engine = self.roster.get(peer)
        if engine is not None and engine.present and self.status == "running":
            self._retire(engine, "lost")

    def exited(self, engine_id: str, code: int) -> None:
        engine = self.roster.get(engine_id)
        if engine is None or engine.state in ("failed", "crashed"):
            return
        crashed = code not in (0, FAULT_EXIT_CODE) and self.status == "running"
        if code in (FROZEN_EXIT_CODE, WEDGED_EXIT_CODE):
            self._retire(engine, "lost")  # so that its replication is not blamed for a crash
            self.roster.set_state(engine, "crashed", active=False)
        elif crashed or engine.state != "stalled" or self.status == "running":
            self._retire(engine, "crashed" if crashed else "stopped")
        if crashed:
            engine.exit_code = code
            self.note(f"An engine on {engine.host} {describe_end(code)}.")

    def change_goal(self, goal: Goal, now: float) -> Outgoing:
        if self.status != "running":
            return []
        self.settings = self.state.assessor.settings = replace(self.settings, goal=goal)
        return self._instruct({engine.id: engine for engine in self.state.plan(1.0)}, now)

    def name_folder(self, folder: str, point: int | None = None) -> None:
        """For the `mrip replay` command in texts about a replication. `point` is a sweep's."""
        if isinstance(self.state, Terminating):
            self.state.name_folder(folder, point)

    def note(self, text: str, about: str | None = None) -> None:
        """A note `about` something replaces the last about that, and an empty one removes it."""
        self._notes.add(text, about)

    def warn(self, warning: HealthWarning) -> None:
        """Like a note, with a code. Of several with one code and measure, the first stays."""
        if len(self._warnings) < MAX_NOTES:
            self._warnings.setdefault((warning.code, warning.measure), warning)

    def finish(self, status: RunStatus, reason: str | None, now: float) -> Outgoing:
        """End the run. Checkpoints that still arrive count, unless a look has decided it."""
        if self.status != "running":
            return []
        self.status, self._reason, self._ended = status, reason, now
        self.news += 1
        peers = [*(engine.id for engine in self.roster), *self._watchers]
        return [(peer, Stop(status)) for peer in peers]

    def result(self, now: float) -> Result:
        """How things stand. Asking decides nothing, so it may be done at any time."""
        self._fix_result(now)
        if (result := self._decided) is None:
            if self.status != "running":
                self.state.close()
                self.news += 1
            result = self._result(self._safe_look(now, whole=True), now)
        return replace(result, notes=[*self._notes, *result.notes])

    def snapshot(self, now: float) -> Snapshot:
        engines = (
            SavedEngine(e.id, e.host, e.stream, e.state, e.observations, e.left_early, e.exit_code)
            for e in self.roster
        )
        return Snapshot(
            self.run,
            self._seconds(now),
            tuple(engines),
            self.state.save(),
            self._notes.save(),
            tuple(self._warnings.values()),
            self.hosts.save(),
            self.state.assessor.give_up.save(),
            tuple(sorted(self.state.assessor.converged)),
            self._wedges.rounds,
            self._waited,
        )

    def restore(self, snapshot: Snapshot, earlier_starts: int, now: float) -> None:
        """Go on from a snapshot, before any message. Engines are lost until they report again."""
        self._started = now - snapshot.seconds
        self.hosts = HostBook(snapshot.hosts)
        self._notes = Notes(self.hosts, snapshot.notes)
        self._waited = snapshot.waited
        self._wedges.rounds = snapshot.wedged_rounds
        self.state.assessor.give_up.restore(snapshot.give_up)
        self.state.assessor.converged.update(snapshot.converged)
        for warning in snapshot.warnings:
            self.warn(warning)
        self.roster.begin_block(earlier_starts)
        for saved in snapshot.engines:
            engine = self.roster.readmit(saved.id, saved.host, saved.stream)
            engine.observations = saved.observations
            self.roster.set_state(engine, saved.state, active=True)
            self.state.joined(engine)
            self._retire(engine, "lost" if engine.present else engine.state)
            engine.left_early, engine.exit_code = saved.left_early, saved.exit_code
        self.state.restore(snapshot.state, now)

    @property
    def vacancies(self) -> int | None:
        """How many more engines may join, if the run has a fixed number."""
        return self._expected - self.roster.active if self.settings.fixed_engines else None

    @property
    def lacks_engines(self) -> bool:
        """Whether the run cannot begin until more engines join."""
        return self.settings.fixed_engines and len(self.roster) < self._expected

    @property
    def deserted(self) -> bool:
        """Whether the run has had engines, and has none now."""
        return len(self.roster) > 0 and not any(engine.present for engine in self.roster)

    @property
    def awaits_final_reports(self) -> bool:
        """Whether last checkpoints that would count in the result may still come."""
        return self._deciding is None and any(one.state == "running" for one in self.roster)

    def _seconds(self, now: float) -> float:
        return (now if self._ended is None else self._ended) - self._started

    def _safe_look(self, now: float, whole: bool) -> Look:
        """Some verdicts wait for seconds of simulation, and time in a queue is none of that."""
        return safe_look(self.state, self._seconds(now) - self._waited, whole)

    def _fix_result(self, now: float) -> None:
        """From the data that decided the run. It is put off, so that the engines are told first."""
        if (look := self._deciding) is not None and self._decided is None:
            if self.settings.specs:
                look = self._safe_look(now, whole=True)
            self._decided = self._result(look, now)

    def _result(self, look: Look, now: float) -> Result:
        self.history.add(self.state.total, self._seconds(now), look.estimates)
        warnings = [*self._warnings.values(), *look.warnings]
        over = self.status != "running"
        if isinstance(self.state, SteadyState):  # a terminating run does a lost replication again
            warnings += filter(None, [self._losses.warning(self.roster, self.state.checkpoints)])
            look.notes += lost_note(self.roster) if over else []
        texts = (warning.text for warning in warnings if warning.text != self._reason)
        return Result(
            self.status,
            self.settings.seed,
            self.state.total,
            self._seconds(now),
            look.estimates,
            [engine.report(over) for engine in self.roster],
            self._reason,
            [*texts, *look.notes],
            look.histograms,
            self.settings.terminating,
            warnings,
            look.model_time,
            look.curves,
            rows=self.state.rows if isinstance(self.state, Terminating) and over else None,
        )

    def _greet(self, hello: Hello, now: float) -> FromController:
        if self.status != "running":
            return Stop(self.status)
        engine = self.roster.get(hello.sender)
        if engine is None:
            if self.vacancies is not None and self.vacancies <= 0:
                return Refusal(f"this reproducible run has its {self._expected} engines.")
            if self.roster.full:
                return Refusal(f"the run has had {MAX_ENGINES:,} engines, the limit.")
            if not self.roster.active and not self.state.total:
                self._waited = self._seconds(now)
            engine = self.roster.enrol(hello.sender, hello.host)
            self.state.joined(engine)
        model = self.model.for_host_with_files() if hello.has_files else self.model
        instruction = self.state.instruction(engine, now)
        return Welcome(self.run, engine.stream, self.settings, model, instruction)

    def _readmit(self, message: Checkpoint | Replications | Failure) -> Engine | None:
        """An engine that joined an earlier controller after that one's last save."""
        if isinstance(message, Failure) or not self.roster.may_readmit(message.stream):
            return None
        engine = self.roster.readmit(message.sender, message.host, message.stream)
        self.state.joined(engine)
        return engine

    def _answer_watch(self, watch: Watch) -> FromController:
        if watch.run not in (None, self.run):
            return _OTHER_RUN
        if self.status != "running":
            return Stop(self.status)
        if watch.sender not in self._watchers and len(self._watchers) < MAX_ENGINES:
            self._watchers.add(watch.sender)
            if not self.settings.fixed_engines:
                self.state.expect(watch.engines)
        return Running(self.run)

    def _is_silent(self, engine: Engine, period: float) -> bool:
        """Once in each round of probes. An engine that is there but silent too long is stalled."""
        silence = engine.silence
        engine.silence += period
        if engine.active and silence >= self.state.stall_timeout(engine):
            if self.state.waits_for(engine):
                self.roster.set_state(engine, "stalled", active=True)
            else:
                self._retire(engine, "stalled")
        return silence > 0

    def _replace_wedged(self, now: float) -> Outgoing:
        waited_for = self.settings.fixed_engines
        stalled = (e for e in self.roster if e.state == "stalled" and not (waited_for and e.active))
        wedged = self._wedges.wedged(stalled, self.state.total, self._seconds(now))
        return [(supervisor_of(engine.id), Replace(engine.id)) for engine in wedged]

    def _take(self, engine: Engine, report: Checkpoint | Replications, now: float) -> Outgoing:
        try:
            self.state.accept(engine, report, now)
        except ProtocolError:
            raise
        except MripError as error:
            return self.finish("failed", str(error), now)
        engine.heard()
        if engine.present or engine.state == "lost":
            self.roster.set_state(engine, "running", active=True)
            engine.left_early = False
            if report.final:
                self._retire(engine, "stopped")
        if self.status != "running":
            return [(engine.id, Stop(self.status))]
        return self._instruct({engine.id: engine}, now)

    def _fail(self, engine: Engine, failure: Failure, now: float) -> Outgoing:
        if self._deciding is not None:
            return []
        self._retire(engine, "failed")
        if failure.fault == "host":
            engine.exit_code = FAULT_EXIT_CODE if engine.observations >= FIRST_REPORT else None
            return []
        self.usage_fault |= failure.fault == "usage" and self.status == "running"
        return self.finish("failed", failure.text, now)

    def _retire(self, engine: Engine, state: EngineState) -> None:
        self.news += 1
        self.roster.set_state(engine, state, active=False)
        engine.left_early |= self.status == "running"
        self.state.left(engine)
        if self.settings.fixed_engines and self.status == "running" and state != "failed":
            self.note("An engine left early, so the same seed will not repeat these digits.")

    def _instruct(self, engines: dict[str, Engine], now: float) -> Outgoing:
        """Take the looks that are due; then end the run, or say what to do next."""
        while self.state.look_due(now):
            look = self._safe_look(now, whole=False)
            limit = self.settings.max_observations
            if look.ending is None and limit is not None and self.state.total >= limit:
                look.ending = "limit", f"The limit of {limit:,} observations was reached."
            if look.ending is not None:
                self._deciding = look
                return self.finish(*look.ending, now)
            self.history.add(self.state.total, self._seconds(now), look.estimates)
            engines |= {engine.id: engine for engine in self.state.plan(look.growth)}
        return [(name, self.state.instruction(one, now)) for name, one in engines.items()]
