"""What the checks have found."""

from collections.abc import Mapping
from typing import NamedTuple

from mrip.common.health import HealthWarning
from mrip.common.summaries.checkpoint import MeasureSummary

Sources = Mapping[MeasureSummary, str]  # where each summary comes from, such as "engine 3"


class Fault(NamedTuple):
    """A finding that keeps an estimate from converging for as long as a check sees it."""

    warning: HealthWarning
    reason: str  # short, for the estimate
    lasting: bool = False  # more observations will not clear it


class Verdict(NamedTuple):
    """What all the checks have found in one design. It may change as more evidence comes."""

    warnings: tuple[HealthWarning, ...] = ()
    fault: Fault | None = None  # while there is one, no confidence may be claimed for the design


HEALTHY = Verdict()
