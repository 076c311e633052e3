"""One estimate, with its interval."""

from dataclasses import dataclass
from typing import Literal

EstimateStatus = Literal["converged", "unconverged", "constant", "unreachable"]
Per = Literal["observation", "replication", "time"]


@dataclass(frozen=True)
class Estimate:
    """One estimate, such as the mean wait, with its confidence interval.

    Attributes:
        name: Such as "wait:mean", "wait:p95" or "wait>2"; of a derived one, just its name.
        value: The estimate; None before there is one. For a curve, its value furthest from 0.
        low: The lower end of the interval; None while there is no interval to trust.
        high: The upper end. The interval need not be symmetric about the value.
        confidence: The level of this interval, such as 0.95. It is higher under `simultaneous`.
        relative_precision: The half-width divided by the absolute value; None if that is unknown.
        observations: How many observations it is based on; replications in a terminating run.
        discarded: The observations that were left out as warm-up.
        status: "converged" once it has its precision, and else "unconverged"; "constant" if the
            measure never varied; "unreachable" if no run of a sensible length would do.
        reason: Why it has not converged.
        requested: Whether the run goes on until this estimate has its precision.
        progress: The observations so far, as a share of those that it seems to need; at most 1.
        rough_low: While `low` is None, the lower end of the best interval that can be given.
            It has not passed the checks of a real one, and may well be too narrow.
        rough_high: The upper end of that rough interval.
        missing: The replications that had no value for it.
        per: What it describes: an "observation" (a customer), a "replication" (a day), or a
            moment of "time" (a level). None for a formula that mixes these, and in old results.
        variance_reduction: The gain from control variates. A gain of 3 means that the plain
            estimate would need 3 times the observations for this precision. It is 1 without them.
        plain_value: The estimate before control variates corrected it; None if they did not.
        plain_low: The lower end of that plain estimate's interval.
        plain_high: Its upper end.
    """

    name: str
    value: float | None
    low: float | None
    high: float | None
    confidence: float
    relative_precision: float | None
    observations: int
    discarded: int
    status: EstimateStatus
    reason: str | None
    requested: bool = True
    progress: float | None = None
    rough_low: float | None = None
    rough_high: float | None = None
    missing: int = 0
    per: Per | None = None
    variance_reduction: float = 1.0
    plain_value: float | None = None
    plain_low: float | None = None
    plain_high: float | None = None
