"""Estimates that rest on whole periods, for a model that calls `sim.end_period()`."""

import math
from collections.abc import Sequence
from dataclasses import replace

from mrip.common.settings.run import Settings
from mrip.common.summaries.checkpoint import MeasureSummary, Periods
from mrip.controller.stats.interval_estimate import IntervalEstimate


def in_periods(summaries: Sequence[MeasureSummary], settings: Settings) -> list[MeasureSummary]:
    """The summaries with each period as one observation. Engines with no whole one are left out."""
    return [
        MeasureSummary(
            one.name,
            periods.batch_sums,
            0 if settings.warmup is None else _periods_in(one.warmup, periods),
            distribution=periods.distribution,
        )
        for one in summaries
        if (periods := one.periods) is not None and periods.batch_sums.count
    ]


def in_observations(
    interval: IntervalEstimate, summaries: Sequence[MeasureSummary]
) -> IntervalEstimate:
    """The estimate with its counts in observations. An unfinished period counts as discarded."""
    whole = [one.periods for one in summaries if one.periods and one.periods.batch_sums.count]
    each = sum(one.observations for one in whole) / (interval.kept + interval.discarded)
    kept = round(interval.kept * each)
    cut = round(sum(one.before for one in whole) / len(whole) + interval.cut * each)
    total = sum(one.batch_sums.count for one in summaries)
    return replace(interval, kept=kept, discarded=total - kept, cut=cut)


def _periods_in(observations: int, periods: Periods) -> int:
    share = (observations - periods.before) / periods.observations
    return math.ceil(min(max(share, 0.0), 1.0) * periods.batch_sums.count)
