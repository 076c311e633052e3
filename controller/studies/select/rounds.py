"""The course of a terminating selection: round after round of replications, until it is decided.

Each round asks for more replications of some designs, and looks at exactly those. So the course
follows from the seed alone, whatever the engines do, and a resumed selection simply goes through it
again on the replications that were saved.
"""

import itertools
import math
from collections.abc import Generator, Iterator, Mapping, Sequence

import numpy as np

from mrip.common.errors import suggestion
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.health.tails import may_be_heavy
from mrip.controller.experiment.replications.logged import FULL_POWER
from mrip.controller.experiment.replications.readings import takes_plain_means
from mrip.controller.experiment.request import Request
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.stats.rule import is_dominated
from mrip.controller.stats.selection.jumps import Jumps
from mrip.controller.stats.selection.race import WAIT_FOR_VARIETY, Race
from mrip.controller.studies.select.bounds import LOOK_GROWTH
from mrip.controller.studies.select.judge import BestOfRace, Judge, estimate_of, interval_judge
from mrip.controller.studies.select.question import Criteria
from mrip.controller.studies.select.race_values import MissingValues, RaceValues

MAX_WITHOUT_VALUE = 2000  # replications, after which a design that has given none is set aside
# A measure that no replication of 200 has given is taken to be misspelt. After 30 seconds of
# simulation, 20 replications suffice.
_UNSEEN_REPLICATIONS, _UNSEEN_SECONDS = 200, 30.0
_TELLS_ITS_OWN_TAIL = 1000  # replications

Round = Mapping[int, int]  # the replications that each of some designs must have


class TerminatingRace:
    def __init__(self, criteria: Criteria, settings: Settings, designs: int) -> None:
        self.decided = False
        self.misuse: str | None = None  # why it cannot be decided as it was asked
        self._criteria = criteria
        self._settings = settings
        self._evidence: dict[int, Evidence] = {}
        self._awaited: set[int] = set()
        self._looked = [0] * designs
        self._proof = 0  # the most replications that it has taken to show a design's fault
        self._unseen = set(criteria.parts)  # whose measure no design has given
        self._names: set[str] = set()
        objective, blank = criteria.objective, Judge.blank(criteria, designs)
        raced = objective is not None and takes_plain_means(objective, settings)
        make = BestOfRace if raced else interval_judge
        self.judge = make(criteria, settings.goal.confidence, True, blank)
        means = (spec for spec in criteria.specs if spec.kind in ("mean", "derived"))
        self._jumps = {spec: Jumps(designs) for spec in means}
        self.values = RaceValues(objective or Spec(""), -criteria.sign, self._evidence)
        self._course = self._run()

    def ask(self) -> list[Request]:
        if self._awaited or self.misuse:
            return []
        wanted = next(self._course, {})
        self._awaited, self.decided = set(wanted), not wanted
        draws = self.values.wants_draws
        return [Request(design, count, draws=draws) for design, count in wanted.items()]

    def tell(self, evidence: Evidence) -> None:
        self._evidence[evidence.design] = evidence
        if evidence.ending != "withdrawn":
            self._awaited.discard(evidence.design)
        if self._unseen:
            self._look_for_measures(evidence)

    def go_on(self) -> None:
        """The choice has been set aside."""
        self._course = self._run()

    def hints(self) -> Sequence[int]:
        return self.judge.running()

    def _run(self) -> Iterator[Round]:
        yield from self._decide()
        while not (yield from self._confirm()):
            yield from self._decide()

    def _decide(self) -> Iterator[Round]:
        if isinstance(self.judge, BestOfRace):
            try:
                while not (yield from self._race(self.judge)):
                    pass
                return
            except MissingValues:
                confidence, standings = self._settings.goal.confidence, self.judge.standings
                self.judge = interval_judge(self._criteria, confidence, True, standings)
        while designs := self.judge.wanted():
            in_turn = self._criteria.objective is None
            yield from self._look_at(self.judge.next_few(designs) if in_turn else designs)

    def _confirm(self) -> Generator[Round, None, bool]:
        """Whether the choice passes the health checks, with enough replications for them to see."""
        for design in self.judge.running()[:1]:
            count = min(self._proof, FULL_POWER)
            while (yield from self._get({design: count})):
                if not self._is_in_doubt(self._evidence[design]):
                    return True
                count = math.ceil(LOOK_GROWTH * self._evidence[design].count)
            return False
        return True

    def _is_in_doubt(self, evidence: Evidence) -> bool:
        look = evidence.look(self._settings.goal)
        if look.verdict(self._criteria.specs).fault is not None:
            return True
        if evidence.count >= FULL_POWER:
            return False
        # While it has few replications, those of the other designs may tell more of its tail.
        witnesses = self._evidence.values() if evidence.count < _TELLS_ITS_OWN_TAIL else [evidence]
        samples = [one.first_values() for one in witnesses]
        estimates = {estimate.name: estimate for estimate in look.estimates}
        return any(
            may_be_heavy(
                (values[spec.measure] for values in samples if spec.measure in values),
                is_dominated(getattr(estimate_of(spec, estimates), "reason", None)),
            )
            for spec in self._criteria.parts
            if spec.rests_on_sizes
        )

    def _race(self, judge: BestOfRace) -> Generator[Round, None, bool]:
        """Among the designs that may meet the targets. False if one turns out not to.

        That one may have beaten others, so the race is then run again, on the same replications.
        """
        if not (pool := judge.pool):
            return True
        least = self._settings.min_replications or self._settings.min_observations
        margin, wait = self._criteria.indifference, self._wait_for_variety(judge, len(pool))
        race = Race(pool, self.values.read, margin, 1 - judge.error, least, wait)
        while race.winner is None:
            wanted = dict(zip(race.alive.tolist(), race.wanted.tolist(), strict=True))
            if not (yield from self._get(wanted)):
                return False
            self.values.weigh(race.ranking.tolist(), race.paired)
            race.advance()
            judge.ranking = race.ranking.tolist()
            if leaders := judge.wanted():
                while leaders:
                    yield from self._look_at(judge.next_few(leaders))
                    leaders = judge.wanted()
                if len(judge.pool) < len(pool):
                    return False
        return True

    def _wait_for_variety(self, judge: Judge, designs: int) -> int:
        """A proportion that has been 0 for so long is within the indifference of 0."""
        assert self._criteria.objective is not None
        if not self._criteria.objective.needs_hits:
            return WAIT_FOR_VARIETY
        return math.ceil(math.log(designs / judge.error) / min(self._criteria.indifference, 0.1))

    def _count(self, design: int) -> int:
        return self._evidence[design].count if design in self._evidence else 0

    def _get(self, wanted: Round) -> Generator[Round, None, bool]:
        """Returns whether every design has given them, and passes the health checks.

        A design that fails a check runs on until the fault has passed, or has proved to last.
        """
        sound = True
        while more := {design: n for design, n in wanted.items() if n > self._count(design)}:
            yield more
            in_doubt = {}
            for evidence in map(self._evidence.__getitem__, more):
                if self.judge.sets_aside(evidence.design, evidence):
                    sound = False
                    self._proof = max(self._proof, evidence.count * (evidence.ending == "done"))
                elif evidence.verdict.fault is not None:
                    in_doubt[evidence.design] = 2 * evidence.count
            wanted = in_doubt
        return sound

    def _look_at(self, designs: Sequence[int]) -> Iterator[Round]:
        settings = self._settings
        first = max(settings.min_replications or MIN_REPLICATIONS, settings.min_observations or 0)
        yield from self._get(
            {i: max(first, math.ceil(self._looked[i] * LOOK_GROWTH)) for i in designs}
        )
        for design, (spec, jumps) in itertools.product(designs, self._jumps.items()):
            own = self._evidence[design]
            values = own.values(spec) if spec.is_derived else own.first_values().get(spec.measure)
            if values is not None:
                jumps.see(design, values)
        for design in designs:
            if self.judge.standings[design].fate in ("unknown", "meets"):
                evidence = self._evidence[design]
                self._looked[design] = evidence.count
                look = evidence.look(self._criteria.goal(self.judge.look_confidence))
                estimates = {estimate.name: estimate for estimate in look.estimates}
                alone = np.array([design])
                sizes = {spec.name: float(one.of(alone)[0]) for spec, one in self._jumps.items()}
                self.judge.see(design, estimates, jumps=sizes)
                self.judge.give_up_on(design, estimates, evidence.count >= MAX_WITHOUT_VALUE)

    def _look_for_measures(self, told: Evidence) -> None:
        self._names |= told.measures
        self._unseen = {s for s in self._unseen if s.among(self._names).measure not in self._names}
        total = sum(one.count for one in self._evidence.values()) if self._unseen else 0
        slow = total and sum(one.seconds for one in self._evidence.values()) >= _UNSEEN_SECONDS
        if total * (10 if slow else 1) >= _UNSEEN_REPLICATIONS:
            name, known = min(spec.measure for spec in self._unseen), sorted(self._names)
            self.misuse = (
                f"None of {total:,} replications gave a measure {name!r}."
                f"{suggestion(name, known)} The model gives {', '.join(known[:20]) or 'none'}."
            )
