"""Tells a model that fails whatever its arguments from designs that fail each for itself."""

from typing import Any

from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.scheduler import Scheduler

# Once so many designs have failed and none has an observation, so many from all over the rest are
# tried next: neighbours often fail alike. If those fail too, the fault is the model's.
FIRST_FAILURES, TRIALS = 5, 5


class Failures:
    def __init__(self, scheduler: Scheduler[Any]) -> None:
        self.designs: dict[int, Evidence] = {}  # that have failed
        self._scheduler = scheduler
        self._trials: set[int] | None = None

    def see(self, evidence: Evidence) -> None:
        """Its request has ended."""
        if evidence.status != "failed":
            return
        self.designs[evidence.design] = evidence
        if (
            self._trials is None
            and len(self.designs) >= FIRST_FAILURES
            and not self._scheduler.total
        ):
            rest = sorted(self._scheduler.open)
            self._trials = set(rest[:: -max(len(rest) // TRIALS, 1)][:TRIALS])
            self._scheduler.put_first(sorted(self._trials))

    def of_the_model(self) -> tuple[str, bool] | None:
        """The reason, and whether it is a fault of usage; None unless the whole model fails."""
        designs, failed = self._scheduler.designs, self.designs
        tried = self._trials is not None and self._trials <= failed.keys()
        if self._scheduler.total or not failed or not (tried or len(failed) == len(designs)):
            return None
        first = failed[min(failed)]
        where = "" if designs.lone else f"At {designs[first.design].label}: "
        return f"{where}{first.reason}", all(one.usage_fault for one in failed.values())
