"""The controller's side of the protocol, with no I/O: messages and the time in, messages out.

Theory of operation
-------------------
A study asks for evidence about designs. The scheduler turns those requests into instructions for
engines, and their reports into evidence. When a request ends, the study is told the evidence with
the verdict of the health checks, and is asked again. When the study is done, all engines stop.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from mrip.common import wire
from mrip.common.errors import MripError
from mrip.common.health import NOT_REPEATABLE
from mrip.common.protocol.messages import (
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
    ToExperiment,
    Watch,
    Welcome,
    supervisor_of,
)
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Goal
from mrip.controller.experiment.attendance import Attendance
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.engines.host_book import HostBook
from mrip.controller.experiment.engines.roster import MAX_ENGINES, Engine, Roster
from mrip.controller.experiment.failures import Failures
from mrip.controller.experiment.health.checks import HealthChecks
from mrip.controller.experiment.history import History
from mrip.controller.experiment.notes import Notes
from mrip.controller.experiment.scheduler import Instruction, Scheduler
from mrip.controller.experiment.snapshot import Saved, Snapshot
from mrip.controller.experiment.study import Progress, Question, Study
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Outcome, Result, RunStatus

Outgoing = list[tuple[str, FromController]]  # each with the id of the peer that it is for

_OTHER_RUN = Refusal("this engine belongs to another run.")


class Experiment:
    def __init__(
        self,
        run: str,
        study: type[Study[Any]],
        question: Question,
        settings: Settings,
        model: ModelSource,
        now: float,
        expected: int = 0,
        *,
        opening: bool = True,
        saved: Saved | None = None,
        earlier_starts: int = 0,
    ) -> None:
        """`expected` engines are about to join. With `opening`, a lone design begins in lock-step.

        The experiment resumes from `saved`. It raises ProtocolError if that does not fit the
        settings.
        """
        self.run = run
        self.settings = settings
        self.model = model
        self.status: RunStatus = "running"
        self.usage_fault = False  # whether it failed because of the user's options
        self.changed = 0  # a counter; code that changes `hosts` from outside adds 1 to it
        self.history = History()
        self.roster = Roster(earlier_starts)
        self.designs = Designs(model, question.designs, question.search_path)
        if saved is not None:
            self.designs.restore([design for entry in saved.log for design in entry.designs])
        self.study = study(question, settings, self.designs)
        self.scheduler = _scheduler_type(settings)(
            settings, self.designs, self.roster, self.study.decisive, expected, opening
        )
        self.scheduler.on_look = self._record_look if self.designs.lone else None
        self.health = HealthChecks(
            self.designs, self.scheduler.evidence, not study.designs_stand_alone
        )

        snapshot = saved.snapshot if saved else Snapshot(run)
        self.hosts = HostBook(snapshot.hosts)
        self._notes = Notes(self.hosts, snapshot.notes)
        self._attendance = Attendance(
            self.roster, self.scheduler, self.note, snapshot.wedged_rounds, now
        )
        self._failures = Failures(self.scheduler)
        self._started = now - snapshot.seconds
        self._ended: float | None = None
        self._reason: str | None = None
        self._answered = False  # whether the study ended the experiment, not a limit or a user
        self._watchers: set[str] = set()
        self._waiting: set[str] = set()  # engines that no design has room for
        if saved is not None:
            for warning in snapshot.warnings:
                self.health.warn(warning)
            self.scheduler.restore(saved, earlier_starts)
            if snapshot.study:
                self.study.restore(wire.unpack(snapshot.study))
        self._consult(asks=True)

    def receive(self, message: ToExperiment, now: float) -> Outgoing:
        """Raises ProtocolError, with nothing changed, on a message that cannot be right."""
        if isinstance(message, Watch):
            return [(message.sender, self._answer_watch(message))]
        self.changed += 1
        self._attendance.now = now
        if isinstance(message, Hello):
            return [(message.sender, answer)] if (answer := self._greet(message)) else []
        if isinstance(message, Exited):
            self.exited(message.engine, message.code)
            return []
        if message.run != self.run:
            return [(message.sender, _OTHER_RUN)]
        if isinstance(message, Notice):
            self._notice(message)
            return []
        if (engine := self.roster.get(message.sender) or self._readmit(message)) is None:
            return [(message.sender, Refusal("this engine has not joined the run."))]
        if isinstance(message, Failure):
            return self._fail(engine, message)
        return self._take(engine, message)

    def tick(self, now: float) -> Outgoing:
        """Call this several times a second."""
        if self.status != "running":
            return []
        self._attendance.now = now
        limit = self.settings.max_time
        if limit is not None and now - self._started >= limit:
            return self.finish("limit", f"The time limit of {limit:g} s was reached.", now)
        silent, to_kill = self._attendance.tick(self._seconds(now))
        kills: Outgoing = [(supervisor_of(engine.id), Replace(engine.id)) for engine in to_kill]
        return kills + self._go_on(silent)

    def unreachable(self, peer: str) -> None:
        """Call it when a message for this peer found no connection. The peer may come back."""
        self._waiting.discard(peer)
        if (engine := self.roster.get(peer)) is not None:
            self._attendance.unreachable(engine)

    def exited(self, engine_id: str, code: int) -> None:
        if (engine := self.roster.meant(engine_id)) is not None:
            self._attendance.exited(engine, code)

    def change_goal(self, goal: Goal, now: float) -> Outgoing:
        if self.status != "running":
            return []
        self._attendance.now, self.settings = now, replace(self.settings, goal=goal)
        self.study.settings = self.settings
        return self._go_on([], asks=True)

    def note(self, text: str, about: str | None = None) -> None:
        """A note replaces the earlier one with the same `about`. An empty text removes that."""
        self._notes.add(text, about)

    def finish(self, status: RunStatus, reason: str | None, now: float) -> Outgoing:
        """Ends the experiment. Later reports still count, for designs that no look has decided."""
        if self.status != "running":
            return []
        self.status, self._reason, self._ended = status, reason, now
        self._attendance.running = False
        self.changed += 1
        self.scheduler.finish("limit" if status == "limit" else "stopped")
        for evidence in self.scheduler.advance(now):
            self.study.tell(evidence)
        return self._stop_all()

    def result(self, now: float) -> Result:
        """The whole study as one run. It changes nothing, so it may be called at any time."""
        return self.study.overview(self.progress(now))

    def answer(self, now: float) -> Outcome:
        """The study's own result. It changes nothing."""
        return self.study.answer(self.progress(now))

    def progress(self, now: float) -> Progress:
        over = self.status != "running"
        return Progress(
            self.status,
            self._reason,
            self._seconds(now),
            self.scheduler.total,
            [*self._notes, *self.scheduler.notes()],
            self.health.warnings,
            self.health.fault,
            sorted(self._failures.designs),
            self.scheduler.of,
            lambda: [engine.report(over) for engine in self.roster],
        )

    def record(self, result: Result) -> None:
        """Adds a displayed result to the history of a lone design, to fill in between looks."""
        if self.designs.lone:
            self.history.add(result.observations, result.seconds, result.estimates)

    def changes(self, now: float) -> Saved:
        """What to save: the snapshot, and the evidence that has changed since the last call."""
        own = self.study.save()
        snapshot = Snapshot(
            self.run,
            self._seconds(now),
            self.scheduler.total,
            notes=self._notes.save(),
            warnings=self.health.from_engines,
            hosts=self.hosts.save(),
            wedged_rounds=self._attendance.wedges.rounds,
            study=b"" if own is None else wire.pack(own),
        )
        return self.scheduler.save(snapshot)

    @property
    def news(self) -> int:
        """A counter that grows whenever there is something new to save."""
        return self.changed + self._attendance.news

    @property
    def deserted(self) -> bool:
        """Whether the experiment has had engines, and has none now."""
        return self._attendance.deserted

    @property
    def awaits_final_reports(self) -> bool:
        """Whether last reports that would count in the result may still come."""
        return not self._answered and any(one.state == "running" for one in self.roster)

    @property
    def _now(self) -> float:
        return self._attendance.now

    def _seconds(self, now: float) -> float:
        return (now if self._ended is None else self._ended) - self._started

    def _record_look(self, count: int, estimates: Sequence[Estimate]) -> None:
        self.history.add(count, self._seconds(self._now), estimates)

    def _consult(self, asks: bool = False) -> Outgoing:
        """Tell the study what has ended and take its requests, until it waits or is done."""
        scheduler = self.scheduler
        while self.status == "running":
            for evidence in scheduler.advance(self._now):
                self.health.see(evidence)
                self._failures.see(evidence)
                self.study.tell(evidence)
                asks = True
            if asks and scheduler.between_rounds:
                self.health.check_midway()
            self.study.seconds = self._seconds(self._now)
            try:
                requests = list(self.study.ask()) if asks and not self.health.fault else []
            except MripError as error:
                return self.finish("failed", str(error), self._now)
            if (ending := self._ending(idle=asks and not requests)) is not None:
                return self.finish(*ending, self._now)
            if not requests:
                break
            for request in requests:
                scheduler.take(request, self._now)
            scheduler.hint(self.study.hints())
            asks = False
        return []

    def _ending(self, idle: bool) -> tuple[RunStatus, str | None] | None:
        """`idle` says that the study has just been asked, and wants nothing new."""
        if (failure := self._failures.of_the_model()) is not None:
            reason, self.usage_fault = failure
            return "failed", reason
        if self.study.done or self.health.fault:
            return self._answered_ending()
        if not self.study.designs_stand_alone and (limit := self.scheduler.limit_reached()):
            return limit
        if idle and not self.scheduler.open:
            return "failed", f"The {self.study.noun} asks for nothing more, but has no answer."
        return None

    def _answered_ending(self) -> tuple[RunStatus, str | None]:
        # A run that has failed still takes its engines' last reports.
        self._answered = not (self.designs.lone and self._failures.designs)
        self.health.check_at_the_end()
        self.usage_fault = self.study.usage_fault
        ending = self.study.ending(self.progress(self._now)) if self.study.done else None
        if (fault := self.health.fault) is not None and not (ending and ending[0] == "failed"):
            return "unreachable", fault.warning.text
        assert ending is not None
        return ending

    def _go_on(
        self, engines: Iterable[Engine], reporter: Engine | None = None, asks: bool = False
    ) -> Outgoing:
        """Take the looks that are due. Then end the experiment, or say what to do next."""
        if stops := self._consult(asks):
            return stops
        told = {engine.id: self._instruction(engine, engine is reporter) for engine in engines}
        for engine in self.scheduler.to_instruct():
            told[engine.id] = self._instruction(engine)
        return list(told.items())

    def _instruction(self, engine: Engine, reported: bool = False) -> Instruction:
        if self.status != "running":
            return Stop(self.status)
        instruction = self.scheduler.instruction(engine, self._now, reported)
        if isinstance(instruction, Stop) and engine.present:
            self._attendance.retire(engine, "stopped")
        return instruction

    def _stop_all(self) -> Outgoing:
        peers = [*(engine.id for engine in self.roster), *self._waiting, *self._watchers]
        return [(peer, Stop(self.status)) for peer in peers]

    def _greet(self, hello: Hello) -> FromController | None:
        if self.status != "running":
            return Stop(self.status)
        if (engine := self.roster.get(hello.sender)) is None or engine.design is None:
            if engine is not None:  # it belongs to an earlier controller
                return Stop("stopped")
            if self.roster.full:
                return Refusal(f"the run has had {MAX_ENGINES:,} engines, the limit.")
            if not isinstance(admitted := self.scheduler.admit(hello, self._now), Engine):
                self._waiting.update([hello.sender] * (admitted is None))
                return admitted
            self._waiting.discard((engine := admitted).id)
        if isinstance(instruction := self._instruction(engine), Stop):
            return instruction
        assert engine.design is not None
        model = self.designs.model(engine.design)
        return Welcome(
            self.run,
            engine.stream,
            self.scheduler.of(engine.design).settings,
            model.for_host_with_files() if hello.has_files else model,
            instruction,
            relay=not self.designs.lone,
            number=engine.number,
            design=engine.design,
        )

    def _readmit(self, message: Checkpoint | Replications | Failure) -> Engine | None:
        if isinstance(message, Failure) or self.roster.full:
            return None
        return self.scheduler.readmit(message)

    def _answer_watch(self, watch: Watch) -> FromController:
        if watch.run not in (None, self.run):
            return _OTHER_RUN
        if self.status != "running":
            return Stop(self.status)
        if watch.sender not in self._watchers and len(self._watchers) < MAX_ENGINES:
            self._watchers.add(watch.sender)
            self.scheduler.expect(watch.engines)
        return Running(self.run)

    def _notice(self, notice: Notice) -> None:
        if self._answered:
            return
        if notice.sign and not self.health.is_confirmed(notice.sign, notice.stream):
            return
        if notice.warning.code == "not-repeatable":  # the answer is sound, so it is no warning
            if not any(note.startswith(NOT_REPEATABLE) for note in self._notes):
                self._notes.add(notice.warning.text)
        elif notice.design is None:
            self.health.warn(notice.warning)
        else:
            self.scheduler.warn(notice.design, notice.warning)

    def _take(self, engine: Engine, report: Checkpoint | Replications) -> Outgoing:
        self.scheduler.accept(engine, report, self._now)
        self._attendance.reported(engine, report.final)
        if self.status != "running":
            self.scheduler.advance(self._now)
        elif self.scheduler.has_work_waiting(report):  # the next tick tells the study
            return [(engine.id, self._instruction(engine, reported=True))]
        return self._go_on([engine], engine)

    def _fail(self, engine: Engine, failure: Failure) -> Outgoing:
        if self._answered:
            return []
        self._attendance.failed(engine, failure.fault == "host")
        if failure.fault == "host":
            return []
        self.scheduler.fail(failure)
        return self._go_on([engine])


def _scheduler_type(settings: Settings) -> type[Scheduler[Any]]:
    """A command loads only the one that it needs."""
    if settings.terminating:
        from mrip.controller.experiment.replications.scheduler import ReplicationScheduler

        return ReplicationScheduler
    from mrip.controller.experiment.steady_state.scheduler import SteadyStateScheduler

    return SteadyStateScheduler
