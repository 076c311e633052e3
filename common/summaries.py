"""The bounded summaries that checkpoints carry."""

from dataclasses import dataclass

from mrip.common.errors import ProtocolError


@dataclass(frozen=True)
class LocalEstimate:
    """What a published method makes of one engine's observations, as of its latest step."""

    name: str  # of the estimate, such as wait:p95
    observations: int = 0  # that the value rests on, after the warm-up
    discarded: int = 0
    value: float | None = None
    variance: float | None = None  # of the value; None until the method trusts one
    degrees_of_freedom: float = 1.0
    waiting_for: str | None = None  # in plain words, while there is no variance

    def check(self) -> None:
        if (self.variance or 0.0) < 0 or self.degrees_of_freedom <= 0:
            raise ProtocolError("a local estimate has a negative variance or no degrees of freedom")
