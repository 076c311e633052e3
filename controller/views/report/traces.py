"""The numbers behind the pictures, from the engines' checkpoints."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.checkpoint import BatchSums, MeasureSummary, batch_counts
from mrip.controller.stats.kinds import estimator_for
from mrip.controller.stats.periods import in_periods
from mrip.controller.stats.rule import RuleMode

PROFILE_STEPS = 128


class Profile(NamedTuple):
    positions: Floats  # observations of each engine, up to the middle of each step
    averages: Floats
    length: int


def shared_cut(lengths: Sequence[int], discarded: int) -> int:
    """The warm-up per engine that adds up to `discarded`. A shorter run is discarded whole."""
    remaining = len(lengths)
    for length in sorted(lengths):
        if length * remaining >= discarded:
            return discarded // remaining
        discarded, remaining = discarded - length, remaining - 1
    return max(lengths, default=0)


def average_along_run(all_sums: Sequence[BatchSums]) -> Profile:
    """The average across engines at each step, the warm-up included (Welch's plot)."""
    longest = max(all_sums, key=lambda batch_sums: batch_sums.count)
    step = max(longest.batch, 1 << ((longest.count - 1) // PROFILE_STEPS).bit_length())
    edges = step * np.arange(max(longest.count // step, 1) + 1, dtype=np.float64)
    centre = longest.sums[-1] / longest.weights()[-1]  # keeps the digits of 1e12 ± 1
    sums, weights = np.zeros((2, len(edges)))
    for batch_sums in all_sums:
        ends = np.append(0.0, batch_counts(batch_sums.batch, batch_sums.count).cumsum())
        own = batch_sums.weights()
        sums += np.interp(edges, ends, np.append(0.0, (batch_sums.sums - centre * own).cumsum()))
        weights += np.interp(edges, ends, np.append(0.0, own.cumsum()))
    averages = centre + np.diff(sums) / np.diff(weights)
    return Profile(edges[1:] - step / 2, averages, int(edges[-1]))


def local_estimate(
    spec: Spec, settings: Settings, summary: MeasureSummary, cut: int
) -> float | None:
    """The estimate from one engine's data alone. None while the engine is in its warm-up."""
    if spec.is_derived:  # a measure may have the same name
        return None
    if summary.published:
        return summary.published[settings.place_of(spec)].value
    if (periods := summary.periods) is not None and periods.batch_sums.count:
        whole = periods.batch_sums.count  # an unfinished period would bias the value
        cut = round(max(cut - periods.before, 0) * whole / periods.observations)
        [summary] = in_periods([summary], settings)
        return estimator_for(spec, settings, RuleMode(in_periods=True)).of_one_engine(summary, cut)
    return estimator_for(spec, settings).of_one_engine(summary, cut)
