"""Steady-state output that has stopped moving, or has settled differently on different engines."""

from collections.abc import Sequence

import numpy as np

from mrip.common.health import warning
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.common.text import some_of
from mrip.controller.experiment.health.fault import Fault, Sources
from mrip.controller.stats.batch_sums import Batches, Pool, Trimmed
from mrip.controller.stats.kinds.base import value_series
from mrip.controller.stats.noise import neighbour_correlation

# A rare event is constant for long stretches too. So output counts as stuck only if its constant
# end, and the output before it, are both STUCK_FACTOR times the longest earlier constant stretch.
STUCK_FACTOR, MIN_STUCK = 12, 48
# Engines disagree if the variance between them is this multiple of what their own batches explain.
DISAGREEMENT_RATIO = 50
MIN_SETTLED_LENGTH, SETTLED_BATCHES, MAX_SETTLED_CORRELATION = 1024, 32, 0.3
_MAX_COMPARED = 1024  # engines; more would slow a look, and tell no more
_ROUND_OFF = 1e-9


def stuck_output(summaries: Sequence[MeasureSummary], sources: Sources) -> Fault | None:
    longest = max(summaries, key=lambda one: one.unchanged)
    if longest.unchanged < MIN_STUCK:
        return None
    # Only the longest outputs are searched. They tell most, and a thousand engines would take long.
    others = sorted(summaries, key=lambda one: one.unchanged - one.batch_sums.count)[:16]
    limit = STUCK_FACTOR * max(map(_longest_flat_stretch, others))
    room = sum(one.batch_sums.count - one.unchanged for one in others)
    if min(longest.unchanged, room) < max(limit, MIN_STUCK):
        return None
    stuck = [one for one in summaries if one.unchanged >= max(limit, MIN_STUCK)]
    facts = {"value": longest.last, "count": longest.unchanged}
    if len(stuck) == len(summaries):
        return Fault(warning("constant-end", longest.name, **facts), "its end is constant")
    names = _named(stuck, summaries, sources)
    found = warning("stuck", longest.name, sources=names, **facts)
    return Fault(found, f"it is constant on {names}, while it varies elsewhere")


def _longest_flat_stretch(summary: MeasureSummary) -> int:
    """An upper bound, in observations, on any constant stretch before the constant end."""
    sums = summary.batch_sums
    whole = (sums.count - summary.unchanged) // sums.batch
    if not whole:
        return 0
    means = sums.sums[:whole] / sums.weights()[:whole]
    moves = np.abs(np.diff(means)) > _ROUND_OFF * np.abs(means[1:])
    equal_means = np.diff(np.flatnonzero(moves), prepend=-1, append=len(moves)).max()
    return (int(equal_means) + 2) * sums.batch


def disagreement(summaries: Sequence[MeasureSummary], sources: Sources) -> Fault | None:
    """An analysis of variance on the later half of the run."""
    summaries = summaries[:: -(-len(summaries) // _MAX_COMPARED) or 1]
    if sum(one.batch_sums.count >= MIN_SETTLED_LENGTH for one in summaries) < 2:
        return None
    pool = Pool(value_series(summaries))
    trimmed = Trimmed(pool, pool.typical_length // 2)
    if pool.typical_length < MIN_SETTLED_LENGTH or not trimmed.scale:
        return None
    (residuals, counts), engine = trimmed.regrouped(trimmed.cut / SETTLED_BATCHES)
    totals, lengths = (np.bincount(engine, one).astype(float) for one in (residuals, counts))
    present = np.flatnonzero(lengths)
    if len(present) < 2:
        return None
    own = Batches(residuals - counts * totals[engine] / lengths[engine], counts)
    if Batches(totals[present], lengths[present]).variance() <= DISAGREEMENT_RATIO * own.variance():
        return None
    if neighbour_correlation(own, engine)[0] > MAX_SETTLED_CORRELATION:
        return None  # the engines have not settled yet
    per_count = trimmed.scale * trimmed.kept / trimmed.weight
    means = trimmed.value + per_count * totals[present] / lengths[present]
    order = means.argsort()
    groups = np.split(order, [int(np.diff(means[order]).argmax()) + 1])
    told = (
        f"about {means[group].mean():.4g} on "
        + _named([summaries[index] for index in sorted(present[group])], summaries, sources)
        for group in groups
    )
    found = warning("engines-disagree", summaries[0].name, groups="; ".join(told))
    return Fault(found, "the engines disagree: each has settled at a different value")


def _named(
    some: Sequence[MeasureSummary], summaries: Sequence[MeasureSummary], sources: Sources
) -> str:
    def name(one: MeasureSummary) -> str:
        return sources.get(one) or f"replication {summaries.index(one) + 1}"

    return some_of(some, name=name)
