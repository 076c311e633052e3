"""Finds the replications that take too long.

A *late* replication is named in a note. An *overdue* one is also given to a second engine, in case
its first engine is at fault. In the end the scheduler takes it to hang.
"""

from collections.abc import Mapping

from mrip.common.protocol.messages import Batch
from mrip.controller.experiment.replications.evidence import ReplicationEvidence
from mrip.controller.experiment.replications.jobs import Job, Jobs

# A job is late, or overdue, after LATE_FACTOR times the usual time and at least these seconds.
LATE_FACTOR = 10
LATE_SECONDS, OVERDUE_SECONDS = 2.0, 5.0
FIRST_LATE_SECONDS = 10.0  # used while no replication has ended
LOADING_SECONDS = 60.0  # extra time for an engine's first job
_BACKOFF = 4  # the wait grows by this factor with each further copy


class Delays:
    def __init__(self, jobs: Jobs, evidence: Mapping[int, ReplicationEvidence], lone: bool) -> None:
        """A `lone` design may take further engines, since no other waits for them."""
        self.late: dict[int, ReplicationEvidence] = {}  # by design
        self.overdue: dict[int, range] = {}
        self._jobs = jobs
        self._evidence = evidence
        self._lone = lone
        # By design: the index that was copied, the number of copies, and the time of the last.
        self._copies: dict[int, tuple[int, int, float]] = {}

    def scan(self, now: float) -> list[ReplicationEvidence]:
        """Returns the evidence whose `late` has changed."""
        late: dict[int, range] = {}
        self.overdue = {}
        for job in self._jobs.under_way.values():
            for batch in job.batches if now - job.since > LATE_SECONDS else ():
                evidence = self._evidence[batch.design]
                awaited = range(evidence.ledger.unbroken, batch.start + batch.count)
                if batch.start <= awaited.start < min(awaited.stop, _horizon(evidence)):
                    shortest = len(awaited) <= len(late.get(batch.design, awaited))
                    if shortest and self._is_late(job, now):
                        late[batch.design] = awaited
                    if self._is_overdue(job, batch, awaited.start, now):
                        self.overdue[batch.design] = awaited
        looked_at = self.late | {design: self._evidence[design] for design in late}
        changed = [one for design, one in looked_at.items() if one.late != late.get(design)]
        for evidence in changed:
            evidence.late = late.get(evidence.design)
        self.late = {design: self._evidence[design] for design in late}
        return changed

    def copy(self, design: int, now: float) -> range | None:
        """Takes the design's overdue replications, to give them to another engine."""
        awaited = self.overdue.pop(design, None)
        if awaited is None or awaited.start != self._evidence[design].ledger.unbroken:
            return None
        self._copies[design] = awaited.start, self._copies_of(design, awaited.start)[0] + 1, now
        return awaited

    def _is_late(self, job: Job, now: float) -> bool:
        jobs = self._jobs
        usual = jobs.slowest_pace if job.count == 1 else jobs.longest
        least = LATE_SECONDS if jobs.pace else FIRST_LATE_SECONDS
        return now - job.since - job.first * LOADING_SECONDS > max(least, LATE_FACTOR * usual)

    def _is_overdue(self, job: Job, batch: Batch, index: int, now: float) -> bool:
        copies, last = self._copies_of(batch.design, index)
        timeout = max(OVERDUE_SECONDS, LATE_FACTOR * self._jobs.longest) * _BACKOFF**copies
        return (self._lone or not copies) and now - (last if copies else job.since) > timeout

    def _copies_of(self, design: int, index: int) -> tuple[int, float]:
        copied, copies, last = self._copies.get(design, (-1, 0, 0.0))
        return (copies, last) if copied == index else (0, 0.0)


def _horizon(evidence: ReplicationEvidence) -> float:
    """The first index that the design does not wait for."""
    if evidence.request is None:
        return 0
    failed = evidence.ledger.failed
    return min(evidence.needed, failed.number) if failed else evidence.needed
