"""Stands between the socket and the experiment, and deals with what concerns hosts. No I/O.

It hands out a large model before its engines join, keeps the experiment's book of hosts, and holds
back the failures that may be a host's.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from mrip.common.processes.exits import FAULT_EXIT_CODE, describe_end
from mrip.common.protocol.messages import (
    WATCH_SECONDS,
    Checkpoint,
    Exited,
    Failure,
    FromController,
    Hello,
    Refusal,
    Replications,
    Running,
    Stop,
    ToExperiment,
    Watch,
    Welcome,
    supervisor_of,
)
from mrip.common.protocol.transfer import Fetch, Manifest
from mrip.controller.experiment.attendance import ORDERLY_EXIT_CODES
from mrip.controller.experiment.engines.host_book import MAX_HOSTS
from mrip.controller.experiment.engines.host_faults import (
    HeldFailure,
    HostFaults,
    is_delivery,
    one_line,
)
from mrip.controller.experiment.experiment import Experiment, Outgoing
from mrip.controller.runtime.parts import Parts
from mrip.controller.runtime.places import FREED, Places

WATCHES_A_SECOND, MAX_WATCH_SECONDS = 500, 20.0  # for all supervisors together; for each one
_SET_ASIDE = Refusal("the model fails on this host and works on another, so it is set aside.")
OWN = ""  # the supervisor of the controller's own engines


@dataclass
class _Supervisor:
    host: str
    since: float
    delivering: bool = False  # whether one of its engines has delivered results


class Switchboard:
    def __init__(
        self,
        experiment: Experiment,
        versions: Callable[[], Mapping[str, str]],
        places: Places | None = None,
        hash_seed: str = "0",
    ) -> None:
        """`versions` returns the package versions of the controller's host."""
        self._places = Places() if places is None else places
        self._hash_seed = hash_seed
        self.faults = HostFaults()
        self._experiment = experiment
        self._versions = versions
        self._parts = Parts()
        self._supervisors: dict[str, _Supervisor] = {}
        self._watched: set[str] = set()

    def receive(self, message: ToExperiment | Fetch, now: float) -> Outgoing:
        if isinstance(message, Checkpoint | Replications):
            return self._report(message, now)
        if isinstance(message, Fetch):
            piece, share = self._parts.piece(message, now)
            self._experiment.hosts.receiving(message.host, share, now)
            return [(message.sender, piece)]
        if isinstance(message, Hello):
            return self._greet(message, now)
        if isinstance(message, Failure):
            return self._fail(message, now)
        if isinstance(message, Exited):
            return self._exited(message, now)
        if isinstance(message, Watch):
            return [(message.sender, self._watch(message, now))]
        return self._experiment.receive(message, now)

    def for_sending(self, message: FromController) -> FromController:
        """The experiment's message as it is really sent."""
        if isinstance(message, Running):
            interval = max(WATCH_SECONDS, len(self._watched) / WATCHES_A_SECOND)
            return replace(
                message, interval=min(interval, MAX_WATCH_SECONDS), hash_seed=self._hash_seed
            )
        if isinstance(message, Welcome):
            model, parts = self._parts.split(message.model)
            return replace(message, model=model, parts=parts) if parts else message
        return message

    def pause(self, paused: bool) -> Outgoing:
        return [(name, self._running(name, paused)) for name in self._watched]

    def deal(self, now: float, launching: bool) -> Outgoing:
        """Hands out the vacant places, if the run has a limit on its engines."""
        new = self._places.deal(now, launching)
        for supervisor, count in new.items():
            self._experiment.scheduler.expect(count)
            self.faults.called(supervisor, now)
        return [(supervisor, self._running(supervisor)) for supervisor in new]

    def settle(self, now: float, final: bool = False) -> Outgoing:
        """Act on the failures in doubt. `final` says that no more evidence will come."""
        outgoing: Outgoing = []
        for held in self.faults.new_verdicts(now, final):
            outgoing += self._act_on(held, now)
        return outgoing

    def _act_on(self, held: HeldFailure, now: float) -> Outgoing:
        experiment, message = self._experiment, held.message
        if held.verdict == "model":
            experiment.hosts.withdraw(self._host_of(message.sender), held.error)
            return self._blame_model(message, now)
        self._blame_host(message.sender, held.error, now)
        if held.verdict == "open":
            return []
        experiment.receive(Failure(message.sender, message.run, "host", held.error), now)
        return [(message.sender, _SET_ASIDE)]

    def _running(self, supervisor: str, paused: bool = False) -> Running:
        return Running(self._experiment.run, paused=paused, engines=self._places.of(supervisor))

    def _watch(self, watch: Watch, now: float) -> FromController:
        freed, limited = self._places.is_freed(watch), self._places.limit is not None
        expected = replace(watch, engines=0) if freed or limited else watch
        [(_, answer)] = self._experiment.receive(expected, now)
        if not isinstance(answer, Running):
            return answer
        if freed or not watch.engines:
            self._places.call(replace(watch, engines=0), now)
            self.faults.left(watch.sender)
            return Stop(FREED)
        self._places.call(watch, now)
        if self._places.of(watch.sender) != 0:
            self.faults.called(watch.sender, now)
        if watch.sender not in self._watched and len(self._watched) < MAX_HOSTS:
            self._watched.add(watch.sender)
            self._meet(watch.sender, watch.host, watch.versions, now)
        return self._running(watch.sender)

    def _meet(self, supervisor: str, host: str, versions: Mapping[str, str], now: float) -> None:
        self._supervisors.setdefault(supervisor, _Supervisor(host, now))
        self._experiment.hosts.meet(host, versions)
        self._experiment.changed += 1

    def _greet(self, hello: Hello, now: float) -> Outgoing:
        experiment, supervisor = self._experiment, supervisor_of(hello.sender)
        if supervisor == OWN and OWN not in self._supervisors:
            self._meet(OWN, hello.host, self._versions(), now)
        if experiment.status == "running":
            if standing := self.faults.standing(supervisor):
                return [(hello.sender, _SET_ASIDE)] if standing == "host" else []
            # An engine joins only once it has the model, so that nothing waits for the transfer.
            model = experiment.model
            _, parts = self._parts.split(model.for_host_with_files() if hello.has_files else model)
            if any(part.digest not in hello.holds for part in parts):
                return [(hello.sender, Manifest(parts))]
        outgoing = experiment.receive(hello, now)
        for peer, answer in outgoing:
            if isinstance(answer, Welcome):
                self.faults.welcomed(supervisor_of(peer), answer.design, now)
        return outgoing

    def _report(self, report: Checkpoint | Replications, now: float) -> Outgoing:
        if held := self.faults.held.get(report.sender):
            return [(report.sender, _SET_ASIDE)] if held.verdict == "host" else []
        if is_delivery(report):
            self.faults.delivered(report, now)
            supervisor = self._supervisors.get(supervisor_of(report.sender))
            if supervisor is not None and not supervisor.delivering and not report.final:
                supervisor.delivering = True
                self._experiment.hosts.recover(supervisor.host, supervisor.since)
        if isinstance(report, Replications) and report.fault is not None:
            return self._hold_or_blame(report, now)
        return self._experiment.receive(report, now)

    def _fail(self, failure: Failure, now: float) -> Outgoing:
        if failure.sender in self.faults.held:
            return []
        if failure.fault == "model":
            return self._hold_or_blame(failure, now)
        if failure.fault == "host":
            self.faults.failed(supervisor_of(failure.sender))
            self._blame_host(failure.sender, one_line(failure.text), now)
        return self._experiment.receive(failure, now) if failure.run else []

    def _hold_or_blame(self, message: Failure | Replications, now: float) -> Outgoing:
        known = self._supervisors.get(supervisor_of(message.sender))
        if known and self.faults.holds_back(message, now):
            self._experiment.unreachable(message.sender)  # so that its work goes to another
            # Its successor may get another design, and show that the host works.
            return [(message.sender, Stop("stopped"))] if not self._experiment.designs.lone else []
        return self._blame_model(message, now)

    def _exited(self, exited: Exited, now: float) -> Outgoing:
        supervisor = self._supervisors.get(supervisor_of(exited.engine))
        crashed = exited.code not in ORDERLY_EXIT_CODES and self._experiment.status == "running"
        if supervisor and crashed and self.faults.explains_crash(exited.engine, now):
            error = f"An engine {describe_end(exited.code)} before any there had got under way."
            self._blame_host(exited.engine, error, now)
            supervisor.since = now  # its next engine may work
            self._experiment.receive(
                Failure(exited.engine, self._experiment.run, "host", error), now
            )
            exited = replace(exited, code=FAULT_EXIT_CODE)
        return self._experiment.receive(exited, now)

    def _blame_host(self, engine: str, error: str, now: float) -> None:
        self._experiment.hosts.fail(self._host_of(engine), error, now)
        self._experiment.changed += 1

    def _blame_model(self, message: Failure | Replications, now: float) -> Outgoing:
        """Passes the failure on. Its text names the host, in case that is at fault after all."""
        if (supervisor := supervisor_of(message.sender)) != OWN and supervisor in self._watched:
            where = f"On {self._host_of(message.sender)}: "
            if isinstance(message, Failure):
                message = replace(message, text=where + message.text)
            else:
                message = replace(message, fault=where + (message.fault or ""))
        return self._experiment.receive(message, now)

    def _host_of(self, engine: str) -> str:
        supervisor = self._supervisors.get(supervisor_of(engine))
        return supervisor.host if supervisor else "an unknown host"
