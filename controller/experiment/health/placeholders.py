"""Replications whose value, such as -1, seems to stand for "no value"."""

from collections.abc import Sequence

from mrip.common.health import HealthWarning
from mrip.common.placeholders import PlaceholderWatch
from mrip.common.summaries.checkpoint import MeasureSummary


def placeholder(summaries: Sequence[MeasureSummary]) -> HealthWarning | None:
    """The value may be a real loss, so this is a warning and not a fault."""
    if len(summaries) != 1 or (opening := summaries[0].opening) is None:
        return None
    [summary] = summaries
    watch = PlaceholderWatch(summary.name)
    watch.add(opening)
    # The two may overlap, so a single negative value must not be taken from both.
    if (ends := summary.extremes) is not None and not (ends < 0).sum() == 1 == (opening < 0).sum():
        watch.add(ends)
    return watch.warning()
