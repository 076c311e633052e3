"""Whether a summary that was sent or stored holds what the settings call for."""

from mrip.common.errors import ProtocolError
from mrip.common.settings.run import Settings
from mrip.common.summaries.checkpoint import MeasureSummary, Periods


def check_fit(summary: MeasureSummary, settings: Settings) -> None:
    """Raises ProtocolError unless the summary has exactly the parts that the settings need."""
    for group in summary.aligned:
        if group.names not in settings.groups:
            raise ProtocolError("some aligned measures are in no formula")
        for one in group.measures:
            check_fit(
                MeasureSummary(one.name, one.batch_sums, distribution=one.distribution), settings
            )
    batch_sums = summary.batch_sums
    periods = summary.periods.distribution if summary.periods else None
    specs = settings.specs_of(summary.name)
    auto = settings.method == "auto"
    if batch_sums.count and (
        len(batch_sums.hits) != sum(spec.needs_hits for spec in specs)
        or (batch_sums.squares is not None) != any(spec.needs_squares for spec in specs)
        or (summary.distribution is not None) != (auto and any(s.needs_distribution for s in specs))
        or (summary.periods is not None and not _periods_fit(summary, summary.periods))
        or any(
            one.count and (one.cell_means is not None) != any(spec.needs_tail for spec in specs)
            for one in filter(None, (summary.distribution, periods))
        )
        or len(summary.published) != (0 if auto else len(specs))
    ):
        raise ProtocolError("a summary does not fit the run's settings")


def _periods_fit(summary: MeasureSummary, periods: Periods) -> bool:
    ours, theirs = periods.batch_sums, summary.batch_sums
    return not ours.count or (
        ours.durations is not None
        and len(ours.hits) == len(theirs.hits)
        and (ours.squares is None) == (theirs.squares is None)
        and (periods.distribution is None) == (summary.distribution is None)
    )
