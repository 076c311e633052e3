"""The engine of a terminating run: takes assignments, runs them, and reports their rows."""

import contextlib
import socket
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mrip.common.errors import HostFault, MripError, UsageError
from mrip.common.health import HealthWarning, warning
from mrip.common.protocol.link import Link
from mrip.common.protocol.messages import (
    BUSY_SECONDS,
    Assignment,
    Batch,
    Notice,
    Replications,
    Welcome,
)
from mrip.common.summaries.outputs import Outputs
from mrip.engine.controls.replication import to_draw_rows
from mrip.engine.loading.loader import Model
from mrip.engine.loading.python_model import PythonModel, arguments_of
from mrip.engine.process.faults import describe, is_disk_fault
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.moves import Mover
from mrip.engine.process.replicator import Replicator
from mrip.engine.process.rows import Row, to_columns
from mrip.engine.process.second_try import SecondTry
from mrip.engine.process.session import RESEND_SECONDS
from mrip.engine.sim.curves import to_curve_rows
from mrip.engine.sim.simulation import RunOver

# These end the engine. Any other exception is the fault of one replication.
_FATAL = (RunOver, UsageError, HostFault)
_SECOND_TRIES = 3  # the first replications may be slow, because they import or compile
_LONG_BATCH = 32  # from this many replications on, it pays to prepare streams ahead


class Worksheet:
    """A terminating engine's side of the protocol, with no I/O."""

    def __init__(self, engine: str, welcome: Welcome, host: str = "") -> None:
        assert isinstance(welcome.instruction, Assignment)
        self.assignment = welcome.instruction
        self.newest = Replications(engine, welcome.run, 0, 0.0, (), False, welcome.stream, host)

    @property
    def idle(self) -> bool:
        return self.assignment.acknowledged < self.newest.sequence or not self.assignment.batches

    def receive(self, assignment: Assignment) -> None:
        if assignment.acknowledged >= self.newest.sequence:
            self.assignment = assignment

    def report(
        self,
        batches: Sequence[Batch],
        rows: Sequence[Row | dict[str, float]],
        seconds: float,
        final: bool = False,
        fault: str | None = None,
        busy: bool = False,
    ) -> Replications:
        """The next report, with the `rows` of the batches' first replications.

        A dict is a row of returned values. `Replications` describes the other arguments.
        """
        begun, outputs, place = len(rows) + (busy or fault is not None), [], 0
        for batch in batches:
            if place < begun:
                outputs.append(self._outputs(batch, rows[place : place + batch.count]))
            place += batch.count
        self.newest = replace(
            self.newest,
            sequence=self.newest.sequence + 1,
            seconds=seconds,
            outputs=tuple(outputs),
            final=final,
            fault=fault,
            busy=busy,
        )
        return self.newest

    def _outputs(self, batch: Batch, rows: Sequence[Row | dict[str, float]]) -> Outputs:
        silent = [place for place, row in enumerate(rows) if isinstance(row, Row) and row.silent]
        return Outputs(
            batch.start,
            len(rows),
            to_columns(rows),
            np.array(silent, np.float64) if silent else None,
            to_curve_rows([row.curves for row in rows if isinstance(row, Row)]),
            to_draw_rows([getattr(row, "drawn", None) for row in rows]),
            batch.design,
            batch.seed,
            self.newest.sender,
        )


@dataclass
class Work:
    """An assignment, and the progress on it."""

    batches: Sequence[Batch]
    began: float
    rows: list[Row] = field(default_factory=list)
    told: bool = False  # whether the controller knows which replication is taking long
    running_since: float | None = None  # when the current replication began


class TerminatingWorker:
    """Joins a Replicator and a Worksheet to the link."""

    def __init__(self, engine: str, welcome: Welcome, link: Link, interrupts: Interrupts) -> None:
        self.design = welcome.design  # the design that the engine is running
        self._sheet = Worksheet(engine, welcome, socket.gethostname())
        self._link = link
        self._interrupts = interrupts
        self._welcome = welcome
        self._work = Work((), 0.0)
        self._replicator: Replicator | None = None  # of that design
        self._lock = threading.RLock()  # guards the link, the sheet and the work
        self._warned: set[tuple[int, str, str | None]] = set()

    def run(self, model: Model) -> None:
        """Raises RunOver when the run ends, after reporting the finished replications."""
        self._model = model
        self._tries_left = _SECOND_TRIES * (isinstance(model, PythonModel) and self.design == 0)
        self._mover = Mover(model, self._welcome)
        # With several designs, an import may be needed by only one. Then only that design fails.
        fatal = _FATAL if self._welcome.relay else (*_FATAL, ImportError)
        threading.Thread(target=self._report_delays, name="mrip delays", daemon=True).start()
        while True:
            self._work = Work(self._sheet.assignment.batches, time.monotonic())
            fault = None
            try:
                self._replicate(self._work)
            except BaseException as error:
                if self._interrupts.over or isinstance(error, fatal) or is_disk_fault(error):
                    self._report(final=True)
                    raise
                # The controller ends the design only if it comes to need this replication.
                _, fault = describe(error, sent_files=False)
            self._report(fault=fault)
            self._await_work()

    def _replicate(self, work: Work) -> None:
        deadline = work.began + self._sheet.assignment.seconds
        for batch in work.batches:
            if (replicator := self._go_to(batch, work)) is None:
                return
            for index in range(batch.start, batch.start + batch.count):
                work.running_since = time.monotonic()
                if self._tries_left and (index == 0 or self._tries_left < _SECOND_TRIES):
                    row = self._replicate_twice(replicator, index)
                else:
                    row = replicator.replicate(index)
                with self._lock:
                    work.running_since = None
                    work.rows.append(row)
                if work.told or time.monotonic() >= deadline:
                    return

    def _replicate_twice(self, replicator: Replicator, index: int) -> Row:
        """The engine that begins the run checks that the seed decides what the model gives."""

        def gives_the_same() -> bool:
            settings = replicator.settings
            again = Replicator(self._model, settings, Interrupts(lambda _: None)).replicate(index)
            return again.values_of(settings) == row.values_of(settings)

        second_try = SecondTry()
        row = replicator.replicate(index)
        with self._interrupts:
            differs = second_try.differs(gives_the_same)
        self._tries_left = self._tries_left - 1 if differs is None else 0
        if differs is None and isinstance(self._model, PythonModel):
            self._model.warn_of_system_randomness()
        if differs:
            cause = (
                f"replication {index} gave other values when it was run again with the same seed. "
                "The model reads the clock, keeps something from earlier replications, or has a "
                "generator that mrip cannot reach"
            )
            self._warn(warning("not-repeatable", cause=cause))
        return row

    def _go_to(self, batch: Batch, work: Work) -> Replicator | None:
        """The replicator for the batch's design, or None if the work so far must be repeated.

        Raises RunOver if the design needs a fresh process.
        """
        if batch.design != self.design:
            with self._lock:
                if arguments_of(self._model).spoilt():
                    work.rows = []
                    return None
            if not self._mover.is_clean():
                self._interrupts.over = True
                raise RunOver
            self.design, self._replicator = batch.design, None
            self._mover.move(batch)
        if self._replicator is None:
            settings = self._welcome.settings
            self._replicator = Replicator(
                self._model,
                settings if settings.seed == batch.seed else replace(settings, seed=batch.seed),
                self._interrupts,
                lambda: self._receive(0.0),
                self._warn,
            )
        self._replicator.ahead = batch.count >= _LONG_BATCH or not self._welcome.relay
        self._replicator.draws_from = batch.draws_from
        return self._replicator

    def _report(self, final: bool = False, fault: str | None = None) -> None:
        with self._interrupts, self._lock:
            work, self._work = self._work, Work((), time.monotonic())
            seconds = time.monotonic() - work.began
            if arguments_of(self._model).spoilt():  # the controller assigns these again
                work.rows, fault = [], None
            self._link.send(self._sheet.report(work.batches, work.rows, seconds, final, fault))

    def _report_delays(self) -> None:
        """If a replication hangs, this thread reports those before it, which identifies it."""
        while True:
            time.sleep(BUSY_SECONDS / 2)
            with self._lock, contextlib.suppress(MripError):  # the main thread will get it too
                work = self._work
                since, seconds = work.running_since, self._sheet.assignment.seconds
                if since is None or work.told or time.monotonic() < since + seconds:
                    continue
                if not arguments_of(self._model).intact():
                    continue
                report = self._sheet.report(work.batches, work.rows, since - work.began, busy=True)
                batch, done = work.batches[len(report.outputs) - 1], report.outputs[-1]
                work.batches, work.began = [replace(batch, start=done.stop, count=1)], since
                work.rows, work.told = [], True
                self._link.send(report)

    def _await_work(self) -> None:
        timeout = max(RESEND_SECONDS, self._sheet.assignment.seconds)
        resend = time.monotonic() + timeout
        while self._sheet.idle:
            self._receive(0.1)
            if self._interrupts.over:
                self._report(final=True)
                raise RunOver
            if time.monotonic() >= resend:
                resend = time.monotonic() + timeout
                self._link.send(self._sheet.newest)

    def _receive(self, seconds: float) -> None:
        with self._lock:
            for message in self._interrupts.messages(self._link, seconds):
                if isinstance(message, Assignment):
                    self._sheet.receive(message)

    def _warn(self, warning: HealthWarning) -> None:
        if (key := (self.design, warning.code, warning.measure)) not in self._warned:
            self._warned.add(key)
            newest = self._sheet.newest
            with self._interrupts, self._lock:
                self._link.send(Notice(newest.sender, newest.run, warning, self.design))
