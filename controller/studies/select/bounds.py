"""What an estimate's looks so far say about its true value, also where the rule gives no interval.

A design may be so good that its measure hardly ever moves, or so bad that it never settles. The
rule gives neither an interval, yet both can be told from a limit that is far away.
"""

import math
from dataclasses import replace
from typing import Self

from mrip.common.immutable import immutable
from mrip.common.settings.specs import Spec
from mrip.controller.results.estimate import Estimate
from mrip.controller.stats.rare_events import chance_of_unseen
from mrip.controller.stats.rule import is_dominated

LOOK_GROWTH = 1.5
TREND_GROWTH = 4  # of the data, over which a value must have stayed, or moved away
_ROUGH_FACTOR = 3.0  # on the rough range of an estimate that rests on a few rare values
# A value that has not changed in this long has an interval.
CONSTANT_REPLICATIONS, CONSTANT_OBSERVATIONS = 200, 2**18
BURST = 10  # observations that an event of a steady state is taken to last, until one is seen
# Output that has not settled is past a limit once its count, times the square of its distance in
# units of the limit, reaches this. For a queue, that is five standard errors at a load of 0.99.
RUNAWAY_EVIDENCE, RUNAWAY_OBSERVATIONS = 2**19, 2048


@immutable
class Bounds:
    """Of one estimate of one design, at its newest look."""

    low: float | None = None  # both None while nothing can be trusted
    high: float | None = None
    counts: tuple[int, ...] = ()  # at each look
    values: tuple[float, ...] = ()

    @property
    def value(self) -> float:
        return self.values[-1]

    @property
    def earlier(self) -> float | None:
        """The value when there were far fewer data."""
        looks = zip(self.counts, self.values, strict=True)
        early = [value for count, value in looks if count * TREND_GROWTH <= self.counts[-1]]
        return early[-1] if early else None

    def after(
        self, spec: Spec, estimate: Estimate, terminating: bool, trusted: bool, jump: float = 0.0
    ) -> Self:
        """With one more look. Unless it is `trusted`, the run is too short for any interval.

        `jump` is the size of a rare value that the design may have, and has not shown yet.
        """
        if estimate.value is None:
            return self
        count = estimate.observations + estimate.discarded
        seen = replace(self, counts=(*self.counts, count), values=(*self.values, estimate.value))
        low, high = seen._ends(spec, estimate, terminating) if trusted else (None, None)
        if low is None or high is None:
            return replace(seen, low=None, high=None)
        value = estimate.value
        if low == high and value in (0, 1) and spec.kind in ("mean", "proportion", "derived"):
            jump = jump or 1.0  # it may be an event that has not been seen
        trials = count if terminating else math.ceil(count / BURST)
        unseen = jump * chance_of_unseen(trials, estimate.confidence)
        if unseen:
            low, high = (
                value - math.hypot(value - low, unseen),
                value + math.hypot(high - value, unseen),
            )
        return replace(seen, low=low, high=high)

    def has_run_away(self, limit: float, sign: int, scale: float) -> bool:
        """Whether it has no interval because it lies far past the limit, and does not come back.

        `sign` is 1 for a limit above, and -1 for one below.
        """
        if self.low is not None or (earlier := self.earlier) is None:
            return False
        distance, count = sign * (self.value - limit) / scale, self.counts[-1]
        outward = 0 < sign * (earlier - limit) <= sign * (self.value - limit)
        far = count >= RUNAWAY_OBSERVATIONS and count * distance * distance >= RUNAWAY_EVIDENCE
        return outward and far

    def _ends(
        self, spec: Spec, estimate: Estimate, terminating: bool
    ) -> tuple[float | None, float | None]:
        if estimate.low is not None:
            return estimate.low, estimate.high
        value, count = self.value, self.counts[-1]
        low, high = estimate.rough_low, estimate.rough_high
        unseen = spec.needs_hits and value in (0, 1)
        constant = value == self.earlier and (low is None or low == high or unseen)
        rare = is_dominated(estimate.reason)
        if terminating and spec.needs_hits and (rare or unseen):
            return _exact_for_a_share(value * count, count, estimate.confidence)
        if constant and count >= (CONSTANT_REPLICATIONS if terminating else CONSTANT_OBSERVATIONS):
            return value, value
        if rare and low is not None and high is not None:
            reach = _ROUGH_FACTOR * max(high - value, value - low)
            return value - reach, value + reach
        return None, None


def _exact_for_a_share(hits: float, count: int, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's interval."""
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    low = betaincinv(hits, count - hits + 1, tail) if hits > 0 else 0.0
    high = betaincinv(hits + 1, count - hits, 1 - tail) if hits < count else 1.0
    return float(low), float(high)
