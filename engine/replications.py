"""The engine of a terminating run: takes assignments, runs them, and hands in their rows."""

import contextlib
import socket
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mrip.common.errors import HostFault, MripError, UsageError
from mrip.common.health import HealthWarning
from mrip.common.link import Link
from mrip.common.messages import BUSY_SECONDS, Assignment, Notice, Replications, Welcome
from mrip.engine.controls.replication import to_draw_rows
from mrip.engine.curves import to_curve_rows
from mrip.engine.faults import describe, is_disk_fault
from mrip.engine.interrupts import Interrupts
from mrip.engine.loader import Model
from mrip.engine.python_model import arguments_of
from mrip.engine.replicator import Replicator
from mrip.engine.rows import Row, to_columns
from mrip.engine.session import RESEND_SECONDS
from mrip.engine.simulation import RunOver

# These end the engine. Any other exception is the fault of one replication.
_FATAL = (RunOver, UsageError, HostFault, ImportError, MemoryError)


class Worksheet:
    """A terminating engine's side of the protocol, with no I/O."""

    def __init__(self, engine: str, welcome: Welcome, host: str = "") -> None:
        assert isinstance(welcome.instruction, Assignment)
        self.assignment = welcome.instruction
        self.newest = Replications(
            engine, welcome.run, 0, 0, 0, 0.0, (), False, welcome.stream, host
        )

    @property
    def idle(self) -> bool:
        return self.assignment.acknowledged < self.newest.sequence or not self.assignment.count

    def receive(self, assignment: Assignment) -> None:
        if assignment.acknowledged >= self.newest.sequence:
            self.assignment = assignment

    def report(
        self,
        start: int,
        rows: Sequence[Row | dict[str, float]],
        seconds: float,
        final: bool = False,
        fault: str | None = None,
        busy: bool = False,
    ) -> Replications:
        """The next report. A dict is a row of returned values; `Replications` has the rest."""
        silent = [place for place, row in enumerate(rows) if isinstance(row, Row) and row.silent]
        self.newest = replace(
            self.newest,
            sequence=self.newest.sequence + 1,
            start=start,
            count=len(rows),
            seconds=seconds,
            columns=to_columns(rows),
            final=final,
            silent=np.array(silent, np.float64) if silent else None,
            fault=fault,
            busy=busy,
            curves=to_curve_rows([row.curves for row in rows if isinstance(row, Row)]),
            draws=to_draw_rows([getattr(row, "drawn", None) for row in rows]),
        )
        return self.newest


@dataclass
class Work:
    """An assignment, as far as it has got."""

    start: int
    count: int
    began: float
    rows: list[Row] = field(default_factory=list)
    told: bool = False  # whether the controller knows which replication is taking long
    running_since: float | None = None  # of the replication after the rows


class TerminatingWorker:
    """Joins a Replicator and a Worksheet to the link."""

    def __init__(self, engine: str, welcome: Welcome, link: Link, interrupts: Interrupts) -> None:
        self._sheet = Worksheet(engine, welcome, socket.gethostname())
        self._link = link
        self._interrupts = interrupts
        self._settings = welcome.settings
        self._work = Work(0, 0, 0.0)
        self._arguments = arguments_of(None)
        self._lock = threading.RLock()  # on the link, the sheet and the work
        self._warned: set[tuple[str, str | None]] = set()

    def run(self, model: Model) -> None:
        """Raises RunOver when the run ends. What is finished by then is handed in."""
        self._arguments = arguments_of(model)
        replicator = self._new_replicator(model)
        threading.Thread(target=self._report_delays, name="mrip delays", daemon=True).start()
        while True:
            job = self._sheet.assignment
            self._work = Work(job.start, job.count, time.monotonic())
            fault = None
            try:
                self._replicate(replicator, self._work)
            except BaseException as error:
                if self._interrupts.over or isinstance(error, _FATAL) or is_disk_fault(error):
                    self._report(final=True)
                    raise
                # The controller ends the run only if it comes to need this replication.
                _, fault = describe(error, sent_files=False)
            self._report(fault=fault)
            self._await_work()

    def _new_replicator(self, model: Model, ahead: bool = True) -> Replicator:
        return Replicator(
            model, self._settings, self._interrupts, lambda: self._receive(0.0), self._warn, ahead
        )

    def _row(self, replicator: Replicator, index: int) -> Row:
        return replicator.replicate(index)

    def _replicate(self, replicator: Replicator, work: Work) -> None:
        if not self._sheet.assignment.wants_draws:
            replicator.drop_controls()
        seconds = self._sheet.assignment.seconds
        while len(work.rows) < work.count and (now := time.monotonic()) < work.began + seconds:
            index = work.start + len(work.rows)
            work.running_since = now
            row = self._row(replicator, index)
            with self._lock:
                work.running_since = None
                work.rows.append(row)

    def _report(self, final: bool = False, fault: str | None = None) -> None:
        with self._interrupts, self._lock:
            work, self._work = self._work, Work(0, 0, time.monotonic())
            seconds = time.monotonic() - work.began
            if self._arguments.spoilt():  # the controller hands these replications out again
                work.rows, fault = [], None
            self._link.send(self._sheet.report(work.start, work.rows, seconds, final, fault))

    def _report_delays(self) -> None:
        """While a replication hangs, this thread hands in those before it, and so names it."""
        while True:
            time.sleep(BUSY_SECONDS / 2)
            with self._lock, contextlib.suppress(MripError):  # the main thread will meet it too
                work = self._work
                since, seconds = work.running_since, self._sheet.assignment.seconds
                if since is None or work.told or time.monotonic() < since + seconds:
                    continue
                if not self._arguments.intact():
                    continue
                report = self._sheet.report(work.start, work.rows, since - work.began, busy=True)
                work.start, work.count, work.began = work.start + len(work.rows), 1, since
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
        if (warning.code, warning.measure) not in self._warned:
            self._warned.add((warning.code, warning.measure))
            with self._interrupts, self._lock:
                self._link.send(Notice(self._sheet.newest.sender, self._sheet.newest.run, warning))
