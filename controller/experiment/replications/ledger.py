"""Which replications of one design are done, which were handed out, and which have failed."""

import math
from typing import NamedTuple

from mrip.controller.experiment.replications.sequence import Sequencer
from mrip.controller.experiment.request import Ending

MAX_WAITING_VALUES = 4_000_000  # in finished replications that wait behind an unfinished one
MAX_CRASHES = 3  # then the design fails, because leaving a replication out would bias it


class FailedReplication(NamedTuple):
    number: int
    cause: str
    ending: Ending
    since: float  # when the design's first failure became known


class Ledger(Sequencer):
    """A replication may be done twice. It gives the same values, and only one is taken."""

    def __init__(self, taken: int = 0) -> None:
        super().__init__(taken)
        self.issued = taken  # every index below has been handed out
        self._returned: dict[int, int] = {}  # start and stop of what is to be handed out again
        self._crashed: tuple[range, ...] = ()  # handed out singly, to find the one that crashes
        self._failed: FailedReplication | None = None

    @property
    def failed(self) -> FailedReplication | None:
        """The failure with the lowest index. No replication from there on is handed out."""
        return self._failed if self._failed and self._failed.number >= self.unbroken else None

    def fail(self, index: int, cause: str, ending: Ending, now: float) -> None:
        if (known := self.failed) is None or index < known.number:
            self._failed = FailedReplication(index, cause, ending, known.since if known else now)

    def next_index(self, below: float) -> int | None:
        """The first index that may be handed out now, if there is one under `below`."""
        below = self._end(below)
        while self._returned and (start := min(self._returned)) < below:
            if (missing := self.first_missing(start, self._returned[start])) == start:
                return start
            self.give_back(missing, self._returned.pop(start))
        has_room = self.waiting_values <= MAX_WAITING_VALUES
        return self.issued if self.issued < below and has_room else None

    def hand_out(self, start: int, most: int, below: float) -> int:
        """Hands out replications from `start`, which `next_index` gave. Returns how many."""
        count = 1 if self.crashes(start) else int(min(most, self._end(below) - start))
        if (stop := self._returned.pop(start, None)) is None:
            self.issued += count
            return count
        self.give_back(start + count, stop)
        return min(count, stop - start)

    def give_back(self, start: int, stop: int) -> None:
        if start < stop:
            self._returned[start] = max(stop, self._returned.get(start, 0))

    def expect_again(self, stop: int) -> None:
        """After a resume: indices below `stop` may be under way. Missing ones go out again."""
        self.issued = max(self.issued, self.furthest, stop)
        self.give_back(self.unbroken, self.issued)

    def forget_unused(self) -> None:
        """Frees what engines have run ahead. If it is needed after all, it is run again."""
        Sequencer.__init__(self, self.taken)
        self.issued, self._returned = self.taken, {}

    def note_crash(self, start: int, count: int) -> None:
        self._crashed += (range(start, start + count),)

    def crashes(self, index: int) -> int:
        """The number of engines that crashed while they had this replication."""
        return sum(index in indices for indices in self._crashed) if self._crashed else 0

    def _end(self, below: float) -> float:
        """The limit for handing out. To spare engines, it stops after an index with two crashes."""
        if self._crashed:
            self._crashed = tuple(r for r in self._crashed if self.first_missing(r.start) in r)
            alone = (indices.start for indices in self._crashed if len(indices) == 1)
            below = min([below, *(index + 1 for index in alone if self.crashes(index) > 1)])
        return min(below, self.failed.number if self.failed else math.inf)
