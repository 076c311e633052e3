"""Replications that can be advanced a stretch at a time, many in one process."""

import contextlib
import threading
from pathlib import Path
from typing import NoReturn, Protocol

from mrip.common.errors import MripError, UsageError
from mrip.common.protocol.messages import Welcome
from mrip.engine.controls import watching
from mrip.engine.loading.loader import Model, load_model, read_arguments
from mrip.engine.process.faults import describe
from mrip.engine.process.periods import may_end_periods
from mrip.engine.process.session import Session
from mrip.engine.process.steady_state import RETURNED
from mrip.engine.randomness.streams import Streams
from mrip.engine.reference.running import start_reference
from mrip.engine.series.block import Block
from mrip.engine.sim.simulation import RunOver, Simulation

_MAX_BLOCK = 65_536


class Source(Protocol):
    def advance(self, observations: int) -> None:
        """Runs the model until the session has at least this number of observations."""

    def close(self) -> None: ...


def open_source(welcome: Welcome, session: Session) -> Source:
    streams = Streams(int(welcome.settings.seed), welcome.stream)
    if welcome.model.kind == "reference":
        return _Drawn(welcome, session, streams)
    return _Threaded(welcome, session, streams)


def load_in_place(welcome: Welcome) -> Model:
    root = Path(welcome.model.root)
    main = root / welcome.model.target
    return load_model(welcome.model, welcome.settings, root, main, welcome.stream)


def model_fault(error: BaseException) -> MripError:
    fault, text = describe(error, sent_files=False)
    return UsageError(text) if fault == "usage" else MripError(text)


class _Drawn:
    def __init__(self, welcome: Welcome, session: Session, streams: Streams) -> None:
        self._session = session
        self._model, self._measures = start_reference(
            welcome.model.target, read_arguments(welcome.model)[1], welcome.settings, streams.main()
        )

    def advance(self, observations: int) -> None:
        while (missing := observations - self._session.observations) > 0:
            self._model.controls = self._session.draws is not None
            count = min(-(-missing // len(self._measures)), _MAX_BLOCK)
            for name, block in self._model.draw(count, self._measures).items():
                self._session.add(name, block)
            self._session.flushed()

    def close(self) -> None:
        pass


class _Threaded:
    """A model never returns, so it runs in a thread that takes turns with its caller."""

    def __init__(self, welcome: Welcome, session: Session, streams: Streams) -> None:
        self.wants_cycles = welcome.settings.needs_cycles
        self._session = session
        self._target = 0
        self._over = False
        self._error: MripError | None = None
        self._models_turn, self._callers_turn = threading.Semaphore(0), threading.Semaphore(0)
        self._thread = threading.Thread(target=self._run, args=(welcome, streams), daemon=True)
        self._thread.start()

    def advance(self, observations: int) -> None:
        self._target = observations
        self._models_turn.release()
        self._callers_turn.acquire()
        if self._error is not None:
            raise self._error

    def close(self) -> None:
        self._over = True
        self._models_turn.release()
        self._thread.join()

    def add(self, name: str, block: Block) -> None:
        try:
            self._session.add(name, block)
        except MripError as error:
            self.fail(error)

    def expect_periods(self) -> None:
        self._session.expect_periods()

    def end_period(self) -> None:
        self._session.end_period()

    def listen(self) -> bool:
        if self._over:
            raise RunOver
        return False

    def report(self) -> int:
        allowance = self._session.flushed()
        while self._session.observations >= self._target:
            with watching.set_aside():
                self._callers_turn.release()
                self._models_turn.acquire()
                self.listen()
        most = allowance if self._session.settings.groups else _MAX_BLOCK
        return min(self._target - self._session.observations, most, _MAX_BLOCK)

    def fail(self, error: MripError) -> NoReturn:
        self._error, self._over = error, True
        raise RunOver

    def _run(self, welcome: Welcome, streams: Streams) -> None:
        self._models_turn.acquire()
        try:
            with contextlib.suppress(RunOver):
                self.listen()
                streams.seed_globals()
                model = load_in_place(welcome)
                if may_end_periods(model):
                    self.expect_periods()
                watching.watch(self._session.draws)
                model(Simulation(self, streams, draws=self._session.draws))
                raise MripError(RETURNED)
        except BaseException as error:
            self._error = self._error or model_fault(error)
        watching.watch(None)
        self._callers_turn.release()
