"""Keeps engines on this host for a controller elsewhere: what `mrip engine` does.

It has a connection of its own, so it learns of the run's end even when every model hangs.
"""

import secrets
import time
from pathlib import Path

from mrip.common.errors import MripError
from mrip.common.link import Link
from mrip.common.messages import FAULT_EXIT_CODE, Exited, Running, Stop, Watch
from mrip.controller.analysis.analyser import describe_exit
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.pool import EnginePool
from mrip.controller.runtime.signals import Interruption

WATCH_SECONDS = 2.0
PATIENCE_SECONDS = 600.0  # without a word from the controller, once attached


class Host:
    def __init__(self, address: str, token: str, engines: int, observer: Observer) -> None:
        self._address = address
        self._token = token
        self._watch = Watch(secrets.token_hex(6), engines)
        self._observer = observer
        self._asked = -WATCH_SECONDS
        self._heard = time.monotonic()
        self._run: str | None = None
        self._status: str | None = None  # of the run, once it has ended
        self._exits: list[int] = []

    def run(self, model_copy: Path | None) -> None:
        """Returns when the run ends or the user interrupts; raises MripError on a fault."""
        with Link(self._address, self._token) as link, Interruption() as interruption:
            self._await_controller(link, interruption)
            if self._run is not None:
                with EnginePool(link.address, self._token, False, model_copy) as pool:
                    self._keep(link, pool, interruption)
        if self._status is not None:
            self._observer.announce(f"The run has ended: {self._status}.")

    def _await_controller(self, link: Link, interruption: Interruption) -> None:
        announced = False
        while self._run is None and self._status is None and interruption.signal is None:
            self._listen(link, 0.1)
            if not announced and time.monotonic() - self._heard > 1:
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

        pool.start(self._watch.engines)
        self._observer.announce(f"Attached to {link.address}; engines here: {len(pool)}.")
        try:
            while pool and self._status is None and interruption.signal is None:
                attend(0.05)
                if time.monotonic() - self._heard > PATIENCE_SECONDS:
                    raise MripError(f"No word from the controller for {PATIENCE_SECONDS:g} s.")
            faults = [code for code in self._exits if code]
            if not pool and len(faults) == len(self._exits):
                how = "failed" if faults[-1] == FAULT_EXIT_CODE else describe_exit(faults[-1])
                raise MripError(f"No engine is left here; the last one {how}.")
        finally:
            pool.wind_down(attend)
            self._observer.output(pool.read_output())

    def _listen(self, link: Link, seconds: float) -> None:
        now = time.monotonic()
        if now - self._asked >= WATCH_SECONDS:
            self._asked = now
            link.send(self._watch)
        message = link.receive(seconds)
        if isinstance(message, Stop):
            self._status = message.status
        elif isinstance(message, Running):
            self._run, self._heard = message.run, now
