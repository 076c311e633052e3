"""Tells a model that fails with any arguments from single designs that fail."""

from typing import Any

from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.scheduler import Scheduler

# When FIRST_FAILURES designs have failed and none has an observation, TRIALS designs spread over
# the rest are tried next, because neighbours often fail alike. If they fail too, the model is at
# fault.
FIRST_FAILURES, TRIALS = 5, 5


class Failures:
    def __init__(self, scheduler: Scheduler[Any]) -> None:
        self.designs: dict[int, Evidence] = {}  # the failed ones
        self._scheduler = scheduler
        self._trials: set[int] | None = None

    def see(self, evidence: Evidence) -> None:
        """Call it when the design's request has ended."""
        if evidence.status != "failed":
            return
        self.designs[evidence.design] = evidence
        all_fail = len(self.designs) >= FIRST_FAILURES and not self._scheduler.total
        if all_fail and self._trials is None:
            rest = sorted(self._scheduler.open)
            self._trials = set(rest[:: -max(len(rest) // TRIALS, 1)][:TRIALS])
            self._scheduler.put_first(sorted(self._trials))

    def of_the_model(self) -> tuple[str, bool] | None:
        """If the whole model fails: the reason, and whether the user's options are at fault."""
        designs, failed = self._scheduler.designs, self.designs
        tried = self._trials is not None and self._trials <= failed.keys()
        if self._scheduler.total or not failed or not (tried or len(failed) == len(designs)):
            return None
        first = failed[min(failed)]
        where = "" if designs.lone else f"At {designs[first.design].label}: "
        return f"{where}{first.reason}", all(one.usage_fault for one in failed.values())
