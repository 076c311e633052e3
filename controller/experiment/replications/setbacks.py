"""Replications that fail, crash or hang: which they are, and what that means for the run."""

import shlex
from dataclasses import replace

from mrip.controller.experiment.assessment.assessor import Look
from mrip.controller.experiment.replications.dispatch import (
    MAX_CRASHES,
    OVERDUE_FACTOR,
    Dispatcher,
    Job,
)
from mrip.controller.experiment.replications.sequence import Sequencer
from mrip.engine.streams import Streams

# A failed replication ends the run once those before it are done, or after so long, so that the
# same one is named whatever the number of engines.
_GRACE_SECONDS = 2.0
_HANG_SECONDS, _FIRST_HANG_SECONDS = 2.0, 10.0  # the second while no replication has ended
_LOADING_SECONDS = 60.0  # more, for an engine that has not been heard from
_MAX_CAUSE_LENGTH = 300
_SLOW = "takes far longer than the others. It may hang."
_ENDLESS = (
    "has yet to end. If the model is not this slow, it hangs or lacks an end, such as SimPy's "
    "env.run(until=...)."
)


class Setbacks:
    def __init__(self, seed: str, sequencer: Sequencer, dispatcher: Dispatcher) -> None:
        self.folder: str | None = None  # of the run, as the user would write it
        self.point: int | None = None  # its index, if the run is a point of a sweep
        self._seed = int(seed)
        self._sequencer = sequencer
        self._dispatcher = dispatcher
        self._hung: Job | None = None
        self._failed: int | None = None  # the lowest index of those that have
        self._cause = ""
        self._now = self._failed_since = 0.0

    def failed(self, index: int, cause: str) -> None:
        if self._failed is None:
            self._failed_since = self._now
        if self._failed is None or index < self._failed:
            self._failed, self._cause = index, cause
            self._dispatcher.stop_at(index)

    def crashed(self, index: int) -> None:
        self.failed(index, f"The model crashed its engine {MAX_CRASHES} times.")

    def keep_time(self, now: float) -> None:
        """While the run goes on. Its end takes the jobs away, so a hang is looked for here."""
        self._now = now
        self._hung = self._hanging()

    def end_the_run(self, needed: float) -> bool:
        """Whether a replication has failed that the run cannot do without.

        The next look needs the first `needed` replications.
        """
        if self._failed is None or self._failed >= needed:
            return False
        reached = self._sequencer.unbroken >= self._failed
        return reached or self._now >= self._failed_since + _GRACE_SECONDS

    def failure(self) -> str:
        index = self._failed
        assert index is not None
        return f"{self._cause}\n\nThat was in {self._name(index)}. {self._replay(index)}"

    def explain(self, look: Look, last: bool) -> None:
        """Add what a reader of the look should know, although the run has not failed."""
        if self._failed is not None and last:
            cause = self._cause.splitlines()[-1][:_MAX_CAUSE_LENGTH].rstrip(".")
            look.notes.append(
                f"The run ended without {self._name(self._failed)}, which failed: "
                f"{cause}. A longer run would fail there. {self._replay(self._failed)}"
            )
        job, any_finished = self._hung, self._sequencer.furthest > 0
        if look.ending is None and job is not None and job.holds(self._sequencer.unbroken):
            which = self._name(job.start)
            if job.count > 1:  # its engine could not say which: compiled code may hold it fast
                which += f" or one of the next {job.count - 1:,}"
            why = _SLOW if any_finished else _ENDLESS
            look.notes.append(f"The run waits for {which}, which {why} {self._replay(job.start)}")
            reason = f"waiting for replication {job.start}"
            look.estimates = [
                replace(one, reason=reason) if one.status == "unconverged" else one
                for one in look.estimates
            ]

    def _hanging(self) -> Job | None:
        dispatcher = self._dispatcher
        blocking = dispatcher.blocking
        if not blocking:
            return None
        job = min(blocking, key=lambda job: job.count)
        usual = dispatcher.slowest_pace if job.count == 1 else dispatcher.longest_job
        least = _HANG_SECONDS if self._sequencer.furthest else _FIRST_HANG_SECONDS
        timeout = max(least, OVERDUE_FACTOR * usual)
        late = (self._now - one.since - one.first * _LOADING_SECONDS for one in blocking)
        return job if max(late) > timeout else None

    def _name(self, index: int) -> str:
        return f"replication {index} (seed {Streams(self._seed, index).small_seed()})"

    def _replay(self, index: int) -> str:
        which = f"{index}" if self.point is None else f"{index} --point {self.point}"
        if self.folder is None:
            return (
                f'To run it alone, repeat the run with out="DIR" and seed={self._seed}, and then: '
                f"mrip replay DIR {which}"
            )
        return f"To run it alone: mrip replay {shlex.quote(self.folder)} {which}"
