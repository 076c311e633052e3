"""What a study asks of the experiment, and how that can end."""

from dataclasses import dataclass
from typing import Literal

from mrip.common.settings.specs import Goal

Ending = Literal["done", "failed", "timed out", "withdrawn"]


@dataclass(frozen=True, slots=True)
class Request:
    """Replaces any open request for the design. With no count and no goal, it withdraws that one.

    A design of a terminating model takes either counts or goals, and keeps to the first kind. For a
    count every replication is kept, and for a goal only summaries.
    """

    design: int
    count: int | None = None  # done when the design has this total of replications or observations
    goal: Goal | None = None  # or done at this precision, or once that proves out of reach
    paired: bool = False  # its replications will be compared with another design's, pair by pair
    turn: int | None = None  # a count at which its engines make way for designs that have none
    draws: bool = True  # with a count, False gives up the design's control variates for good
    least: int = 0  # with a goal: it goes on to this count, even if it is precise sooner

    @property
    def withdraws(self) -> bool:
        return self.count is None and self.goal is None
