"""Estimates the chosen design anew, on random numbers that it has not met.

The figures that made it win are probably too good, because it was chosen as the best. A
terminating design gets further replications. A steady-state one starts again, as a new design.
"""

import math

from mrip.common.settings.run import Settings
from mrip.controller.experiment.assessment.min_length import SAFE_OBSERVATIONS
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.request import Request
from mrip.controller.results.run import Result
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
        self.result: Result | None = None  # of the new data alone, once they are complete
        self._criteria = criteria
        if settings.terminating:
            self.design, self._start = chosen, count
            least, self._goal = settings.min_replications or MIN_REPLICATIONS, None
        else:
            self.design, self._start = designs.again(chosen), 0
            least, self._goal = SAFE_OBSERVATIONS, criteria.goal(settings.goal.confidence)
        self._wanted: int | None = math.ceil(max(least, SHARE * count))
        self._most = max(MAX_MULTIPLE * count, MAX_OF_THE_LEAST * least)

    def ask(self) -> list[Request]:
        wanted, self._wanted = self._wanted, None
        return [] if wanted is None else [Request(self.design, self._start + wanted, self._goal)]

    def tell(self, evidence: Evidence) -> None:
        if evidence.ending == "withdrawn":
            return
        result = evidence.result_after(self._start)
        lacks = result.observations < self._most and self._lacks(result)
        # A fault of health either passes or comes to last, and then the design is set aside.
        if evidence.status == "running" and (lacks or evidence.verdict.fault is not None):
            self._wanted = math.ceil(LOOK_GROWTH * result.observations)
        else:
            self.result = result

    def _lacks(self, result: Result) -> bool:
        """Whether an estimate that varies has no interval."""
        estimates = {one.name: one for one in result.estimates}
        found = (estimate_of(spec, estimates) for spec in self._criteria.specs)
        rough = (one for one in found if one and one.low is None and one.rough_low is not None)
        return any(one.value not in (0, 1) for one in rough)
