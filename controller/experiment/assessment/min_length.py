"""How long a run must be, however precise its estimates look."""

from typing import NamedTuple

from mrip.common.settings.run import Settings

# No test can see a slow cycle in a run that is much shorter than the cycle. So a steady-state
# measure needs SAFE_OBSERVATIONS, unless the run has taken SAFE_SECONDS or another measure has
# SAFE_OF_ANOTHER.
SAFE_OBSERVATIONS, SAFE_SECONDS, SAFE_OF_ANOTHER = 32_768, 10.0, 2**20


class RunSize(NamedTuple):
    total: int  # observations of all measures; replications in a terminating run
    busiest: int  # observations of the measure that has most
    seconds: float


class Shortage(NamedTuple):
    reason: str
    growth: float  # the factor by which the run must grow


def below_asked_length(settings: Settings, size: RunSize) -> Shortage | None:
    least = settings.min_observations
    if least is None or size.total >= least:
        return None
    reason = f"too few so far: {size.total:,} of the {least:,} that --min-observations asks for"
    return Shortage(reason, least / max(size.total, 1))


def below_safe_length(settings: Settings, size: RunSize, count: int) -> Shortage | None:
    """`count` is one measure's observations. --min-observations replaces this rule."""
    if settings.terminating or settings.method != "auto" or settings.min_observations:
        return None
    factors = [SAFE_OBSERVATIONS / max(count, 1), SAFE_OF_ANOTHER / max(size.busiest, 1)]
    if settings.max_observations is not None:
        factors.append(settings.max_observations / max(size.total, 1))
    if not settings.reproducible:  # or the clock would decide the digits
        seconds = min(SAFE_SECONDS, (settings.max_time or 2 * SAFE_SECONDS) / 2)
        factors.append(seconds / max(size.seconds, 1e-9))
    if min(factors) <= 1:
        return None
    reason = "precise, but the run is too short to rule out slow rises and falls"
    return Shortage(reason, min(factors))
