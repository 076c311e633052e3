"""Keeps engines on this host for a controller elsewhere: what `mrip engine` does.

It has a connection of its own, so it learns of the run's end even when every model hangs.
"""

import contextlib
import secrets
import socket
import time
from dataclasses import replace
from pathlib import Path

from mrip.common.errors import MripError
from mrip.common.processes.exits import describe_end
from mrip.common.protocol.link import Link
from mrip.common.protocol.messages import WATCH_SECONDS, Exited, Replace, Running, Stop, Watch
from mrip.controller.hosts.pool import EnginePool
from mrip.controller.hosts.signals import Interruption
from mrip.controller.hosts.versions import installed_versions
from mrip.controller.runtime.observer import Observer

RECONNECT_SECONDS = 600.0  # how long engines go on without a message from the controller
_MISSED_SECONDS = 6.0


class Supervisor:
    def __init__(
        self,
        address: str,
        token: str,
        engines: int,
        observer: Observer,
        reconnect_seconds: float = RECONNECT_SECONDS,
    ) -> None:
        self._reconnect_seconds = reconnect_seconds
        self._address = address
        self._token = token
        self._watch = Watch(
            secrets.token_hex(6), engines, None, socket.gethostname(), installed_versions()
        )
        self._interval = WATCH_SECONDS
        self._pool: EnginePool | None = None
        self._paused = False  # whether the controller has asked for a pause
        self._observer = observer
        self._asked = time.monotonic() - WATCH_SECONDS
        self._silence = 0.0
        self._missed = False
        self._status: str | None = None  # of the run, once it has ended
        self._exits: list[int] = []

    def run(self, model_copy: Path | None) -> None:
        """Returns when the run ends or the user interrupts; raises MripError on a fault."""
        with Link(self._address, self._token) as link, Interruption() as interruption:
            self._await_controller(link, interruption)
            if self._watch.run is not None:
                name = self._watch.sender
                self._pool = EnginePool(link.address, self._token, False, model_copy, None, name)
                with contextlib.closing(self._pool) as pool:
                    self._keep(link, pool, interruption)
        if self._status is not None:
            self._observer.announce(f"The run has ended: {self._status}.")

    def _await_controller(self, link: Link, interruption: Interruption) -> None:
        began, announced = time.monotonic(), False
        while self._watch.run is None and self._status is None and interruption.signal is None:
            self._listen(link, 0.1)
            interruption.suspend()
            self._check_timeout(link)
            if not announced and time.monotonic() - began > 1:
                announced = True
                self._observer.announce(f"Waiting for a controller at {link.address} ...")

    def _keep(self, link: Link, pool: EnginePool, interruption: Interruption) -> None:
        def attend(seconds: float) -> None:
            for engine, code in pool.collect_exits():
                self._exits.append(code)
                link.send(Exited(self._watch.sender, engine, code))
            text = pool.read_output()
            self._observer.output(text)
            self._listen(link, 0.0 if text else seconds)

        def attend_to_the_end(seconds: float) -> None:
            with contextlib.suppress(MripError):  # a refusal has had its effect by now
                attend(seconds)

        pool.start(self._watch.engines)
        self._observer.announce(f"Attached to {link.address}; engines here: {len(pool)}.")
        try:
            while pool and self._status is None and interruption.signal is None:
                attend(0.05)
                pool.pause(self._paused or interruption.wants_suspension)
                interruption.suspend()
                self._check_timeout(link)
            if not pool and all(self._exits):
                how = describe_end(self._exits[-1])
                raise MripError(f"No engine is left here; the last one {how}.")
        finally:
            pool.wind_down(attend_to_the_end)
            self._observer.output(pool.read_output())

    def _listen(self, link: Link, seconds: float) -> None:
        now = time.monotonic()
        if now - self._asked >= self._interval:
            # A pause of this process, as on a laptop that slept, is not the controller's silence.
            self._silence += min(now - self._asked, 2 * self._interval)
            self._asked = now
            link.send(self._watch)
        message = link.receive(seconds)
        if isinstance(message, Stop):
            self._status = message.status
        elif isinstance(message, Replace) and self._pool is not None:
            self._pool.replace_wedged(message.engine)
        elif isinstance(message, Running):
            if message.paused and not self._paused:
                self._observer.announce("The controller is suspended, and the engines with it.")
            self._interval, self._paused = max(message.interval, WATCH_SECONDS), message.paused
            if self._missed:
                self._observer.announce("The controller is back.")
            self._watch = replace(self._watch, run=message.run)
            self._silence, self._missed = 0.0, False

    def _check_timeout(self, link: Link) -> None:
        silence = self._silence - self._interval  # the newest question may still be answered
        if silence >= self._reconnect_seconds:
            raise MripError(
                f"No word from a controller at {link.address} for {self._reconnect_seconds:g} s."
            )
        expected = self._watch.run is not None and not self._paused
        if silence >= _MISSED_SECONDS and expected and not self._missed:
            self._missed = True
            self._observer.announce(
                "The controller does not answer. The engines go on, and end after "
                f"{self._reconnect_seconds:g} s without it."
            )
