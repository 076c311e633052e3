"""Output that no interval describes: constants, and engines that repeat one another."""

from collections.abc import Sequence

import numpy as np

from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.controller.stats.batch_sums import Pool
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.kinds.base import Estimator, value_series
from mrip.controller.stats.rare_events import BY_CHANCE, share_before, unusual_batches
from mrip.controller.stats.rule import MIN_CUT

# Differences of clock readings vary by round-off. That must be below both of these limits, so that
# neither 1e12 ± 1 nor 1e-12 ± 1e-13 is taken for a constant.
_RELATIVE_JITTER, _ABSOLUTE_JITTER = 1e-9, 1e-6


def constant_estimate(
    estimator: Estimator, summaries: Sequence[MeasureSummary]
) -> IntervalEstimate | None:
    """The estimate, if the measure has not varied since the least warm-up."""
    longest = max(one.batch_sums.count for one in summaries)
    found = _constant_after(int(MIN_CUT * longest), estimator, summaries)
    if found is None or _may_have_warmed_up(estimator, summaries):
        return found
    return _constant_after(0, estimator, summaries)


def _constant_after(
    cut: int, estimator: Estimator, summaries: Sequence[MeasureSummary]
) -> IntervalEstimate | None:
    counts = [one.batch_sums.count for one in summaries]
    past = [one for one, count in zip(summaries, counts, strict=True) if count > cut]
    value = past[0].last
    if all(one.last == value and _until_last_change(one) <= cut for one in past):
        discarded, exact = sum(map(_until_last_change, past)), True
    elif estimator.spec.kind == "mean" and (value := _steady_mean(past, cut)) is not None:
        discarded, exact = 0, False
    else:
        return None
    assert value is not None
    reason = _why_constant(value, exact, discarded, estimator.settings.terminating)
    value = estimator.of_constant(value)
    kept = sum(counts) - discarded
    return IntervalEstimate(
        value, None, None, kept, discarded, 0, reason, constant=True, one_value=exact
    )


def _why_constant(value: float, exact: bool, discarded: int, terminating: bool) -> str:
    if not exact:
        return f"its values follow a fixed pattern, whose mean is {value:.10g}"
    if terminating:
        return f"no variation so far from one replication to the next: always {value:.10g}"
    if discarded:
        return f"always {value:.10g}, after {discarded:,} observations at the start"
    return f"no variation so far: always {value:.10g}"


def _may_have_warmed_up(estimator: Estimator, summaries: Sequence[MeasureSummary]) -> bool:
    """False if the values that differ may well be rare events that happened to come early."""
    if estimator.settings.terminating:
        return False
    last = max(map(_until_last_change, summaries))
    if not last or last > MIN_CUT * max(one.batch_sums.count for one in summaries):
        return True  # it has never varied, or goes on varying in a fixed pattern
    pool = Pool(value_series(summaries))
    return share_before(pool, last) ** max(int(unusual_batches(pool).sum()), 1) < BY_CHANCE


def _until_last_change(summary: MeasureSummary) -> int:
    return summary.batch_sums.count - summary.unchanged


def _steady_mean(summaries: Sequence[MeasureSummary], cut: int) -> float | None:
    """The mean, if every whole batch has the same one but for round-off."""
    first = None
    for one in summaries:
        batch_sums = one.batch_sums
        whole = slice(-(-cut // batch_sums.batch), batch_sums.count // batch_sums.batch)
        means = batch_sums.sums[whole] / batch_sums.weights()[whole]
        if len(means):
            first = float(means[0]) if first is None else first
            jitter = min(_RELATIVE_JITTER * abs(first), _ABSOLUTE_JITTER)
            if np.abs(means - first).max() > jitter:
                return None
    return first


def without_repeats(summaries: Sequence[MeasureSummary]) -> list[MeasureSummary]:
    """Where engines have given the same values, keep only the engine with the most."""
    seen: set[int] = set()
    repeats = set()
    for one in sorted(summaries, key=lambda one: -one.batch_sums.count):
        if one.fingerprints and one.fingerprints[-1] and one.fingerprints[-1] in seen:
            repeats.add(one)
        seen.update(one.fingerprints)
    return [one for one in summaries if one not in repeats]
