"""The checks on a model's health, for faults that would give a confident and wrong interval.

A check sees all engines' summaries of one measure in one design. Only the checks in designs.py
compare designs. The texts of the warnings are in common/health.py.
"""

from collections.abc import Sequence

from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.controller.experiment.health.engines import disagreement, stuck_output
from mrip.controller.experiment.health.fault import HEALTHY, Fault, Sources, Verdict
from mrip.controller.experiment.health.placeholders import placeholder
from mrip.controller.experiment.health.replications import (
    dependence,
    fixed_seed,
    padded_end,
    repeats,
)
from mrip.controller.experiment.health.tails import heavy_tail

__all__ = [
    "HEALTHY",
    "Fault",
    "Sources",
    "Verdict",
    "fault_of_engines",
    "fault_of_replications",
    "fixed_seed",
    "heavy_tail",
    "placeholder",
]


# These two return the first fault found that spoils every estimate of a non-constant measure.


def fault_of_engines(summaries: Sequence[MeasureSummary], sources: Sources) -> Fault | None:
    return stuck_output(summaries, sources) or disagreement(summaries, sources)


def fault_of_replications(summaries: Sequence[MeasureSummary]) -> Fault | None:
    faults = (check(one) for one in summaries for check in (repeats, padded_end, dependence))
    return next(filter(None, faults), None)
