"""All that the assessment of replications does otherwise than that of steady-state output."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from mrip.common.settings.run import Settings
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.controller.experiment import health
from mrip.controller.results.estimate import Per
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.stats.rule import MIN_RUN_LENGTH


class Sampling(NamedTuple):
    total: Callable[[Sequence[int]], int]  # the length of the run, from its measures' counts
    fewest: int  # values of a measure, before it may count as constant
    drifts: bool  # whether it may have a warm-up, a trend or a slow swell
    per: Per  # what an estimate describes
    level_per: Per  # the same for a level
    fault: Callable[[Sequence[MeasureSummary], health.Sources], health.Fault | None]


_STEADY_STATE = Sampling(sum, MIN_RUN_LENGTH, True, "observation", "time", health.fault_of_engines)
_REPLICATIONS = Sampling(
    lambda counts: max(counts, default=0),
    MIN_REPLICATIONS,
    False,
    "replication",
    "replication",
    health.fault_of_replications,
)


def sampling_of(settings: Settings) -> Sampling:
    if not settings.terminating:
        return _STEADY_STATE
    return _REPLICATIONS._replace(fewest=settings.min_replications or MIN_REPLICATIONS)
