"""What a method concludes about one estimate."""

from dataclasses import replace

from mrip.common.immutable import immutable


@immutable
class IntervalEstimate:
    value: float | None
    low: float | None  # both None while there is no interval to trust
    high: float | None
    kept: int
    discarded: int
    cut: int  # the warm-up that all engines share, in observations
    waiting_for: str | None
    constant: bool = False
    one_value: bool = False  # every value was the same, so a rare event may be yet to come
    hopeless: bool = False  # more observations will not narrow it; `waiting_for` says why
    growth: float = 1.25  # without an interval: by how much the data should grow before a new look
    rough: tuple[float, float] | None = None  # the best that can be said without `low` and `high`
    plain: "IntervalEstimate | None" = None  # if this one was corrected by control variates
    promised_gain: float | None = None  # by how much control variates would shorten a long run
    controls_disagree: bool = False  # with the plain estimate, so they are not used
    growth_for_controls: float = 0.0  # if the run is too short to use them: by what factor
    undefined: bool = False  # its formula may have no value, as when a divisor may be 0

    def withheld(self, reason: str, hopeless: bool = False) -> "IntervalEstimate":
        """The same estimate, but its interval now counts only as a rough one."""
        rough = self.rough if self.low is None or self.high is None else (self.low, self.high)
        return replace(
            self, low=None, high=None, rough=rough, waiting_for=reason, hopeless=hopeless
        )

    @property
    def half_width(self) -> float | None:
        if self.value is None or self.low is None or self.high is None:
            return None
        return max(self.value - self.low, self.high - self.value)

    @property
    def variance_reduction(self) -> float:
        plain = None if self.plain is None else self.plain.half_width
        return (plain / self.half_width) ** 2 if plain and self.half_width else 1.0

    @property
    def straddles_zero(self) -> bool:
        return self.low is not None and self.high is not None and self.low < 0 < self.high
