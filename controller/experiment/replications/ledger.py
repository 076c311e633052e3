"""Which replications of one design are done, which have gone out, and which have failed."""

import math
from typing import NamedTuple

from mrip.controller.experiment.replications.sequence import Sequencer
from mrip.controller.experiment.request import Ending

MAX_WAITING_VALUES = 4_000_000  # finished, but behind a replication that is not
MAX_CRASHES = 3  # in one replication, which cannot be left out without a bias


class FailedReplication(NamedTuple):
    number: int
    cause: str
    ending: Ending
    since: float  # when the design's first one was known


class Ledger(Sequencer):
    """A replication may be done twice. It gives the same values, and only one is taken."""

    __slots__ = ("_crashed", "_failed", "_returned", "issued")

    def __init__(self, taken: int = 0) -> None:
        super().__init__(taken)
        self.issued = taken  # every index below has been handed out
        self._returned: dict[int, int] = {}  # start and stop of what is to be handed out again
        self._crashed: tuple[range, ...] = ()  # these go out one by one, to find the culprit
        self._failed: FailedReplication | None = None

    @property
    def failed(self) -> FailedReplication | None:
        """The lowest. Nothing goes out from there on."""
        return self._failed if self._failed and self._failed.number >= self.unbroken else None

    def fail(self, index: int, cause: str, ending: Ending, now: float) -> None:
        if (known := self.failed) is None or index < known.number:
            self._failed = FailedReplication(index, cause, ending, known.since if known else now)

    def next_index(self, below: float) -> int | None:
        """The first that may go out now."""
        below = self._end(below)
        while self._returned and (start := min(self._returned)) < below:
            if (missing := self.first_missing(start, self._returned[start])) == start:
                return start
            self.give_back(missing, self._returned.pop(start))
        return (
            self.issued
            if self.issued < below and self.waiting_values <= MAX_WAITING_VALUES
            else None
        )

    def hand_out(self, start: int, most: int, below: float) -> int:
        """From what `next_index` gave. Returns how many."""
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
        """After a resume: all below `stop` may have gone out, and what is missing goes out anew."""
        self.issued = max(self.issued, self.furthest, stop)
        self.give_back(self.unbroken, self.issued)

    def note_crash(self, start: int, count: int) -> None:
        self._crashed += (range(start, start + count),)

    def crashes(self, index: int) -> int:
        """Of the engines that had this replication."""
        return sum(index in indices for indices in self._crashed) if self._crashed else 0

    def _end(self, below: float) -> float:
        """Nothing goes out beyond a replication that has crashed twice, to spare the engines."""
        if self._crashed:
            self._crashed = tuple(r for r in self._crashed if self.first_missing(r.start) in r)
            alone = (indices.start for indices in self._crashed if len(indices) == 1)
            below = min([below, *(index + 1 for index in alone if self.crashes(index) > 1)])
        return min(below, self.failed.number if self.failed else math.inf)
