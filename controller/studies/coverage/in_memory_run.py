"""One whole run in memory, with the real experiment and sessions on a simulated clock."""

import heapq
import itertools
import math
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from mrip.common.errors import MripError
from mrip.common.immutable import immutable
from mrip.common.protocol.messages import Assignment, Hello, Pace, Welcome
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import Settings
from mrip.controller.experiment.experiment import Experiment, Outgoing
from mrip.controller.results.run import Result
from mrip.controller.studies.coverage.sources import Source, load_in_place, model_fault, open_source
from mrip.controller.studies.single.study import THE_MODEL, Run
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.replicator import Replicator
from mrip.engine.process.session import Session
from mrip.engine.process.terminating import Worksheet
from mrip.engine.sim.simulation import RunOver

_REPLICATION_RATE = 1000.0
SLOWEST_RATE = 100_000.0  # observations a second, about that of a SimPy model


@immutable
class EngineMix:
    """The engines of an in-memory run."""

    engines: int
    speed_ratio: float = 1.0  # of the fastest to the slowest
    late: float = 0.0  # the share that joins when half of `typical_run` is done
    lost: float = 0.0  # the share that vanishes, each at a random moment of a typical run
    typical_run: float = 0.0  # in observations


@dataclass
class _Engine:
    id: str
    rate: float
    joins: float
    vanishes: float
    session: Session | None = None
    source: Source | None = None
    next_event: int = 0  # its other entries in the queue are out of date
    reported: float = 0.0


def run_in_memory(model: ModelSource, settings: Settings, mix: EngineMix) -> Result:
    if settings.terminating:
        return _replicate(model, settings)
    with ExitStack() as stack:
        return _InMemoryRun(model, settings, mix, stack).run()


def _replicate(model: ModelSource, settings: Settings) -> Result:
    """Uses one engine, because a terminating run's digits do not depend on their number."""
    experiment = Experiment("in-memory", Run, THE_MODEL, settings, model, 0.0)
    [(_, welcome)] = experiment.receive(Hello("0", "memory", True), 0.0)
    assert isinstance(welcome, Welcome)
    sheet = Worksheet("0", welcome)
    faults: list[MripError] = []
    now = 0.0
    try:
        replicator = Replicator(load_in_place(welcome), settings, Interrupts(faults.append))
        while experiment.status == "running":
            [batch] = sheet.assignment.batches
            replicator.draws_from = batch.draws_from
            count = min(batch.count, 1 + batch.start // 16)  # so that few are run in vain
            rows = [replicator.replicate(batch.start + i) for i in range(count)]
            now += count / _REPLICATION_RATE
            _, answer = experiment.receive(sheet.report([batch], rows, 0.0), now)[0]
            if isinstance(answer, Assignment):
                sheet.receive(answer)
    except (Exception, SystemExit, RunOver) as error:
        raise model_fault(faults[0] if faults else error) from None
    return experiment.result(now)


def _schedule(mix: EngineMix, seed: int) -> list[_Engine]:
    rng = np.random.default_rng(seed)
    count = mix.engines
    rates = SLOWEST_RATE * rng.permutation(np.geomspace(1, mix.speed_ratio, count))
    early = max(1, count - round(mix.late * count))
    joins = np.where(np.arange(count) < early, 0.0, mix.typical_run / 2 / rates[:early].sum())
    vanishes = np.full(count, math.inf)
    lost = 1 + rng.choice(count - 1, min(count - 1, round(mix.lost * count)), replace=False)
    vanishes[lost] = joins[lost] + rng.uniform(0, mix.typical_run / rates.sum(), len(lost))
    rows = zip(rates.tolist(), joins.tolist(), vanishes.tolist(), strict=True)
    return [_Engine(str(index), *row) for index, row in enumerate(rows)]


class _InMemoryRun:
    def __init__(self, model: ModelSource, settings: Settings, mix: EngineMix, stack: ExitStack):
        self._stack = stack
        self._engines = {engine.id: engine for engine in _schedule(mix, int(settings.seed))}
        early = sum(engine.joins == 0 for engine in self._engines.values())
        self._experiment = Experiment(
            "in-memory", Run, THE_MODEL, settings, model, 0.0, early, opening=False
        )
        self._events = itertools.count(1)
        self._queue: list[tuple[float, int, str]] = []
        self._now = 0.0

    def run(self) -> Result:
        for engine in self._engines.values():
            self._wake(engine, engine.joins)
        while self._experiment.status == "running":
            moment, event, name = heapq.heappop(self._queue)
            engine = self._engines[name]
            if event != engine.next_event:
                continue
            self._now = moment
            if moment >= engine.vanishes:
                self._experiment.unreachable(engine.id)
            elif engine.session is None:
                self._deliver(self._experiment.receive(Hello(engine.id, "memory", True), moment))
            else:
                self._report(engine, engine.session)
        return self._experiment.result(self._now)

    def _report(self, engine: _Engine, session: Session) -> None:
        assert engine.source is not None
        done = round((self._now - engine.joins) * engine.rate)
        engine.source.advance(min(done, session.pace.report_at) if session.pace.wait else done)
        engine.reported = self._now
        self._deliver(self._experiment.receive(session.checkpoint(self._now), self._now))
        if self._experiment.settings.max_time is not None:
            self._deliver(self._experiment.tick(self._now))

    def _deliver(self, outgoing: Outgoing) -> None:
        for name, message in outgoing:
            engine = self._engines[name]
            if isinstance(message, Welcome):
                engine.session = Session(name, message, self._now)
                engine.source = open_source(message, engine.session)
                engine.reported = self._now
                self._stack.callback(engine.source.close)
            elif isinstance(message, Pace) and engine.session is not None:
                engine.session.receive(message)
            else:
                continue
            pace = engine.session.pace
            arrives = engine.joins + pace.report_at / engine.rate
            by_the_clock = engine.reported + pace.interval
            waits = engine.session.must_wait
            self._wake(engine, by_the_clock if waits else min(arrives, by_the_clock))

    def _wake(self, engine: _Engine, moment: float) -> None:
        engine.next_event = next(self._events)
        heapq.heappush(self._queue, (max(moment, self._now), engine.next_event, engine.id))
