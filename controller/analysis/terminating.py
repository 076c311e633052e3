"""The evidence of a terminating run: replications, counted strictly in the order of their index.

Counting them as they arrive would favour the quick ones, and make the digits depend on timing.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import MripError, ProtocolError
from mrip.common.messages import MAX_REPLICATIONS_AT_ONCE, Assignment, Checkpoint, Replications
from mrip.common.settings import Settings
from mrip.common.summaries import MAX_BATCHES, MAX_MEASURES
from mrip.controller.analysis.assessment import REPEATING, TOO_MANY_MEASURES, Assessor, Look
from mrip.controller.analysis.independent import FEWEST_REPLICATIONS
from mrip.controller.analysis.roster import Engine
from mrip.controller.analysis.snapshot import SavedEvidence
from mrip.engine.block import Block
from mrip.engine.estimators.measure import MeasureTracker

ASSIGNMENT_SECONDS = 0.25  # of work at a time: long beside a round trip, short beside a run
MOST_WAITING_VALUES = 4_000_000  # finished, but behind a replication that is not
# The replication that holds up all others is given to a second engine when it is so many times
# later than expected, and so many seconds, in case its engine hangs.
OVERDUE_FACTOR, OVERDUE_SECONDS = 10, 5.0
_OPENING_VALUES, _OPENING_VARIETY = 32, 16  # that two engines must share to count as repeating


@dataclass
class _Job:
    start: int
    count: int
    since: float


class Terminating:
    def __init__(self, settings: Settings) -> None:
        self.assessor = Assessor(settings)
        self.total = 0
        self._settings = settings
        self._trackers: dict[str, MeasureTracker] = {}
        self._limit = settings.max_observations or math.inf
        self._next_look = min(FEWEST_REPLICATIONS, self._limit)
        self._issued = 0  # every index below has been handed out
        self._unbroken = 0  # every index below is finished
        self._finished: dict[int, Replications] = {}  # beyond that, by their first index
        self._waiting_values = 0
        self._ready: dict[str, list[tuple[Floats, Floats]]] = defaultdict(list)  # index, value
        self._jobs: dict[str, _Job] = {}
        self._returned: dict[int, int] = {}  # start and count of jobs to hand out again
        self._sequences: dict[str, int] = defaultdict(int)
        self._sizes: dict[str, int] = defaultdict(lambda: 1)
        self._longest_job = 0.0
        self._openings: dict[str, list[float]] = defaultdict(list)
        self._seen_openings: set[tuple[float, ...]] = set()

    def expect(self, engines: int) -> None:
        pass

    def joined(self, engine: Engine) -> None:
        pass

    def left(self, engine: Engine) -> None:
        if (job := self._jobs.pop(engine.id, None)) is not None:
            self._returned[job.start] = job.count

    def accept(self, engine: Engine, report: Checkpoint | Replications, now: float) -> None:
        if not isinstance(report, Replications):
            raise ProtocolError("a terminating run takes no checkpoints")
        if report.sequence <= self._sequences[engine.id]:
            return
        job = self._jobs.get(engine.id)
        if job is not None and report.start == job.start and report.count > job.count:
            raise ProtocolError("an engine reports replications that it was not given")
        self._sequences[engine.id] = report.sequence
        if job is None or report.start != job.start or not report.count:
            return
        del self._jobs[engine.id]
        if report.count < job.count:
            self._returned[job.start + report.count] = job.count - report.count
        engine.observations += report.count
        self._longest_job = max(self._longest_job, report.seconds)
        affordable = ASSIGNMENT_SECONDS * report.count / max(report.seconds, 1e-9)
        most = min(4 * report.count, MAX_REPLICATIONS_AT_ONCE // max(len(report.columns), 1))
        self._sizes[engine.id] = max(1, int(min(affordable, most)))
        self._check_for_repeats(engine, report)
        self._file(report)
        self._count_up_to(self._next_look)

    def instruction(self, engine: Engine, now: float) -> Assignment:
        if engine.id not in self._jobs and engine.active and (job := self._new_job(engine, now)):
            self._jobs[engine.id] = job
        job = self._jobs.get(engine.id, _Job(0, 0, now))
        return Assignment(self._sequences[engine.id], job.start, job.count)

    def look_due(self, now: float) -> bool:
        return self.total >= self._next_look

    def look(self, seconds: float, whole: bool) -> Look:
        summaries = [tracker.summary(MAX_BATCHES) for _, tracker in sorted(self._trackers.items())]
        return self.assessor.look(summaries, seconds, whole)

    def plan(self, growth: float) -> list[Engine]:
        self._next_look = min(max(math.ceil(self.total * growth), self.total + 1), self._limit)
        self._count_up_to(self._next_look)
        return []

    def save(self) -> SavedEvidence:
        summaries = (tracker.summary(MAX_BATCHES) for _, tracker in sorted(self._trackers.items()))
        return SavedEvidence(counted=self.total, summaries=tuple(summaries))

    def close(self) -> None:
        self._next_look = self._limit
        self._count(int(min(self._unbroken, self._limit)))

    def _new_job(self, engine: Engine, now: float) -> _Job | None:
        size = self._sizes[engine.id]
        blocking = [job for job in self._jobs.values() if job.start == self._unbroken]
        patience = max(OVERDUE_SECONDS, OVERDUE_FACTOR * self._longest_job) * 4 ** len(blocking) / 4
        if blocking and now - blocking[-1].since > patience and self._finished:
            return _Job(blocking[0].start, blocking[0].count, now)
        while self._returned:
            start = min(self._returned)
            stop = start + self._returned.pop(start)
            if (start := max(start, self._unbroken)) < stop:
                if start + size < stop:
                    self._returned[start + size] = stop - start - size
                return _Job(start, min(size, stop - start), now)
        size = int(min(size, self._limit - self._issued))
        if not size or self._waiting_values > MOST_WAITING_VALUES:
            return None
        self._issued += size
        return _Job(self._issued - size, size, now)

    def _file(self, report: Replications) -> None:
        """Reports overlap when a job was given twice. They then hold the same values."""
        known = self._finished.get(report.start)
        if known is None or known.count < report.count:
            self._finished[report.start] = report
            self._waiting_values += report.size - (known.size if known else 0)
        while self._finished and (start := min(self._finished)) <= self._unbroken:
            report = self._finished.pop(start)
            self._waiting_values -= report.size
            for column in report.columns:
                new = start + column.offsets >= self._unbroken
                self._ready[column.name].append((start + column.offsets[new], column.values[new]))
            self._unbroken = max(self._unbroken, start + report.count)
        if len(self._ready) > MAX_MEASURES:
            raise MripError(TOO_MANY_MEASURES)

    def _count_up_to(self, look: float) -> None:
        """In steps that depend on the count alone, because the digits of a sum depend on them."""
        while self.total < (stop := min(self.total + 1 + self.total // 32, look)) <= self._unbroken:
            self._count(int(stop))

    def _count(self, stop: int) -> None:
        for name, pieces in self._ready.items():
            indices, values = map(np.concatenate, zip(*pieces, strict=True))
            if split := int(indices.searchsorted(stop)):
                if name not in self._trackers:
                    self._trackers[name] = MeasureTracker(name, self._settings, timed=False)
                self._trackers[name].add(Block(values[:split]))
            pieces[:] = [(indices[split:], values[split:])]
        self.total = stop

    def _check_for_repeats(self, engine: Engine, report: Replications) -> None:
        """A generator that the model's file seeds on import gives all engines the same values."""
        opening = self._openings[engine.id]
        if len(opening) >= _OPENING_VALUES or not report.columns:
            return
        opening += report.columns[0].values[: _OPENING_VALUES - len(opening)].tolist()
        variety = len(opening) - max(map(opening.count, opening), default=0)
        if len(opening) == _OPENING_VALUES and variety >= _OPENING_VARIETY:
            if tuple(opening) in self._seen_openings:
                raise MripError(REPEATING)
            self._seen_openings.add(tuple(opening))
