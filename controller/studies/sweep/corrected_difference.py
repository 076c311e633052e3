"""Control variates for the difference of two terminating designs on the same random numbers."""

from functools import partial

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.common.summaries.controls import Controls
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.stats.batch_sums import Series
from mrip.controller.stats.corrected_mean import corrected_mean, fewest_for_controls
from mrip.controller.stats.independent import estimate_independent_mean


def corrected_difference(
    spec: Spec, settings: Settings, sides: tuple[Evidence, Evidence], confidence: float
) -> tuple[float, float] | None:
    """The first design less the second, and its half-width. None where they win nothing."""
    plain_mean = spec.kind in ("mean", "proportion") and settings.per == "replication"
    if not plain_mean or min(one.count for one in sides) < fewest_for_controls(independent=True):
        return None
    ours, theirs = (one.complete_summary(spec.measure) for one in sides)
    if ours is None or theirs is None or not (ours.controls or theirs.controls):
        return None
    batch = max(ours.batch_sums.batch, theirs.batch_sums.batch)
    batches = min(ours.batch_sums.count, theirs.batch_sums.count) // batch

    def in_common(summary: MeasureSummary, rows: Floats) -> Floats:
        factor = batch // summary.batch_sums.batch
        return np.asarray(rows[:, : batches * factor].reshape(-1, batches, factor).sum(axis=2))

    def values(summary: MeasureSummary) -> Floats:
        own = summary.batch_sums
        sums = own.hits[settings.row_of(spec)] if spec.needs_hits else own.sums
        return in_common(summary, sums[None]).ravel()

    # A terminating source uses one of its columns, so the next is free for the second design.
    drawn = [(at, one, one.controls) for at, one in enumerate((ours, theirs)) if one.controls]
    rows = [in_common(one, own.sums.reshape(len(own.columns), -1)) for _, one, own in drawn]
    controls = Controls(
        np.concatenate([own.columns + at for at, _, own in drawn]), np.concatenate(rows).ravel()
    )
    series = [Series(batch, batches * batch, values(ours) - values(theirs))]
    rule = partial(estimate_independent_mean, confidence=confidence)
    found = corrected_mean(rule(series), series, [controls], rule, independent=True)
    return (found.value, found.half_width) if found.plain and found.half_width else None
