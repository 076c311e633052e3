"""Connects a model to its Session and to the link: all the I/O of a steady-state engine."""

import socket
import time
from typing import NoReturn

from mrip.common.errors import MripError
from mrip.common.health import HealthWarning
from mrip.common.protocol.link import Link
from mrip.common.protocol.messages import Notice, Pace, Welcome
from mrip.engine.controls import watching
from mrip.engine.loading.loader import Model
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.periods import may_end_periods
from mrip.engine.process.session import Session
from mrip.engine.randomness.streams import Streams
from mrip.engine.series.block import Block
from mrip.engine.sim.simulation import RunOver, Simulation

_BUFFERED = 16_384  # observations between flushes, with few measures
_BUFFERED_FOR_A_MEASURE = 256

RETURNED = (
    "The model returned, but a steady-state model runs until mrip ends it. Either loop for ever "
    "(with SimPy, env.run() without `until`), or pass --terminating if each call is one "
    "replication."
)


class SteadyStateWorker:
    """The sink of the model's observations."""

    def __init__(self, engine: str, welcome: Welcome, link: Link, interrupts: Interrupts) -> None:
        self.design = welcome.design
        self.wants_cycles = welcome.settings.needs_cycles
        self._link = link
        self._interrupts = interrupts
        self._session = Session(engine, welcome, time.monotonic(), socket.gethostname())
        streams = Streams(int(welcome.settings.seed), welcome.stream)
        self._sim = Simulation(self, streams, draws=self._session.draws)
        self._finished = False
        self._sender = engine, welcome.run
        self._warned: set[tuple[str, str | None]] = set()

    def run(self, model: Model) -> None:
        """Returns or raises only when the model has ended. What it observed is sent either way."""
        if may_end_periods(model):
            self.expect_periods()
        self._interrupts.watch(self._sim)
        watching.watch(self._session.draws)
        try:
            model(self._sim)
        finally:
            watching.watch(None)
            self._interrupts.watch(None)
            self._finish()
        raise MripError(RETURNED)

    def add(self, name: str, block: Block) -> None:
        try:
            with self._interrupts:
                self._session.add(name, block)
        except MripError as error:
            self.fail(error)

    def expect_periods(self) -> None:
        self._session.expect_periods()

    def end_period(self) -> None:
        with self._interrupts:
            self._session.end_period()

    def listen(self) -> bool:
        if self._interrupts.tick_due() or not self._session.acknowledged:
            self._receive(0.0)
        if self._interrupts.over:
            self._finish()  # before the model has a chance to swallow the exception
            raise RunOver
        # Round-off depends on where flushes fall, so in a reproducible run timing must not decide.
        return not self._session.settings.reproducible and self._session.due(time.monotonic())

    def report(self) -> int:
        session = self._session
        with self._interrupts:
            # Flushes begin small, so that even a very slow model soon shows its progress.
            allowance = session.flushed()
        while not self._interrupts.over:
            if session.due(now := time.monotonic()):
                with self._interrupts:
                    self._link.send(session.checkpoint(now))
            if not session.must_wait:
                break
            self._receive(0.1)
        allowance = min(allowance, max(_BUFFERED, _BUFFERED_FOR_A_MEASURE * session.measures))
        if self._interrupts.over:
            return 1
        return min(allowance, session.room) if session.room > 0 else allowance

    def warn(self, warning: HealthWarning) -> None:
        if (warning.code, warning.measure) not in self._warned:
            self._warned.add((warning.code, warning.measure))
            with self._interrupts:
                self._link.send(Notice(*self._sender, warning, self.design))

    def fail(self, error: MripError) -> NoReturn:
        self._interrupts.fail(error)

    def _receive(self, seconds: float) -> None:
        for message in self._interrupts.messages(self._link, seconds):
            if isinstance(message, Pace):
                self._session.receive(message)

    def _finish(self) -> None:
        if self._finished:
            return
        self._finished = True
        try:
            self._sim._flush()
        finally:
            with self._interrupts:
                self._link.send(self._session.checkpoint(time.monotonic(), final=True))
