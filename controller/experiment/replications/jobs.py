"""The replications that engines have been given, and how long such work has taken."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from mrip.common.immutable import immutable
from mrip.common.protocol.messages import (
    BUSY_SECONDS,
    MAX_REPLICATIONS_AT_ONCE,
    Batch,
    Replications,
)
from mrip.controller.experiment.snapshot import SavedJob

# The length of a job: long compared with a round trip, and short compared with a run or a round.
RUN_JOB_SECONDS, ROUND_JOB_SECONDS = 0.25, 0.1
# Early in a round, a job may be this long if each engine still has that many more to do.
_EARLY_JOB_SECONDS, _JOBS_TO_COME = 0.5, 3
_STAY_FACTOR = 4  # an engine stays with a design for this multiple of the time that a move takes
_FRESH_SECONDS = 0.015  # the least time that a move to a fresh process takes
_GROWTH = 4  # the largest factor from the size of one job to the next


@immutable
class Job:
    batches: tuple[Batch, ...]
    since: float
    first: bool = False  # whether it is its engine's first, so the model may still be loading
    busy: bool = False  # its engine has said that it is still in this one replication

    @property
    def count(self) -> int:
        return sum(batch.count for batch in self.batches)

    def is_answered_by(self, report: Replications) -> bool:
        if not 0 < len(report.outputs) <= len(self.batches):
            return False
        last = len(report.outputs) - 1
        further = report.busy or report.fault is not None
        return all(
            (done.design, done.start) == (batch.design, batch.start)
            and (
                done.count + further <= batch.count if place == last else done.count == batch.count
            )
            for place, (done, batch) in enumerate(zip(report.outputs, self.batches, strict=False))
        )


class Jobs:
    def __init__(self) -> None:
        self.under_way: dict[str, Job] = {}  # by engine
        self.longest = 0.0  # the seconds of the longest job so far
        self.slowest_pace = 0.0  # the most seconds per replication of any job
        self.pace = 0.0  # the seconds per replication of recent jobs
        self.move_seconds = 0.0  # to change designs; 0 while that needs no fresh process
        self._former: dict[str, Job] = {}  # taken from engines that may yet come back with them
        self._paces: dict[str, tuple[float, float]] = {}  # by engine: its pace and largest job
        self._most = 1.0  # the most replications in a job of a round

    def give(self, engine: str, batches: Sequence[Batch], now: float) -> None:
        self.under_way[engine] = Job(tuple(batches), now, first=engine not in self._paces)

    def size_in_a_run(self, engine: str, round_seconds: float) -> int:
        """A job lasts at least as long as the controller needs to hear from all engines."""
        pace, most = self._paces.get(engine, (1.0, 1.0))
        return max(1, int(min(max(RUN_JOB_SECONDS, round_seconds) / pace, most)))

    def size_in_a_round(self, engine: str, round_seconds: float, share: float = 0) -> int:
        """`share` is what is left of the round for each engine. Jobs shrink towards its end.

        A new engine is assumed to be as fast as the others: this may be its only job.
        """
        pace = max(self._paces.get(engine, (self.pace,))[0], self.pace, 1e-7)
        early = min(_EARLY_JOB_SECONDS / pace, share / _JOBS_TO_COME)
        least = max(ROUND_JOB_SECONDS, round_seconds) / pace
        return max(1, int(min(max(least, early), self._most)))

    @property
    def stay(self) -> int:
        """The number of replications that makes a move to another design worth its cost."""
        if not (self.pace and self.move_seconds):
            return 1
        return math.ceil(min(_STAY_FACTOR * self.move_seconds / self.pace, 8 * self._most))

    def needs_fresh_engines(self) -> None:
        self.move_seconds = self.move_seconds or _FRESH_SECONDS

    def hand_in(self, report: Replications, now: float) -> tuple[bool, Sequence[Batch]]:
        """Returns whether the engine was given what it reports, and the batches left undone."""
        engine = report.sender
        current = self.under_way.pop(engine, None)
        jobs = filter(None, (current, self._former.pop(engine, None)))
        given = next((job for job in jobs if job.is_answered_by(report)), None)
        undone = list(current.batches) if current else []
        if report.final and current and report.count < current.count:
            self.needs_fresh_engines()
        if given is None:
            return False, undone
        last, done = given.batches[len(report.outputs) - 1], report.outputs[-1]
        if report.busy:
            alone = replace(last, start=done.stop, count=1)
            self.under_way[engine] = Job((alone,), now - BUSY_SECONDS, busy=True)
        if given is current:
            kept = done.count + report.busy
            rest = replace(last, start=last.start + kept, count=last.count - kept)
            undone = [rest] * bool(rest.count) + undone[len(report.outputs) :]
        if report.count:
            self._learn(report, given, now)
        return True, undone

    def take_back(self, engine: str) -> Sequence[Batch]:
        if (job := self.under_way.pop(engine, None)) is None:
            return ()
        self._former[engine] = job
        return job.batches

    def forget(self, engine: str) -> Job | None:
        """Call it after `take_back`, once the engine has exited. Returns the engine's last job."""
        self._paces.pop(engine, None)
        return self._former.pop(engine, None)

    def save(self) -> tuple[SavedJob, ...]:
        return tuple(
            SavedJob(engine, tuple(replace(batch, params="") for batch in job.batches))
            for engine, job in (self._former | self.under_way).items()
        )

    def restore(self, jobs: Iterable[SavedJob]) -> None:
        self._former = {job.engine: Job(job.batches, -math.inf) for job in jobs}

    def _learn(self, report: Replications, job: Job, now: float) -> None:
        count, seconds = report.count, min(report.seconds, now - job.since)
        self.longest = max(self.longest, seconds)
        self.slowest_pace = max(self.slowest_pace, seconds / count)
        pace = max(report.seconds / count, 1e-9)
        self.pace = math.sqrt(pace * (self.pace or pace))
        width = max(max(len(one.columns), one.size / max(one.count, 1)) for one in report.outputs)
        fits = MAX_REPLICATIONS_AT_ONCE / max(width, 1)
        self._paces[report.sender] = pace, min(fits, _GROWTH * count)
        self._most = min(fits / 8, max(self._most, _GROWTH * count))
        if job.first and self.move_seconds:
            self.move_seconds = max(_FRESH_SECONDS, now - job.since - report.seconds)
