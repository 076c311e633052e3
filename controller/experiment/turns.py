"""Shares the engines among designs that run to a precision, which may take any length of time."""

import math
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from mrip.controller.experiment.evidence import SummedEvidence

# A design that may never converge must not keep the others waiting, so designs take turns. A change
# may cost a warm-up, so each turn is several times as long as all before it.
FIRST_TURN_SECONDS, TURN_GROWTH = 60.0, 4
_HANDOVER_SECONDS = 2.0  # that an engine may take from one design to the next

E = TypeVar("E", bound=SummedEvidence)


class Turns(Generic[E]):
    def __init__(self, first_seconds: Callable[[], float], fixed: bool) -> None:
        """`fixed` says that a design keeps its engines, because a change would alter its digits."""
        self.open: dict[int, E] = {}  # in the order of their requests
        self._first_seconds = first_seconds
        self._fixed = fixed
        self._ends: dict[E, tuple[float, float]] = {}  # each turn's end, in seconds and as a count
        self._giving_way: E | None = None
        self._next_handover = -math.inf

    def choose(self, candidates: Iterable[E]) -> E | None:
        """Picks a free engine's design: one with the fewest engines, since each pays a warm-up."""
        chosen = min(candidates, key=_precedence, default=None)
        if chosen is not None and not chosen.engines:
            seconds = chosen.seconds * (1 + TURN_GROWTH) + self._first_seconds()
            self._ends[chosen] = seconds, (chosen.request and chosen.request.turn) or math.inf
        return chosen

    def tick(self, now: float) -> None:
        if now >= self._next_handover:
            self._next_handover = now + _HANDOVER_SECONDS
            self._giving_way = self._overdue()

    def gives_way(self, evidence: E) -> bool:
        """Whether the design's engine that has just reported should move to another design."""
        if evidence is self._giving_way:
            self._giving_way = None
            return True
        if evidence.request is None or evidence.request.turn is None:
            return False
        served = evidence.engines > 1 or evidence.count >= self._ends.get(evidence, (0, 0))[1]
        return served and any(not other.engines for other in self.open.values())

    def _overdue(self) -> E | None:
        """The design that should give an engine to one that has none, if there is such a pair."""
        waiting = [one.seconds for one in self.open.values() if not one.engines]
        if not waiting or self._fixed:
            return None
        least = min(waiting)
        overdue = (
            one
            for one in self.open.values()
            if one.engines > 1 or (one.engines and self._has_had_its_turn(one, least))
        )
        return max(overdue, key=lambda one: (one.engines, one.seconds), default=None)

    def _has_had_its_turn(self, evidence: E, least: float) -> bool:
        nearly_done = evidence.progress * TURN_GROWTH >= 1  # it needs less than its next turn
        turn_ends = self._ends.get(evidence, (0, 0))[0]
        return evidence.seconds > max(least, turn_ends) and not nearly_done


def _precedence(evidence: SummedEvidence) -> tuple[int, int, float, bool]:
    seconds = evidence.seconds if evidence.count else 0.0
    return evidence.engines, evidence.crashes, seconds, not evidence.goes_first
