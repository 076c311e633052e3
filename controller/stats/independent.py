"""The rule for independent replications: no warm-up, and no correlation to allow for."""

from collections.abc import Sequence

from mrip.controller.stats.batch_sums import Pool, Series, Trimmed
from mrip.controller.stats.noise import Noise, skewness
from mrip.controller.stats.rule import (
    SEQUENTIAL,
    UNVARIED,
    MeanInterval,
    RuleMode,
    with_correction,
    with_interval,
    without_interval,
)
from mrip.controller.stats.skewness_correction import (
    correction_for_mean,
    correction_for_replications,
)

MIN_REPLICATIONS = 50  # fewer cannot show how skewed the values are


def estimate_independent_mean(
    series: Sequence[Series],
    confidence: float,
    fewest: int = MIN_REPLICATIONS,
    mode: RuleMode = SEQUENTIAL,
    bounded: bool = False,
) -> MeanInterval:
    """`bounded` says that the values have no tail to hide, as an indicator's have not."""
    everything = Trimmed(Pool([one for one in series if one.count]), 0)
    if everything.kept < fewest:
        reason = f"too few replications: {everything.kept} of at least {fewest}"
        return without_interval(everything, confidence, reason, fewest / everything.kept)
    if not everything.scale:
        return without_interval(everything, confidence, UNVARIED)
    batches = everything.batches
    noise = Noise(batches.variance(), len(batches.counts) - 1, 0.0, 0.0, skewness(batches))
    found = with_interval(everything, noise, confidence, correction_for_mean, mode)
    if found.half_width is None or bounded or mode.fixed_length:
        return found
    return with_correction(found, correction_for_replications(abs(found.skewness), found.kept))
