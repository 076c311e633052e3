"""The controller's loop: a thin shell that joins the analyser to sockets, processes and screens."""

import time
from collections.abc import Sequence

from mrip.common.errors import ProtocolError
from mrip.controller.analysis.analyser import Analyser, Outgoing, describe_exit
from mrip.controller.result import Result, RunStatus
from mrip.controller.runtime.controls import AddEngines, ChangeGoal, Controls, Request, StopRun
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.pool import MAX_ENGINES_ON_A_HOST, EnginePool
from mrip.controller.runtime.server import Server
from mrip.controller.runtime.signals import Interruption

TICK_SECONDS = 0.05
UPDATE_SECONDS = 0.25
_UPDATE_SHARE = 0.1  # of the controller's time, at most, goes to the observers
_FAREWELL_SECONDS = 0.5  # for the last checkpoints of engines elsewhere


class Controller:
    def __init__(
        self,
        analyser: Analyser,
        server: Server,
        pool: EnginePool,
        observers: Sequence[Observer],
        listening: bool,
    ) -> None:
        """`listening` says that engines may attach from elsewhere."""
        self._analyser = analyser
        self._server = server
        self._pool = pool
        self._observers = observers
        self._listening = listening
        self._next_update = time.monotonic() + UPDATE_SECONDS
        self._last_exit = 0
        self._controls = Controls()

    def run(self, interruption: Interruption) -> Result:
        analyser = self._analyser
        for observer in self._observers:
            observer.open(analyser, self._controls)
        while analyser.status == "running":
            self._attend(TICK_SECONDS)
            self._send(analyser.tick(time.monotonic()))
            for request in self._controls.take():
                self._serve(request)
            if interruption.signal is not None:
                self._serve(StopRun(interruption.describe()))
            elif not self._pool and not self._listening:
                self._give_up()
            elif time.monotonic() >= self._next_update:
                self._update()
            for observer in self._observers:
                observer.attend()
        self._pool.wind_down(self._attend)
        deadline = time.monotonic() + _FAREWELL_SECONDS
        while analyser.awaits_farewells and time.monotonic() < deadline:
            self._attend(TICK_SECONDS)
        self._attend(0.0)
        for observer in self._observers:
            observer.end()
        result = analyser.result(time.monotonic())
        for observer in self._observers:
            observer.conclude(result)
        return result

    def _serve(self, request: Request) -> None:
        match request:
            case AddEngines(count):
                self._pool.start(min(count, MAX_ENGINES_ON_A_HOST - len(self._pool)))
            case ChangeGoal(goal):
                self._send(self._analyser.change_goal(goal, time.monotonic()))
            case StopRun(by):
                self._finish("stopped", f"The run was stopped by {by}.")

    def _attend(self, seconds: float) -> None:
        self._server.wait(seconds, [self._pool.output_file])
        exits = self._pool.collect_exits()
        for message in self._server.receive():
            try:
                if isinstance(message, ProtocolError):
                    raise message
                self._send(self._analyser.receive(message, time.monotonic()))
            except ProtocolError as error:
                self._analyser.note(f"A peer's message was ignored: {error}")
        for engine, code in exits:
            self._last_exit = code
            self._analyser.exited(engine, code)
        if text := self._pool.read_output():
            for observer in self._observers:
                observer.output(text)

    def _send(self, outgoing: Outgoing) -> None:
        for peer, message in outgoing:
            if not self._server.send(peer, message):
                self._analyser.unreachable(peer)

    def _finish(self, status: RunStatus, reason: str) -> None:
        self._send(self._analyser.finish(status, reason, time.monotonic()))

    def _give_up(self) -> None:
        self._attend(0.2)  # an engine's last words may still be on their way, and say more
        self._finish("failed", f"No engine is left; the last one {describe_exit(self._last_exit)}.")

    def _update(self) -> None:
        began = time.monotonic()
        if self._observers:
            result = self._analyser.result(began)
            for observer in self._observers:
                observer.update(result)
        self._next_update = began + max(UPDATE_SECONDS, (time.monotonic() - began) / _UPDATE_SHARE)
