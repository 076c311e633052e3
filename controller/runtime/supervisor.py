"""Keeps engines on this host for a controller elsewhere: what `mrip engine` does for one run.

It has a connection of its own, so it learns of the run's end even when every model hangs.
"""

import contextlib
import os
import secrets
import socket
import time
from dataclasses import replace
from pathlib import Path

from mrip.common.errors import MripError
from mrip.common.immutable import immutable
from mrip.common.processes.exits import describe_end
from mrip.common.protocol.link import Link
from mrip.common.protocol.messages import WATCH_SECONDS, Exited, Replace, Running, Stop, Watch
from mrip.controller.hosts.pool import EnginePool
from mrip.controller.hosts.signals import Interruption
from mrip.controller.hosts.versions import installed_versions
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.places import FREED

RECONNECT_SECONDS = 600.0  # how long engines go on without a message from the controller
_MISSED_SECONDS = 6.0


@immutable
class Offer:
    """What this host can give, and to whom."""

    address: str
    token: str
    engines: int
    model_copy: Path | None = None
    alias: str = ""  # for these two, see Watch
    unasked: bool = False


class NoController(MripError):
    """The controller has been silent for too long."""

    def __init__(self, address: str, seconds: float) -> None:
        super().__init__(f"No word from a controller at {address} for {seconds:g} s.")


class NoEngineLeft(MripError):
    """The run goes on, but all engines here have failed."""


def serve_one_run(offer: Offer, observer: Observer, patience: float = RECONNECT_SECONDS) -> None:
    """Returns when the run ends or the user interrupts; raises MripError on a fault."""
    with Interruption() as interruption, Link(offer.address, offer.token, eager=True) as link:
        supervisor = Supervisor(offer, link, interruption, observer, patience)
        if not supervisor.find_run(1.0):
            observer.announce(f"Waiting for a controller at {link.address} ...")
            supervisor.find_run(float("inf"))
        supervisor.serve()


class Supervisor:
    def __init__(
        self,
        offer: Offer,
        link: Link,
        interruption: Interruption,
        observer: Observer,
        patience: float,
    ) -> None:
        """`link` must be eager. After `patience` seconds of silence it raises NoController."""
        self.silence = 0.0  # the seconds since the controller's last message
        self.status: str | None = None  # of the run, once it has ended for this host
        self._offer = offer
        self._link = link
        self._interruption = interruption
        self._observer = observer
        self._patience = patience
        host = socket.gethostname(), installed_versions(), offer.alias, offer.unasked
        self._watch = Watch(secrets.token_hex(6), offer.engines, None, *host)
        self._running = Running("")  # the controller's newest answer
        self._pool: EnginePool | None = None
        self._asked = time.monotonic() - WATCH_SECONDS
        self._missed = False
        self._refused = False
        self._exits: list[int] = []

    @property
    def run(self) -> str | None:
        """The id of the run, once a controller has answered."""
        return self._watch.run

    def find_run(self, seconds: float) -> bool:
        """Returns False if the seconds pass with no answer and no signal."""
        deadline = time.monotonic() + seconds
        while self.run is None and self._is_wanted:
            if time.monotonic() >= deadline:
                return False
            self._listen(0.1)
            self._interruption.suspend()
            self._check_timeout()
        return True

    def serve(self) -> None:
        """Keeps engines until the run ends, this host is freed, or the user interrupts."""
        if self.run is not None:
            os.environ["PYTHONHASHSEED"] = self._running.hash_seed  # which the engines inherit
            offer, name = self._offer, self._watch.sender
            self._pool = EnginePool(
                self._link.address, offer.token, False, offer.model_copy, None, name
            )
            with contextlib.closing(self._pool) as pool:
                try:
                    self._keep(pool)
                finally:
                    self._leave(pool)
        if self.status == FREED:
            self._observer.announce("This host has been freed; the run goes on without it.")
        elif self.status is not None:
            self._observer.announce(f"The run has ended: {self.status}.")

    @property
    def _is_wanted(self) -> bool:
        return self.status is None and self._interruption.signal is None

    def _keep(self, pool: EnginePool) -> None:
        started = 0
        while (pool or not started) and self._is_wanted:
            allowed = self._running.engines
            places = self._offer.engines if allowed is None else min(allowed, self._offer.engines)
            if places > started:
                pool.start(places - started)
                started = places
                self._observer.announce(
                    f"Attached to {self._link.address}; engines here: {len(pool)}."
                )
            self._attend(0.05)
            pool.pause(self._running.paused or self._interruption.wants_suspension)
            self._interruption.suspend()
            self._check_timeout()
        if self._exits and not pool and all(self._exits):
            how = describe_end(self._exits[-1])
            raise NoEngineLeft(f"No engine is left here; the last one {how}.")

    def _leave(self, pool: EnginePool) -> None:
        def attend(seconds: float) -> None:
            with contextlib.suppress(MripError):  # a refusal has had its effect by now
                self._attend(seconds)

        if self.status in (None, FREED):  # nobody has told the engines to stop
            pool.give_back(attend)
            if not self._refused:
                self._link.send(replace(self._watch, engines=0))
        else:
            pool.wind_down(attend)
        self._observer.output(pool.read_output())

    def _attend(self, seconds: float) -> None:
        assert self._pool is not None
        for engine, code in self._pool.collect_exits():
            self._exits.append(code)
            if not self._refused:
                self._link.send(Exited(self._watch.sender, engine, code))
        text = self._pool.read_output()
        self._observer.output(text)
        self._listen(0.0 if text else seconds)

    def _listen(self, seconds: float) -> None:
        now, interval = time.monotonic(), self._interval
        # After a break it asks at once, so that the next controller finds the question waiting.
        if self._link.broke() or now - self._asked >= interval:
            # A pause of this process, as on a laptop that slept, is not the controller's silence.
            self.silence += min(now - self._asked, 2 * interval)
            self._asked = now
            self._link.send(self._watch)
        try:
            message = self._link.receive(seconds)
        except MripError:
            self._refused = True
            raise
        if isinstance(message, Stop):
            self.status = self.status or message.status
        elif isinstance(message, Replace) and self._pool is not None:
            self._pool.replace_wedged(message.engine)
        elif isinstance(message, Running):
            if message.paused and not self._running.paused:
                self._observer.announce("The controller is suspended, and the engines with it.")
            if self._missed:
                self._observer.announce("The controller is back.")
            self._running, self._watch = message, replace(self._watch, run=message.run)
            self.silence, self._missed = 0.0, False

    @property
    def _interval(self) -> float:
        return max(self._running.interval, WATCH_SECONDS)

    def _check_timeout(self) -> None:
        silence = self.silence - self._interval  # the newest question may still be answered
        if silence >= self._patience:
            raise NoController(self._link.address, self._patience)
        expected = self.run is not None and not self._running.paused
        if silence >= _MISSED_SECONDS and expected and not self._missed:
            self._missed = True
            self._observer.announce(
                "The controller does not answer. The engines go on, and end after "
                f"{self._patience:g} s without it."
            )
