"""The course of a selection among the designs of a steady-state model.

Each design has its own streams and its own warm-up. It is looked at whenever it has grown enough,
and a judge then says which designs go on.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable
from mrip.common.settings.run import Settings
from mrip.controller.experiment.assessment.min_length import (
    SAFE_OBSERVATIONS,
    RunSize,
    below_asked_length,
    below_safe_length,
)
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.turns import TURN_GROWTH
from mrip.controller.studies.select.bounds import LOOK_GROWTH, Bounds
from mrip.controller.studies.select.judge import Judge, Standing, estimate_of, interval_judge
from mrip.controller.studies.select.question import Criteria

# A design that has not given a measure in this many observations never will. After this many
# seconds, far fewer observations suffice.
_UNSEEN_OBSERVATIONS, _UNSEEN_SECONDS = 2**20, 60.0


@immutable
class SavedStandings:
    """Summaries cannot be looked at again as they were, so what the looks have found is saved."""

    confidence: float = 0.0  # that they were judged at
    standings: tuple[Standing, ...] = ()


class Looks:
    def __init__(self, criteria: Criteria, settings: Settings, designs: int) -> None:
        self.decided = False
        self.misuse: str | None = None  # why it cannot be decided as it was asked
        self.judge = interval_judge(
            criteria, settings.goal.confidence, False, Judge.blank(criteria, designs)
        )
        self._criteria = criteria
        self._settings = settings
        self._goal = criteria.goal(settings.goal.confidence)
        self._looked = [0] * designs  # the count of observations at each one's last look
        self._spent: dict[int, str] = {}  # the designs of which no more can be had, and why
        self._asked: set[int] = set()

    def ask(self) -> list[Request]:
        """All that are wanted, the most useful first."""
        wanted = self._wanted()
        withdrawn, self._asked = self._asked.difference(wanted), set(wanted)
        self.decided = not wanted
        return [*map(Request, sorted(withdrawn)), *map(self._request, wanted)]

    def tell(self, evidence: Evidence) -> None:
        if evidence.ending == "withdrawn" or evidence.status == "limit":
            return
        if not self.judge.sets_aside(evidence.design, evidence):
            self._look_at(evidence)
        if evidence.status != "running":
            why = evidence.reason or "its interval is too wide, and will not narrow"
            self._spent[evidence.design] = why

    def go_on(self) -> None:
        """The choice has been set aside. The next `ask` sees that by itself."""

    def hints(self) -> Sequence[int]:
        return ()

    def save(self) -> SavedStandings:
        return SavedStandings(self._settings.goal.confidence, tuple(self.judge.standings))

    def restore(self, saved: SavedStandings) -> None:
        """A design that failed is tried again."""
        if len(saved.standings) not in (0, len(self.judge.standings)):
            raise ProtocolError("a design is missing")
        same = saved.confidence == self._settings.goal.confidence
        for design, one in enumerate(saved.standings if same else ()):
            blank = self.judge.standings[design]
            retried = replace(one, fate=blank.fate, why=None)
            self.judge.standings[design] = retried if one.fate == "failed" else one

    def _wanted(self) -> list[int]:
        """A design that has ended need not be set aside while others may yet settle the matter."""
        while (wanted := self.judge.wanted()) and all(design in self._spent for design in wanted):
            for design in wanted:
                self.judge.set_aside(design, "cannot tell", self._spent[design])
        return [design for design in wanted if design not in self._spent]

    def _request(self, design: int) -> Request:
        """Designs that are compared take turns, so that a hopeless one soon meets its better."""
        turn = max(TURN_GROWTH * self.judge.standings[design].count, SAFE_OBSERVATIONS)
        count = max(math.ceil(self._looked[design] * LOOK_GROWTH), 1)
        return Request(design, count, self._goal, turn=turn if self._criteria.objective else None)

    def _look_at(self, evidence: Evidence) -> None:
        design, total = evidence.design, evidence.count
        settings = replace(evidence.settings, max_observations=None)
        self._looked[design] = total
        size = RunSize(total, total, evidence.seconds)
        if below_asked_length(settings, size):
            return
        look = evidence.look(self._criteria.goal(self.judge.look_confidence))
        estimates = {estimate.name: estimate for estimate in look.estimates}
        asked = {spec: estimate_of(spec, estimates) for spec in self._criteria.specs}
        least = min(one.observations + one.discarded if one else 0 for one in asked.values())
        self.judge.see(design, estimates, below_safe_length(settings, size, least) is None)
        slow = evidence.seconds >= _UNSEEN_SECONDS
        barren = total >= (SAFE_OBSERVATIONS if slow else _UNSEEN_OBSERVATIONS)
        self.judge.give_up_on(design, estimates, barren)
        for spec, estimate in asked.items() if barren and not least else ():
            if not any(one.bounds.get(spec.name, Bounds()).values for one in self.judge.standings):
                self.misuse = f"{spec.name} is {estimate.reason if estimate else 'not observed'}."
