"""`mrip engine --stay`: serves one run after another, until it is stopped.

Each run gets a new connection, supervisor and engines, so nothing of it is left for the next.
"""

import math
import secrets
import time

from mrip.common.errors import MripError
from mrip.common.protocol.link import Link
from mrip.common.protocol.messages import WATCH_SECONDS, Answer, Command
from mrip.controller.hosts.signals import Interruption
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.places import FREED
from mrip.controller.runtime.supervisor import (
    RECONNECT_SECONDS,
    NoController,
    NoEngineLeft,
    Offer,
    Supervisor,
)

_PAUSE_SECONDS = 0.3  # after a controller that had no use for this host
_SILENT_SECONDS = 20.0  # after which a controller that this host has left counts as gone


def stand_by(offer: Offer, observer: Observer, patience: float = math.inf) -> None:
    """Returns on a signal. Raises NoController after `patience` seconds without a controller."""
    with Interruption() as interruption:
        _Standing(offer, observer, interruption, patience).run()


class _Standing:
    def __init__(
        self, offer: Offer, observer: Observer, interruption: Interruption, patience: float
    ) -> None:
        self._offer = offer
        self._observer = observer
        self._interruption = interruption
        self._patience = patience
        self._heard = time.monotonic()  # when a controller last had a run for this host
        self._said: set[str] = set()  # since the last run, so that a log of months stays short

    def run(self) -> None:
        while self._interruption.signal is None:
            with Link(self._offer.address, self._offer.token, eager=True) as link:
                self._say(f"Waiting for a controller at {link.address} ...")
                had_run = self._serve_next(link)
            self._check_patience()
            if not had_run:
                time.sleep(_PAUSE_SECONDS)

    def _serve_next(self, link: Link) -> bool:
        """Returns whether a controller had a run for this host."""
        patience = min(self._patience, RECONNECT_SECONDS)
        supervisor = Supervisor(self._offer, link, self._interruption, self._observer, patience)
        goes_on = False  # whether the run may go on without this host
        try:
            while not supervisor.find_run(1.0):
                self._check_patience()
            if supervisor.run is not None:
                self._said.clear()
                supervisor.serve()
                goes_on = supervisor.status in (None, FREED)
        except NoController as error:
            if supervisor.run is not None and patience < self._patience:
                self._say(str(error))
        except MripError as error:
            self._say(str(error))
            goes_on = isinstance(error, NoEngineLeft)
        if supervisor.run is not None:
            self._heard = time.monotonic() - supervisor.silence
            if goes_on:
                self._sit_out(link, supervisor.run)
        if self._interruption.signal is None or supervisor.run is None:
            link.drop_unsent()
        return supervisor.run is not None

    def _sit_out(self, link: Link, run: str) -> None:
        """Waits until this controller is gone. To join it again would only repeat the failure."""
        ping, asked = Command(secrets.token_hex(6), "ping", run=run), -math.inf
        unanswered = 0.0
        while self._interruption.signal is None and not link.broke():
            if (now := time.monotonic()) - asked >= WATCH_SECONDS:
                asked, unanswered = now, unanswered + WATCH_SECONDS
                link.send(ping)
            try:
                if isinstance(link.receive(0.1), Answer):
                    self._heard, unanswered = now, 0.0
            except MripError:  # another run has the address by now
                return
            if unanswered > _SILENT_SECONDS:
                return
            self._interruption.suspend()

    def _check_patience(self) -> None:
        if time.monotonic() - self._heard >= self._patience and self._interruption.signal is None:
            raise NoController(self._offer.address, self._patience)

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._observer.announce(text)
