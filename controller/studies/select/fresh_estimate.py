"""Estimates the chosen design anew, on other random numbers.

The figures that made it win are probably too good, because it was chosen as the best.
"""

import math

from mrip.common.settings.run import Settings
from mrip.controller.experiment.assessment.min_length import SAFE_OBSERVATIONS
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.request import Request
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.studies.select.bounds import LOOK_GROWTH
from mrip.controller.studies.select.judge import estimate_of
from mrip.controller.studies.select.question import Criteria

SHARE = 1 / 3  # of what the design had when it was chosen
# While an estimate has no interval, it runs on, up to this multiple of what the design had.
MAX_MULTIPLE, MAX_OF_THE_LEAST = 2, 8


class FreshEstimate:
    def __init__(
        self, chosen: int, count: int, criteria: Criteria, settings: Settings, designs: Designs
    ) -> None:
        """`count` is the replications or observations that the design had when it was chosen."""
        self.chosen = chosen
        self.design = designs.again(chosen)
        self.evidence: Evidence | None = None  # once it is complete
        self._criteria = criteria
        if settings.terminating:
            least, self._goal = settings.min_replications or MIN_REPLICATIONS, None
        else:
            least, self._goal = SAFE_OBSERVATIONS, criteria.goal(settings.goal.confidence)
        self._wanted: int | None = math.ceil(max(least, SHARE * count))
        self._most = max(MAX_MULTIPLE * count, MAX_OF_THE_LEAST * least)

    def ask(self) -> list[Request]:
        wanted, self._wanted = self._wanted, None
        return [] if wanted is None else [Request(self.design, wanted, self._goal)]

    def tell(self, evidence: Evidence) -> None:
        if evidence.ending == "withdrawn":
            return
        if evidence.status == "running" and evidence.count < self._most and self._lacks(evidence):
            self._wanted = math.ceil(LOOK_GROWTH * evidence.count)
        else:
            self.evidence = evidence

    def _lacks(self, evidence: Evidence) -> bool:
        """Whether an estimate that varies has no interval."""
        estimates = {one.name: one for one in evidence.result().estimates}
        found = (estimate_of(spec, estimates) for spec in self._criteria.specs)
        return any(
            one is None or (one.low is None and one.rough_low != one.rough_high) for one in found
        )
