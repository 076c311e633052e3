"""The course of a terminating selection: round after round of replications, until it is decided.

Each round asks for so many replications of some designs, and looks at exactly those. So the course
follows from the seed alone, whatever the engines do, and a resumed selection simply goes through it
again on the replications that were saved.
"""

import math
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import replace

from mrip.common.arrays import Floats
from mrip.common.settings import Settings
from mrip.controller.experiment.assessment.assessor import Assessor
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.stats.selection.race import WAIT_FOR_VARIETY, Race
from mrip.controller.studies.select.bounds import LOOK_GROWTH
from mrip.controller.studies.select.judge import BestOfRace, Judge, interval_judge
from mrip.controller.studies.select.question import Question
from mrip.controller.studies.select.samples import MissingValues, Sample, takes_plain_means

MAX_WITHOUT_VALUE = 2000  # replications, after which a design that has given none is set aside


class Rounds:
    def __init__(self, question: Question, settings: Settings, samples: Sequence[Sample]) -> None:
        self.wanted: Mapping[int, int] = {}  # replications of each design, for the next round
        self.used = [0] * len(samples)  # by the rounds so far
        self.decided = False
        self.paired = False  # whether a race has put common random numbers to use
        self.seconds = 0.0  # of the selection so far, for giving up on a faulty design
        self._question = question
        self._settings = question.for_one_design(settings)
        self._samples = samples
        self._assessors: dict[int, Assessor] = {}
        self._looked = [0] * len(samples)
        objective, blank = question.objective, Judge.blank(question, len(samples))
        raced = objective is not None and takes_plain_means(objective, settings)
        make = BestOfRace if raced else interval_judge
        self.judge = make(question, settings.goal.confidence, True, blank)
        self._course = self._run()
        self.advance()

    def advance(self) -> None:
        """Once each design has what is `wanted`, or has failed before that."""
        self.wanted = next(self._course, {})
        self.decided = not self.wanted

    def _run(self) -> Iterator[Mapping[int, int]]:
        if isinstance(self.judge, BestOfRace):
            try:
                while not (yield from self._race(self.judge)):
                    pass
                return
            except MissingValues:
                confidence, standings = self._settings.goal.confidence, self.judge.standings
                self.judge = interval_judge(self._question, confidence, True, standings)
        while designs := self.judge.wanted():
            in_turn = self._question.objective is None
            yield from self._look_at(self.judge.next_few(designs) if in_turn else designs)

    def _race(self, judge: BestOfRace) -> Generator[Mapping[int, int], None, bool]:
        """Among the designs that may meet the targets. False if one turns out not to.

        That one may have beaten others, so the race is then run again, on the same replications.
        """
        if not (pool := judge.pool):
            return True
        least = self._settings.min_replications or self._settings.min_observations
        margin, wait = self._question.indifference, self._wait_for_variety(judge, len(pool))
        race = Race(pool, self._read, margin, 1 - judge.error, least, wait)
        while race.winner is None:
            wanted = dict(zip(race.alive.tolist(), race.wanted.tolist(), strict=True))
            if not (yield from self._get(wanted)):
                return False
            race.advance()
            judge.ranking, self.paired = race.ranking.tolist(), race.paired
            if leaders := judge.wanted():
                while leaders:
                    yield from self._look_at(judge.next_few(leaders))
                    leaders = judge.wanted()
                if len(judge.pool) < len(pool):
                    return False
        return True

    def _wait_for_variety(self, judge: Judge, designs: int) -> int:
        """A proportion that has been 0 for so long is within the indifference of 0."""
        assert self._question.objective is not None
        if not self._question.objective.needs_hits:
            return WAIT_FOR_VARIETY
        return math.ceil(math.log(designs / judge.error) / min(self._question.indifference, 0.1))

    def _read(self, design: int, count: int) -> Floats:
        assert self._question.objective is not None
        return self._samples[design].values(self._question.objective, count) * -self._question.sign

    def _get(self, wanted: Mapping[int, int]) -> Generator[Mapping[int, int], None, bool]:
        """Returns whether every design has given them."""
        if more := {design: n for design, n in wanted.items() if n > self.used[design]}:
            yield more
        whole = True
        for design, count in more.items():
            sample = self._samples[design]
            self.used[design] = min(count, sample.count)
            if sample.count < count:
                assert sample.fault is not None
                self.judge.set_aside(design, "failed", sample.fault[1])
                whole = False
        return whole

    def _look_at(self, designs: Sequence[int]) -> Iterator[Mapping[int, int]]:
        settings = self._settings
        first = max(settings.min_replications or MIN_REPLICATIONS, settings.min_observations or 0)
        wanted = {
            i: max(first, math.ceil(self._looked[i] * LOOK_GROWTH), self.used[i]) for i in designs
        }
        yield from self._get(wanted)
        for design, count in wanted.items():
            if self.judge.standings[design].fate != "failed":
                self._looked[design] = count
                self._look(design, count)

    def _look(self, design: int, count: int) -> None:
        if design not in self._assessors:
            goal = replace(self._settings.goal, confidence=self.judge.look_confidence)
            self._assessors[design] = Assessor(
                replace(self._settings, goal=goal, simultaneous=False)
            )
        look = self._samples[design].look(count, self._assessors[design], self.seconds)
        estimates = {estimate.name: estimate for estimate in look.estimates}
        self.judge.see(design, estimates)
        self.judge.give_up_on(design, estimates, barren=count >= MAX_WITHOUT_VALUE)
