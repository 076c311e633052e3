"""Replications of a terminating run that are not independent draws."""

import math
from fractions import Fraction

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.common.health import HealthWarning, warning
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.controller.experiment.health.fault import Fault
from mrip.controller.stats.noise import chi_square_ratio

MIN_VALUES = 16
SURE_VALUES = 256  # with fewer, a verdict may yet change
IMPOSSIBLE = math.log(1e-9)  # log of a chance that no healthy model meets, with 10,000 measures
MIN_REPEATED_SHARE, MIN_REPEATED_VALUES = 0.08, 3
MIN_COMMON, MIN_ON_EACH_SIDE = 4, 1  # for one value that recurs: its count, and the other values
RANDOM_DIGITS = 6  # a value with fewer digits may be a count, a price, or rounded
# Neighbours are dependent if their rank correlation passes both limits (the second is in standard
# errors).
MIN_CORRELATION, CORRELATION_ERRORS = 0.28, 3.0
# The first draws of a linear generator with evenly spaced seeds correlate too, but harmlessly:
# their sums vary less than independent ones. So the sums over STRETCHES stretches must also have
# MIN_INFLATION times the variance of independent sums.
STRETCHES, MIN_INFLATION = 12, 1.5
MIN_UNUSUAL = 20  # values other than the commonest; two rare hits may be neighbours by chance


def repeats(summary: MeasureSummary) -> Fault | None:
    """Counts and rounded values repeat by nature, so equal values alone are no sign."""
    values = summary.opening
    if values is None or len(values) < MIN_VALUES:
        return None
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) > (1 - MIN_REPEATED_SHARE) * len(values):
        return None
    if _come_in_blocks(summary, values, distinct, counts) or _has_a_copy(values, counts):
        lasting = True
    elif _few_seeds(distinct, counts) or _one_common_seed(distinct, counts):
        lasting = len(values) >= SURE_VALUES
    else:
        return None
    facts = {"total": len(values), "distinct": len(distinct)}
    found = warning("replications-repeat", summary.name, **facts)
    return Fault(found, "the replications repeat", lasting)


def _come_in_blocks(
    summary: MeasureSummary, values: Floats, distinct: Floats, counts: Ints
) -> bool:
    """Detects a seed from the clock: a random-looking value stays a while and never returns."""
    if len(distinct) == 1:  # the first values are all equal; a later one must differ
        return summary.last != values[0] and _mostly_drawn(distinct)
    changes = np.count_nonzero(np.diff(values))
    shares = counts / len(values)
    # Engines overlap in time, so a few values return.
    if changes > len(values) * (1 - shares @ shares) / 4 or len(values) - counts.max() < 3:
        return False
    return _mostly_drawn(distinct[counts > 1])


def _has_a_copy(values: Floats, counts: Ints) -> bool:
    """Whether a stretch of values comes again that is too long to do so by chance."""
    if np.ptp(counts) <= 1:
        return False  # the values take turns, as the days of the week do
    shares = counts / len(values)
    length = math.ceil((IMPOSSIBLE - 2 * math.log(len(values))) / math.log(shares @ shares))
    if 2 * length > len(values):
        return False
    stretches = np.lib.stride_tricks.sliding_window_view(values, length)
    varied = stretches[np.count_nonzero(np.diff(stretches), axis=1) > 2]
    return len({stretch.tobytes() for stretch in varied}) < len(varied)


def _few_seeds(distinct: Floats, counts: Ints) -> bool:
    """Detects a small set of seeds: random-looking, unevenly spaced, equally common values."""
    repeated = distinct[counts > 1]
    if len(repeated) < MIN_REPEATED_VALUES:
        return False
    if counts.var(ddof=1) > counts.mean() * chi_square_ratio(len(counts) - 1, 3.5):
        return False
    gaps = np.diff(distinct)
    # Neighbouring gaps between random values differ by a factor of about 3. Between the values of a
    # function of a count, they hardly differ.
    uneven = np.median(np.abs(np.diff(np.log(gaps)))) > 0.4
    return bool(uneven) and _mostly_drawn(repeated)


def _one_common_seed(distinct: Floats, counts: Ints) -> bool:
    """Detects a seed that is cut off at a limit: one random-looking value recurs amid the others.

    A value that a model gives by nature, such as a base cost or a cap, is round or lies at an end.
    """
    common = int(counts.argmax())
    others = np.delete(counts, common)
    inside = min(common, len(distinct) - 1 - common) >= MIN_ON_EACH_SIDE
    lone = counts[common] >= MIN_COMMON and others.sum() < 1.1 * len(others)
    return bool(inside and lone) and looks_drawn(float(distinct[common]))


def _mostly_drawn(values: Floats) -> bool:
    some = values[:: len(values) // 9 + 1].tolist()
    return sum(map(looks_drawn, some)) > 0.6 * len(some)


def looks_drawn(value: float) -> bool:
    """Whether the value has many digits, and is not a ratio of small integers, such as 7/23."""
    mantissa, _, exponent = f"{abs(value):.11e}".partition("e")
    digits = len(mantissa.rstrip("0")) - 1
    if digits < RANDOM_DIGITS or value.is_integer():
        return False
    resolution = 10.0 ** (int(exponent) + 1 - digits)
    # With this limit, only about 3% of random values are mistaken for a simple fraction.
    denominator = max(1, int(min(math.sqrt(0.1 / max(resolution, 1e-300)), 10**5)))
    return abs(value - Fraction(value).limit_denominator(denominator)) > resolution / 2


def fixed_seed(name: str, value: float) -> HealthWarning | None:
    """For a constant measure. It may be a parameter, so this is a warning and not a fault."""
    return warning("fixed-seed", name, value=value) if looks_drawn(value) else None


def padded_end(summary: MeasureSummary) -> Fault | None:
    values, count = summary.opening, summary.unchanged
    if values is None or count < MIN_VALUES // 2:
        return None
    before = values[: summary.batch_sums.count - count]
    # An upper estimate of the value's share, so that a common value that came seldom raises no
    # alarm.
    share = (math.sqrt(np.count_nonzero(before == summary.last)) + 2) ** 2 / (len(before) + 4)
    if count * math.log(share) > IMPOSSIBLE:
        return None
    found = warning("constant-end", summary.name, value=summary.last, count=count)
    return Fault(found, "its end is constant")


def dependence(summary: MeasureSummary) -> Fault | None:
    """Looks for correlation among the first replications, then among the batches of all."""
    if (opening := summary.opening) is None:
        return None
    correlation, sums = _rank_correlation(opening), summary.batch_sums
    if not correlation and sums.batch > 1:
        means = (sums.sums / sums.weights())[:-1]
        if means.var() * sums.batch > MIN_INFLATION * opening.var():
            # Equal batches differ by round-off, according to when they were summed.
            correlation = _rank_correlation(np.round(means / np.abs(means).max(), 12))
    if not correlation:
        return None
    found = warning("replications-depend", summary.name, correlation=correlation)
    return Fault(found, "a replication depends on the one before it", sums.count >= SURE_VALUES)


def _rank_correlation(values: Floats) -> float:
    """Between neighbours. 0 unless it is significant and inflates the variance of long sums."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(values) - counts.max(initial=0) < MIN_UNUSUAL:
        return 0.0
    ranks = (counts.cumsum() - counts / 2)[places] - len(values) / 2
    correlation = float(ranks[1:] @ ranks[:-1] / (ranks @ ranks))
    if correlation < max(MIN_CORRELATION, CORRELATION_ERRORS / math.sqrt(len(values))):
        return 0.0
    size = len(values) // STRETCHES
    stretches = ranks[: size * STRETCHES].reshape(STRETCHES, size).sum(axis=1)
    return correlation * bool(stretches.var(ddof=1) > MIN_INFLATION * size * ranks.var())
