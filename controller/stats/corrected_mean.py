"""A mean with control variates where they help and can be trusted, and else the plain one.

They take out the ordinary noise, which would let a run stop before it has met a rare event. So they
are used only in a run that is long enough to have met each event of a stated rarity several times.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.summaries.controls import Controls
from mrip.controller.stats.batch_sums import Pool, Series, Trimmed
from mrip.controller.stats.controls import corrected, find_correction
from mrip.controller.stats.noise import skewness
from mrip.controller.stats.rule import MAX_SKEWNESS, MeanInterval, with_correction
from mrip.controller.stats.skewness_correction import correction_after_controls

# Below this, taking the narrower of two intervals would only pick up their luck.
MIN_GAIN = 1.2
MAX_GAIN = 16.0
NEARLY_ALL = 200.0  # a fit with this gain has left nothing but what it has not met
TIMES_MET = 7.5  # on average
# The rarest events, as one in this many, that a corrected estimate allows for. The last is for a
# steady state in which some draw may decide a rare event, because it has shown no other effect.
REPLICATIONS_AN_EVENT, OBSERVATIONS_AN_EVENT, OBSERVATIONS_A_SUSPECTED_EVENT = 200, 7000, 50_000


def fewest_for_controls(independent: bool) -> float:
    return TIMES_MET * (REPLICATIONS_AN_EVENT if independent else OBSERVATIONS_AN_EVENT)


def corrected_values(values: Floats, controls: Controls) -> Floats | None:
    """Each replication's value with the luck of its draws taken out, by the same limits."""
    series = Series(1, len(values), values)
    if len(values) < fewest_for_controls(True) or not np.ptp(values):
        return None
    max_gain = _max_gain(skewness(Trimmed(Pool([series]), 0).batches))
    found = max_gain >= MIN_GAIN and find_correction([series], [controls], 0, True, max_gain)
    if not found or found.disagrees or found.gain < MIN_GAIN:
        return None
    return values - found.affordable * found.amounts


def _max_gain(skewness: float) -> float:
    """Keeps replications as safe from values that they have not met as a shortest plain run."""
    return min(MAX_GAIN, max(1.0, (MAX_SKEWNESS / max(abs(skewness), 1e-9)) ** 2))


def corrected_mean(
    plain: MeanInterval,
    series: Sequence[Series],
    controls: Sequence[Controls | None],
    rule: Callable[[Sequence[Series]], MeanInterval],
    independent: bool,
) -> MeanInterval:
    """`plain` is what the rule has made of the series; `controls` has an entry for each."""
    if not plain.half_width:
        return plain
    max_gain = _max_gain(plain.skewness) if independent else MAX_GAIN
    found = find_correction(series, controls, plain.cut, independent, max_gain)
    if found is None:
        return replace(plain, promised_gain=1.0)
    if found.disagrees:
        return replace(plain, controls_disagree=True)
    plain = replace(plain, promised_gain=found.gain)
    rarity = REPLICATIONS_AN_EVENT
    if not independent:
        complete = all(one is not None and one.complete for one in controls)
        explained = complete and found.all_sources_count and found.gain < NEARLY_ALL
        rarity = OBSERVATIONS_AN_EVENT if explained else OBSERVATIONS_A_SUSPECTED_EVENT
    if plain.kept < TIMES_MET * rarity:
        return replace(plain, growth_for_controls=TIMES_MET * rarity / plain.kept)
    if min(found.gain, max_gain) < MIN_GAIN:
        return plain
    better = rule(corrected(series, found.affordable * found.amounts, plain.cut))
    if better.half_width:
        kept = correction_after_controls(plain.correction, better.error / plain.error)
        better = with_correction(better, kept)
    if not (plain.half_width and better.half_width):
        return plain
    half_width = max(
        better.half_width * math.sqrt(found.inflation), plain.half_width / math.sqrt(max_gain)
    )
    if (plain.half_width / half_width) ** 2 < MIN_GAIN:
        return plain
    value = better.value
    if found.affordable < 1:
        value = Trimmed(Pool(corrected(series, found.amounts, 0)), better.cut).value
    return replace(
        better, value=value, half_width=half_width, plain=plain, promised_gain=found.gain
    )
