"""The controller's side of the protocol, with no I/O: messages and the time in, messages out.

Theory of operation
-------------------
A study asks for evidence about designs. The scheduler turns those requests into instructions for
engines, and their reports into evidence. When a request ends, the study is told the evidence with
the verdict of the health checks, and is asked again. When the study is done, all are told to stop.

This file joins those parts, and follows which engines are there.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from mrip.common import wire
from mrip.common.errors import MripError
from mrip.common.exits import FAULT_EXIT_CODE, describe_end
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
    ToExperiment,
    Watch,
    Welcome,
    supervisor_of,
)
from mrip.common.model import ModelSource
from mrip.common.settings import Settings
from mrip.common.specs import Goal
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.engines.host_book import HostBook
from mrip.controller.experiment.engines.roster import MAX_ENGINES, PROBE_SECONDS, Engine, Roster
from mrip.controller.experiment.engines.wedged import WedgeWatch
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.health.checks import HealthChecks
from mrip.controller.experiment.history import History
from mrip.controller.experiment.notes import Notes
from mrip.controller.experiment.replications.scheduler import ReplicationScheduler
from mrip.controller.experiment.scheduler import Instruction, Scheduler
from mrip.controller.experiment.snapshot import Saved, Snapshot
from mrip.controller.experiment.steady_state.pacing import FIRST_REPORT
from mrip.controller.experiment.steady_state.scheduler import SteadyStateScheduler
from mrip.controller.experiment.study import Progress, Question, Study
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import EngineState, Outcome, Result, RunStatus

Outgoing = list[tuple[str, FromController]]  # each with the id of the peer that it is for

# If so many designs fail before any has an observation, the fault is in the model as a whole.
MAX_FAILURES_WITHOUT_DATA = 10
_DESERTED_SECONDS = 10.0  # without an engine; among several designs, a fresh one may be on its way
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
        """`expected` engines are on their way. With `opening`, a lone design begins in lock-step.

        It goes on from what was `saved`, and raises ProtocolError if that does not fit.
        """
        self.run = run
        self.settings = settings
        self.model = model
        self.status: RunStatus = "running"
        self.usage_fault = False  # it has failed because of how it was asked for
        self.news = 0  # grows whenever there is something new to save
        self.history = History()
        self.roster = Roster(earlier_starts)
        self.designs = Designs(model, question.designs, question.search_path)
        if saved is not None:
            self.designs.restore([design for entry in saved.log for design in entry.designs])
        self.study = study(question, settings, self.designs)
        kind = ReplicationScheduler if settings.terminating else SteadyStateScheduler
        self.scheduler: Scheduler[Any] = kind(
            settings, self.designs, self.roster, self.study.decisive, expected, opening
        )
        self.scheduler.on_look = self._record_look if self.designs.lone else None
        self.health = HealthChecks(
            self.designs, self.scheduler.evidence, not study.designs_stand_alone
        )

        snapshot = saved.snapshot if saved else Snapshot(run)
        self.hosts = HostBook(snapshot.hosts)
        self._notes = Notes(self.hosts, snapshot.notes)
        self._wedges = WedgeWatch(self.roster, self.scheduler.stall_timeout, snapshot.wedged_rounds)
        self._started = now - snapshot.seconds
        self._now = self._probed = self._staffed = now
        self._ended: float | None = None
        self._reason: str | None = None
        self._answered = False  # whether the study has ended it, and not a limit or a user
        self._watchers: set[str] = set()
        self._waiting: set[str] = set()  # engines that no design has room for
        self._dismissed: set[Engine] = set()  # until they are known to be gone
        self._failed: dict[int, Evidence] = {}
        if saved is not None:
            for warning in snapshot.warnings:
                self.health.warn(warning)
            self.scheduler.restore(saved, earlier_starts, now)
            if snapshot.study:
                self.study.restore(wire.unpack(snapshot.study))
        self._consult(asks=True)

    def receive(self, message: ToExperiment, now: float) -> Outgoing:
        """Raises ProtocolError, with nothing changed, on a message that cannot be right."""
        if isinstance(message, Watch):
            return [(message.sender, self._answer_watch(message))]
        self.news += 1
        self._now = now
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
        return (
            self._fail(engine, message)
            if isinstance(message, Failure)
            else self._take(engine, message)
        )

    def tick(self, now: float) -> Outgoing:
        """Call this several times a second."""
        if self.status != "running":
            return []
        self._now = now
        limit = self.settings.max_time
        if limit is not None and now - self._started >= limit:
            return self.finish("limit", f"The time limit of {limit:g} s was reached.", now)
        if self.roster.active or self.roster.stalled:
            self._staffed = now
        silent: list[Engine] = []
        doomed: list[Engine] = []
        if now - self._probed >= (period := max(PROBE_SECONDS, self.roster.round_seconds)):
            self._probed = now
            silent = [one for one in self.roster if one.present and self._is_silent(one, period)]
            doomed = [*self._dismissed, *self._wedged()]
        self.scheduler.tick(now)
        while self.scheduler.to_kill:
            self._dismissed.add(engine := self.scheduler.to_kill.pop())
            self._retire(engine, "lost" if engine.dismissed == "hung" else "stopped")
            doomed.append(engine)
        kills: Outgoing = [(supervisor_of(engine.id), Replace(engine.id)) for engine in doomed]
        return kills + self._go_on([engine for engine in silent if engine.present])

    def unreachable(self, peer: str) -> None:
        """A message for this peer found no connection. It may yet come back."""
        self._waiting.discard(peer)
        engine = self.roster.get(peer)
        if engine is not None and engine.present and self.status == "running":
            self._retire(engine, "lost")

    def exited(self, engine_id: str, code: int) -> None:
        engine = self.roster.meant(engine_id)
        if engine is None or engine.state in ("failed", "crashed"):
            return
        self._dismissed.discard(engine)
        if (
            code not in (0, FAULT_EXIT_CODE)
            and self.status == "running"
            and engine.dismissed != "needed"
        ):
            engine.exit_code = code
            design = None if self.designs.lone else self.scheduler.serves(engine)
            self._retire(engine, "crashed")
            (design or self).note(f"An engine on {engine.host} {describe_end(code)}.")
        elif engine.state != "stopped" and (engine.state != "stalled" or self.status == "running"):
            self._retire(engine, "stopped")

    def change_goal(self, goal: Goal, now: float) -> Outgoing:
        if self.status != "running":
            return []
        self._now, self.settings = now, replace(self.settings, goal=goal)
        self.study.settings = self.settings
        return self._go_on([], asks=True)

    def note(self, text: str, about: str | None = None) -> None:
        """A note `about` something replaces the last about that, and an empty one removes it."""
        self._notes.add(text, about)

    def finish(self, status: RunStatus, reason: str | None, now: float) -> Outgoing:
        """End it. Reports that still arrive count, for designs that no look has decided."""
        if self.status != "running":
            return []
        self.status, self._reason, self._ended = status, reason, now
        self.news += 1
        self.scheduler.finish("limit" if status == "limit" else "stopped")
        for evidence in self.scheduler.advance(now):
            self.study.tell(evidence)
        return self._stop_all()

    def result(self, now: float) -> Result:
        """The whole as one run. Asking changes nothing, so it may be done at any time."""
        return self.study.overview(self.progress(now))

    def answer(self, now: float) -> Outcome:
        """The study's own result. Asking changes nothing."""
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
            self.scheduler.of,
            lambda: [engine.report(over) for engine in self.roster],
        )

    def record(self, result: Result) -> None:
        """Add what was shown of a lone design to its history, between its looks."""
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
            wedged_rounds=self._wedges.rounds,
            study=b"" if own is None else wire.pack(own),
        )
        return self.scheduler.save(snapshot)

    @property
    def deserted(self) -> bool:
        """Whether it has had engines, and has none now."""
        waited = self.designs.lone or self._now - self._staffed > _DESERTED_SECONDS
        return waited and len(self.roster) > 0 and not any(one.present for one in self.roster)

    @property
    def awaits_final_reports(self) -> bool:
        """Whether last reports that would count in the result may still come."""
        return not self._answered and any(one.state == "running" for one in self.roster)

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
                if evidence.status == "failed":
                    self._failed[evidence.design] = evidence
                self.study.tell(evidence)
                asks = True
            if asks and scheduler.between_rounds:
                self.health.check_midway()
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
        failed = self._failed
        if not self.scheduler.total and len(failed) >= min(
            MAX_FAILURES_WITHOUT_DATA, len(self.designs) or 1
        ):
            self.usage_fault = all(evidence.usage_fault for evidence in failed.values())
            first = failed[min(failed)]
            where = "" if self.designs.lone else f"At {self.designs[first.design].label}: "
            return "failed", f"{where}{first.reason}"
        if self.study.done or self.health.fault:
            self._answered = not failed or not self.designs.lone  # a failed run takes last reports
            self.health.check_at_the_end()
            status, reason = (
                self.study.ending(self.progress(self._now))
                if self.study.done
                else ("converged", None)
            )
            self.usage_fault = self.study.usage_fault
            if self.health.fault is not None and status != "failed":
                return (
                    "unreachable",
                    self.health.fault.warning.text,
                )
            return status, reason
        if not self.study.designs_stand_alone and (limit := self.scheduler.limit_reached()):
            return limit
        if idle and not self.scheduler.open:
            return "failed", f"The {self.study.noun} asks for nothing more, but has no answer."
        return None

    def _go_on(
        self, engines: Iterable[Engine], reporter: Engine | None = None, asks: bool = False
    ) -> Outgoing:
        """Take the looks that are due. Then end the experiment, or say what to do next."""
        if stops := self._consult(asks):
            return stops
        told = {engine.id: self._instruction(engine, engine is reporter) for engine in engines}
        for engine in self.scheduler.to_instruct(self._now):
            told[engine.id] = self._instruction(engine)
        return list(told.items())

    def _instruction(self, engine: Engine, reported: bool = False) -> Instruction:
        if self.status != "running":
            return Stop(self.status)
        instruction = self.scheduler.instruction(engine, self._now, reported)
        if isinstance(instruction, Stop) and engine.present:
            self._retire(engine, "stopped")
        return instruction

    def _stop_all(self) -> Outgoing:
        peers = [*(engine.id for engine in self.roster), *self._waiting, *self._watchers]
        return [(peer, Stop(self.status)) for peer in peers]

    def _greet(self, hello: Hello) -> FromController | None:
        if self.status != "running":
            return Stop(self.status)
        if (engine := self.roster.get(hello.sender)) is None or engine.design is None:
            if engine is not None:  # of an earlier controller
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
        if notice.design is None:
            self.health.warn(notice.warning)
        else:
            self.scheduler.warn(notice.design, notice.warning)

    def _take(self, engine: Engine, report: Checkpoint | Replications) -> Outgoing:
        self.scheduler.accept(engine, report, self._now)
        engine.heard()
        if (engine.present or engine.state == "lost") and not engine.dismissed:
            engine.set_state("running", active=True)
            engine.left_early = False
            if report.final:
                self._retire(engine, "stopped")
        if self.status != "running":
            self.scheduler.advance(self._now)
        return self._go_on([engine], engine)

    def _fail(self, engine: Engine, failure: Failure) -> Outgoing:
        if self._answered:
            return []
        self._retire(engine, "failed")
        if failure.fault == "host":
            engine.exit_code = FAULT_EXIT_CODE if engine.observations >= FIRST_REPORT else None
            return []
        self.scheduler.fail(failure)
        return self._go_on([engine])

    def _is_silent(self, engine: Engine, period: float) -> bool:
        """Once in each round of probes. An engine that is there but silent too long is stalled."""
        silence = engine.silence
        engine.silence += period
        if engine.active and silence >= self.scheduler.stall_timeout(engine):
            if self.scheduler.waits_for(engine):
                engine.set_state("stalled", active=True)
            else:
                self._retire(engine, "stalled")
        return silence > 0

    def _wedged(self) -> list[Engine]:
        waited_for = self.settings.fixed_engines
        stalled = (e for e in self.roster if e.state == "stalled" and not (waited_for and e.active))
        return self._wedges.wedged(stalled, self.scheduler.total, self._seconds(self._now))

    def _retire(self, engine: Engine, state: EngineState) -> None:
        self.news += 1
        engine.left_early |= self.status == "running" and engine.state != "stopped"
        engine.set_state(state, active=False)
        self.scheduler.left(engine, self._now)
        if (
            self.settings.fixed_engines
            and engine.left_early
            and self.status == "running"
            and state != "failed"
        ):
            self.note("An engine left early, so the same seed will not repeat these digits.")
