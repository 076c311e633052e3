"""Which engine of a terminating run does which replications."""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from mrip.common.messages import BUSY_SECONDS, MAX_REPLICATIONS_AT_ONCE, Replications
from mrip.controller.experiment.replications.sequence import Sequencer
from mrip.controller.experiment.snapshot import SavedJob

ASSIGNMENT_SECONDS = 0.25  # of work at a time: long beside a round trip, short beside a run
MAX_WAITING_VALUES = 4_000_000  # finished, but behind a replication that is not
# The replication that holds up all others is given to a second engine when it is so many times
# later than expected, and so many seconds, in case its engine hangs.
OVERDUE_FACTOR, OVERDUE_SECONDS = 10, 5.0
MAX_CRASHES = 3  # in one replication, which cannot be left out without a bias


@dataclass(frozen=True)
class Job:
    start: int
    count: int
    since: float
    first: bool = False  # of its engine, which may still be loading the model

    def holds(self, index: int) -> bool:
        return self.start <= index < self.start + self.count


class Dispatcher:
    """A replication may be done twice. It gives the same values, and the sequencer takes one."""

    def __init__(self, sequencer: Sequencer, limit: float) -> None:
        self.jobs: dict[str, Job] = {}
        self.longest_job = 0.0  # in seconds
        self.slowest_pace = 0.0  # of any job, in seconds for each replication
        self._sequencer = sequencer
        self._limit = limit
        self._issued = 0  # every index below has been handed out
        self._returned: dict[int, int] = {}  # start and stop of what is to be handed out again
        self._former: dict[str, Job] = {}  # taken from engines that may yet come back with them
        self._heard: set[str] = set()  # the engines that have reported
        self._crashed: list[Job] = []  # these are done again one by one, to find the culprit
        self._starts: list[tuple[int, str]] = []  # of jobs and their engines, sorted; some are over
        self._sizes: dict[str, int] = defaultdict(lambda: 1)

    @property
    def blocking(self) -> list[Job]:
        """The jobs with the replication that all later ones wait for, the oldest first."""
        needed = self._sequencer.unbroken
        end = bisect.bisect_left(self._starts, (needed + 1, ""))
        jobs = ((engine, self.jobs.get(engine)) for _, engine in self._starts[:end])
        holding = {engine: job for engine, job in jobs if job and job.holds(needed)}
        self._starts[:end] = sorted((job.start, engine) for engine, job in holding.items())
        return sorted(holding.values(), key=lambda job: job.since)

    def stop_at(self, index: int) -> None:
        """Hand out nothing from this index on: the run cannot get past it."""
        self._limit = min(self._limit, index)

    def assign(self, engine: str, now: float) -> None:
        if engine not in self.jobs and (job := self._new_job(self._sizes[engine], now)):
            self._give(engine, replace(job, first=engine not in self._heard))

    def withdraw(self, engine: str) -> None:
        if (job := self.jobs.pop(engine, None)) is not None:
            self._former[engine] = job
            self._give_back(job.start, job.start + job.count)

    def note_crash(self, engine: str) -> int | None:
        """After `withdraw`. Returns the replication to blame, once it has crashed often enough."""
        if (job := self._former.pop(engine, None)) is None:
            return None
        self._crashed.append(job)
        return job.start if job.count == 1 and self._crashes(job.start) >= MAX_CRASHES else None

    def hand_in(self, report: Replications, now: float, round_seconds: float) -> bool:
        """Returns whether the engine was given the replications that it reports.

        Its next job should last for a round of all engines' reports at the least.
        """
        engine, following = report.sender, report.start + report.count
        self._heard.add(engine)
        current = self.jobs.pop(engine, None)
        reported = report.count + (report.busy or report.fault is not None)
        jobs = current, self._former.pop(engine, None)
        given = [job for job in jobs if job and job.start == report.start and reported <= job.count]
        if given and report.busy:
            self._give(engine, Job(following, 1, now - BUSY_SECONDS))
        if current is not None:
            start = following + 1 if report.busy and current in given else current.start
            self._give_back(start, current.start + current.count)
        if given and report.count:
            seconds = min(report.seconds, now - given[0].since)
            self.longest_job = max(self.longest_job, seconds)
            self.slowest_pace = max(self.slowest_pace, seconds / report.count)
            wanted = max(ASSIGNMENT_SECONDS, round_seconds)
            affordable = wanted * report.count / max(report.seconds, 1e-9)
            most = MAX_REPLICATIONS_AT_ONCE / max(
                len(report.columns), report.size / report.count, 1
            )
            self._sizes[engine] = max(1, int(min(affordable, most, 4 * report.count)))
        return bool(given)

    def save(self) -> tuple[SavedJob, ...]:
        jobs = self._former | self.jobs
        return tuple(SavedJob(engine, job.start, job.count) for engine, job in jobs.items())

    def restore(self, jobs: Iterable[SavedJob]) -> None:
        """After the sequencer's own restoring."""
        self._former = {job.engine: Job(job.start, job.count, -math.inf) for job in jobs}
        stops = [job.start + job.count for job in self._former.values()]
        self._issued = max([self._sequencer.furthest, *stops])
        self._give_back(0, self._issued)

    def _give(self, engine: str, job: Job) -> None:
        self.jobs[engine] = job
        bisect.insort(self._starts, (job.start, engine))

    def _give_back(self, start: int, stop: int) -> None:
        if start < stop:
            self._returned[start] = max(stop, self._returned.get(start, 0))

    def _new_job(self, size: int, now: float) -> Job | None:
        if (overdue := self._overdue(now)) is not None and self._sequencer.waiting:
            return overdue
        limit = self._limit_for_now()
        while self._returned and (start := min(self._returned)) < limit:
            stop = self._returned.pop(start)
            if (start := self._sequencer.first_missing(start, stop)) < stop:
                count = int(max(0, min(stop, limit) - start))
                count = min(count, 1 if self._crashes(start) else size)
                self._give_back(start + count, stop)
                if count:
                    return Job(start, count, now)
        size = int(min(size, limit - self._issued))
        if size <= 0 or self._sequencer.waiting_values > MAX_WAITING_VALUES:
            return overdue
        self._issued += size
        return Job(self._issued - size, size, now)

    def _crashes(self, index: int) -> int:
        return sum(job.holds(index) for job in self._crashed)

    def _limit_for_now(self) -> float:
        """Nothing goes out beyond a replication that has crashed twice, to spare the engines."""
        first_missing = self._sequencer.first_missing
        self._crashed = [job for job in self._crashed if job.holds(first_missing(job.start))]
        alone = (job.start for job in self._crashed if job.count == 1)
        return min([self._limit, *(index + 1 for index in alone if self._crashes(index) > 1)])

    def _overdue(self, now: float) -> Job | None:
        needed = self._sequencer.unbroken
        blocking = self.blocking
        if not blocking or needed >= self._limit:
            return None
        timeout = max(OVERDUE_SECONDS, OVERDUE_FACTOR * self.longest_job)
        if now - blocking[-1].since <= timeout * 4 ** (len(blocking) - 1):
            return None
        stop = blocking[0].start + blocking[0].count
        return Job(needed, stop - needed, now)
