"""The controller's loop: a thin shell that joins an experiment to sockets, processes, screens."""

import socket
import time
from collections.abc import Sequence

from mrip.common.errors import MripError, ProtocolError
from mrip.common.processes.exits import FAULT_EXIT_CODE, describe_end
from mrip.common.protocol.messages import (
    MAX_ENGINES_ON_A_HOST,
    Answer,
    Checkpoint,
    Command,
    Refusal,
    Replace,
    Replications,
    Stop,
)
from mrip.common.text import some_of
from mrip.controller.experiment.experiment import Experiment, Outgoing
from mrip.controller.hosts.open_files import open_files_warning
from mrip.controller.hosts.pool import EnginePool
from mrip.controller.hosts.signals import Interruption
from mrip.controller.hosts.spawning import engine_environment
from mrip.controller.hosts.versions import installed_versions
from mrip.controller.results.run import Result, RunStatus
from mrip.controller.runtime.commands import (
    AddEngines,
    ChangeGoal,
    FreeHost,
    Request,
    StopRun,
    UserCommands,
)
from mrip.controller.runtime.fleet import Fleet
from mrip.controller.runtime.followers import Followers
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.places import FREED, is_called
from mrip.controller.runtime.report_cost import ReportCost
from mrip.controller.runtime.server import Outdated, Server
from mrip.controller.runtime.switchboard import OWN, Switchboard
from mrip.controller.runtime.updates import Updates

TICK_SECONDS = 0.05
_CHECK_SECONDS = 1.0
_FINAL_REPORT_SECONDS = 0.5  # to wait for the last checkpoints of engines on other hosts
_LAST_WORDS_SECONDS = 2.0  # to wait for the Failure message that FAULT_EXIT_CODE promises
_SHORT_SECONDS = 5.0  # until a run says that the lab has too few engines for it
_FLUSH_SECONDS = 0.2  # for messages to leave before this process is suspended
_MAX_COMPLAINTS = 5  # about bad messages, so that they do not crowd out other notes


class Controller:
    def __init__(
        self,
        experiment: Experiment,
        server: Server,
        pool: EnginePool,
        fleet: Fleet,
        observers: Sequence[Observer],
        listening: bool,
    ) -> None:
        """`listening` says that engines may attach from elsewhere."""
        self._experiment = experiment
        self._server = server
        self._pool = pool
        self._fleet = fleet
        self._observers = observers
        self._listening = listening
        hash_seed = engine_environment()["PYTHONHASHSEED"]
        self._switchboard = Switchboard(experiment, installed_versions, fleet.places, hash_seed)
        self._followers = Followers(experiment, server)
        self._updates = Updates(experiment, observers)
        self._report_cost = ReportCost()
        self._next_check = time.monotonic() + _CHECK_SECONDS
        self._last_exit: int | None = None
        self._said_deserted = experiment.deserted
        self._began, self._said_short = time.monotonic(), False
        self._complaints: set[str] = set()
        self._controls = UserCommands()
        self._stoppers: list[str] = []

    def run(self, interruption: Interruption, least_seconds: float) -> Result:
        """Runs to the end. It answers peers for `least_seconds`, even if the run ends sooner."""
        experiment, stay_until = self._experiment, time.monotonic() + least_seconds
        for observer in self._observers:
            observer.open(experiment, self._controls)
            observer.listening(self._server.local_address, self._fleet.token)
        while experiment.status == "running":
            self._round(interruption)
        for observer in self._observers:
            observer.wind_down()
        self._pool.wind_down(self._attend)
        deadline = time.monotonic() + _FINAL_REPORT_SECONDS
        while (now := time.monotonic()) < stay_until or (
            experiment.awaits_final_reports and now < deadline
        ):
            self._attend(TICK_SECONDS)
        self._attend(0.0)
        self._send(self._switchboard.settle(time.monotonic(), final=True))
        result = self._updates.conclude()
        self._followers.conclude(result, self._attend)
        return result

    def confirm_stop(self, failure: str | None) -> None:
        """Tell whoever asked for the stop that the run has been saved, or why it has not."""
        for peer in self._stoppers:
            self._server.send(peer, Answer(failure or ""))

    def _round(self, interruption: Interruption) -> None:
        self._attend(TICK_SECONDS)
        self._send(self._experiment.tick(time.monotonic()))
        self._follow_hosts(time.monotonic())
        for request in self._controls.take():
            try:
                self._serve(request)
            except MripError as error:
                self._experiment.note(f"No engines were added: {error}")
        if interruption.signal is not None:
            self._serve(StopRun(interruption.describe()))
        if self._experiment.status != "running":
            return
        if interruption.wants_suspension:
            self._suspend(interruption)
        if not (self._pool or self._fleet.active or self._listening):
            self._give_up()
            return
        if time.monotonic() >= self._next_check:
            self._check()
        self._updates.attend()
        for observer in self._observers:
            observer.attend()

    def _follow_hosts(self, now: float) -> None:
        for news in self._fleet.poll():
            self._experiment.changed += 1
            if news.kind == "trouble":
                self._experiment.hosts.fail(news.name, news.text, now, launcher=True)
            else:
                self._experiment.hosts.recover(news.name)
        if self._pool:
            self._switchboard.faults.called(OWN, now)
        if self._fleet.awaited:
            self._switchboard.faults.launching(now)
        self._send(self._switchboard.deal(now, self._fleet.awaited))
        self._send(self._switchboard.settle(now))

    def _suspend(self, interruption: Interruption) -> None:
        self._pool.pause(True)
        self._send(told := self._switchboard.pause(True))
        time.sleep(_FLUSH_SECONDS if told else 0.0)
        interruption.suspend()
        self._pool.pause(False)
        self._send(self._switchboard.pause(False))

    def _serve(self, request: Request) -> None:
        match request:
            case AddEngines(count):
                self._add_engines(count)
            case ChangeGoal(goal):
                self._send(self._experiment.change_goal(goal, time.monotonic()))
            case FreeHost(name, peer):
                self._server.send(peer, self._free(name))
            case StopRun(by):
                self._finish("stopped", f"The run was stopped by {by}.")

    def _add_engines(self, count: int) -> None:
        if self._experiment.status != "running":
            raise MripError("the run has ended.")
        vacancies = self._experiment.scheduler.vacancies
        if vacancies is not None and count > vacancies:
            raise MripError("a reproducible run has a fixed number of engines.")
        if self._fleet.places.limit is not None:
            self._fleet.places.add(count)
            self._said_short = False
            return
        if len(self._pool) + count > MAX_ENGINES_ON_A_HOST:
            raise MripError(f"one host can have {MAX_ENGINES_ON_A_HOST:,} engines at the most.")
        self._pool.start(count)

    def _free(self, name: str) -> Answer | Refusal:
        """The answer is a sentence for the user, if no other host is at work."""
        places, here = self._fleet.places, socket.gethostname()
        names = dict.fromkeys([here] * bool(self._pool) + places.names)
        supervisors = places.free(name)
        own = bool(self._pool) and (is_called(here, name) or name == "localhost")
        if not (supervisors or own):
            there = (
                f"It has engines on {some_of(list(names), 20)}." if names else "It has none now."
            )
            return Refusal(f"the run has no engines on a host {name!r}. {there}")
        self._fleet.freeing = True
        self._send([(supervisor, Stop(FREED)) for supervisor in supervisors])
        self._announce(f"{name} has been freed by `mrip stop`.")
        if own:
            self._pool.give_back(self._attend)
            self._switchboard.faults.left(OWN)
        if self._pool or len(places):
            return Answer()
        self._listening = True  # so that the run waits, and does not fail
        return Answer("No other host is at work, so the run waits for engines.")

    def _obey(self, command: Command) -> None:
        try:
            if command.run not in (None, self._experiment.run):
                raise MripError("it controls another run.")
            report = ""
            self._followers.hear(command)
            if command.action == "free":  # later, since it waits for engines to end
                self._controls.submit(FreeHost(command.host, command.sender))
                return
            if command.action in ("status", "follow"):
                report = self._updates.status()
            elif command.action == "add":
                self._serve(AddEngines(command.engines))
            elif command.action == "stop":
                self._stoppers.append(command.sender)
                self._serve(StopRun("`mrip stop`"))
            self._server.send(command.sender, Answer(report, self._experiment.run))
        except MripError as error:
            self._server.send(command.sender, Refusal(str(error)))

    def _attend(self, seconds: float) -> None:
        self._server.wait(seconds, [self._pool.output_file])
        exits = self._pool.collect_exits()
        self._report_cost.lap(was_report=False)
        for message in self._server.receive():
            try:
                if isinstance(message, ProtocolError):
                    raise message
                if isinstance(message, Command):
                    self._obey(message)
                elif isinstance(message, Outdated):
                    self._experiment.hosts.fail(*message, time.monotonic())
                else:
                    self._send(self._switchboard.receive(message, time.monotonic()))
            except ProtocolError as error:
                self._complain(str(error))
            self._report_cost.lap(isinstance(message, Checkpoint | Replications))
        for engine, code in exits:
            self._last_exit = code
            self._experiment.exited(engine, code)
        if text := self._pool.read_output():
            for observer in self._observers:
                observer.output(text)

    def _complain(self, fault: str) -> None:
        if len(self._complaints) < _MAX_COMPLAINTS:
            self._complaints.add(fault)
            self._experiment.note(f"A peer's message was ignored: {fault}")

    def _send(self, outgoing: Outgoing) -> None:
        for peer, message in outgoing:
            if isinstance(message, Replace) and peer == OWN:
                self._pool.replace_wedged(message.engine)
            elif not self._server.send(peer, self._switchboard.for_sending(message)):
                self._experiment.unreachable(peer)

    def _finish(self, status: RunStatus, reason: str) -> None:
        self._send(self._experiment.finish(status, reason, time.monotonic()))

    def _give_up(self) -> None:
        promised = self._last_exit == FAULT_EXIT_CODE
        deadline = time.monotonic() + (_LAST_WORDS_SECONDS if promised else 0.2)
        while self._experiment.status == "running" and time.monotonic() < deadline:
            self._attend(TICK_SECONDS)
        if self._pool:  # engines were added meanwhile
            return
        self._send(self._switchboard.settle(time.monotonic(), final=True))
        last = "" if self._last_exit is None else f"; the last one {describe_end(self._last_exit)}"
        self._finish("failed", f"No engine is left{last}.{self._fleet.causes}")

    def _check(self) -> None:
        """Once a second: whether the run is short of time, of open files or of engines."""
        self._next_check = time.monotonic() + _CHECK_SECONDS
        self._experiment.roster.spacing = self._report_cost.spacing
        if warning := open_files_warning():
            self._experiment.note(warning)
        fell_short = self._fleet.causes or (self._pool.shortfall and not self._listening)
        if fell_short and self._experiment.scheduler.lacks_engines:
            self._finish("failed", f"A reproducible run needs all its engines.{self._fleet.causes}")
        deserted = not self._pool and self._experiment.deserted
        if deserted and not self._said_deserted:
            self._announce("No engine is left. The run waits for others to attach.")
        self._said_deserted = deserted
        places = self._fleet.places
        gathered = time.monotonic() - self._began > _SHORT_SECONDS and not self._fleet.awaited
        if gathered and places.shortfall and places.limit and not self._said_short:
            self._said_short = True
            self._announce(
                f"The lab has room for {places.limit - places.shortfall:,} of the "
                f"{places.limit:,} engines. The run takes more if they come."
            )

    def _announce(self, text: str) -> None:
        for observer in self._observers:
            observer.announce(text)
