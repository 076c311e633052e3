"""The course of a search: generations for as long as they pay, then the race of the finalists.

Each generation has new random numbers, which its designs share. The course depends on the scores
and the budget alone.
"""

import itertools
import math
from collections import deque
from typing import Literal

import numpy as np

from mrip.common.arrays import Floats
from mrip.controller.studies.optimise.budget import LEAST_PLANNED, Budget, Setup
from mrip.controller.studies.optimise.race import Race, by_promise
from mrip.controller.studies.optimise.space import Arguments, distinct
from mrip.controller.studies.optimise.strategy import Strategy
from mrip.controller.studies.optimise.trial import Scores, Steps, Trial

MAX_FINALISTS, RUNS_FOR_A_FINALIST = 32, 20
MAX_TO_SHOW = 20_000  # runs that the winner gets to show that it meets a target, with no budget
# Whether the search still pays is first asked after this many runs, and then at each doubling.
FIRST_CHECK, FIRST_CHECK_FOR_A_DIMENSION = 1000, 200
NEGLIGIBLE = 0.001  # a gain, as a share of the objective, unless --indifference is given
MAX_BARREN = 8  # generations in a row without a usable design
_BLOCKS, _CHECK_SHARE = 8, 0.08  # a comparison has these sets of streams, and this share of runs
_MAX_STRATEGIES, _RUNS_FOR_A_STRATEGY = 32, 100
_PROBE_RUNS, _PROBE_SHARE = 5, 0.2  # of each probe, and of the race for them all
# A model has rare, large values if one run's skewness is above this. That of a wait is about 2.
RARE_SKEWNESS = 3.0
RARE_EVENTS = 8  # that a design should then meet
_PILOT_RUNS, _GENERATIONS_AFTER_A_PILOT = 200, 20
_SAFE_FINALISTS, _SAFE_ERRORS = 2, 2.0
_TRIALS_FOR_THE_PACE = 2
_REMEMBERED = 500  # designs that did not hang

Cause = Literal["no gain", "budget", "all tried"]


class Course:
    def __init__(self, setup: Setup, budget: Budget) -> None:
        self.racing = False
        self.cause: Cause = "budget"  # of the end of the generations
        self.generations: list[tuple[float, Floats | None]] = []  # runs so far, and median scores
        self.promising: Trial | None = None  # the best design of the last generation
        self.streams = itertools.count(1)
        self.least_runs = setup.least_runs  # of a design
        self.runs = 0  # of a design, when the generations ended
        self._setup, self._budget = setup, budget
        self._safe: list[tuple[float, Arguments]] = []  # that met the targets, with their objective
        self._strategies: list[Strategy] = []
        self._retired: list[Strategy] = []
        self._first: list[Arguments] = []  # the first designs that were usable
        self._sound: deque[Arguments] = deque(maxlen=_REMEMBERED)
        self._hung: list[Floats] = []

    def run(self) -> Steps[list[Arguments]]:
        """Returns the finalists that did not fail, with the winner first."""
        setup, budget = self._setup, self._budget
        if setup.space.size <= min(MAX_FINALISTS, budget.for_the_race / setup.least_runs):
            self.cause, finalists = "all tried", list(setup.space.every_design())
            runs = max(RUNS_FOR_A_FINALIST, 3 * setup.least_runs) * len(finalists)
            budget.planned, self.runs = LEAST_PLANNED + 2 * runs, runs // len(finalists)
            for _ in range(_TRIALS_FOR_THE_PACE * setup.timed):
                yield Trial(finalists, setup.least_runs, [next(self.streams)] * len(finalists))
            end = budget.total - budget.for_fresh_estimates
        else:
            yield from self._search()
            budget.end_the_generations()
            finalists, end = self._finalists(), budget.spent + budget.for_the_race
        if not finalists:
            return []
        self.racing = True
        yield from self._probe(finalists[0])

        def allowed() -> int:
            return int(max(min(end - budget.spent, budget.left - budget.for_fresh_estimates), 0))

        fresh = int(
            np.clip(budget.left - allowed() - budget.for_the_start, setup.least_fresh, MAX_TO_SHOW)
        )
        finalists = finalists[: max(allowed() // setup.least_runs, 1)]
        if allowed() < setup.least_runs:
            return finalists
        least = max(setup.least_runs, min(2, allowed() // len(finalists)))
        race = Race(finalists, setup.tolerances, max(fresh, budget.for_the_winner))
        return (yield from race.run(self.streams, allowed, least))

    def _search(self) -> Steps[None]:
        setup, budget = self._setup, self._budget
        most = min(_MAX_STRATEGIES, int(budget.for_the_generations / self._runs_for_a_strategy()))
        for index, space in enumerate(setup.space.split(most)):
            population, targets = setup.population_of(space), len(setup.tolerances)
            strategy = Strategy(space, population, targets, [setup.seed, index], setup.start)
            self._strategies += [strategy] * strategy.possible
        halvings, halved, barren = math.ceil(math.log2(max(len(self._strategies), 1))), 0, 0
        check = FIRST_CHECK + FIRST_CHECK_FOR_A_DIMENSION * setup.space.dimensions
        pilot_due = setup.replicated
        while self._strategies and barren < MAX_BARREN and (runs := self._runs_of_a_design(barren)):
            barren = 0 if (yield from self._generation(runs)) else barren + 1
            first = self._strategies[0]
            if len(self._strategies) > 1:
                due = budget.spent >= budget.for_the_generations * (halved + 1) / (halvings + 0.7)
                if due or first.spent >= first.population * first.pace * (halved + 3):
                    halved += 1
                    yield from self._halve()
            elif pilot_due and (first.spent >= check or first.has_settled()):
                pilot_due = False
                if (yield from self._finds_rare_values(first)):
                    check = _GENERATIONS_AFTER_A_PILOT * first.population * self.least_runs
            elif first.has_settled():
                self.cause = "no gain"
                return
            elif first.spent >= check and 1.5 * budget.spent <= budget.for_the_generations:
                check = 2 * first.spent
                if not (yield from self._still_pays(first)):
                    self.cause = "no gain"
                    return

    def _runs_for_a_strategy(self) -> int:
        generation = self._setup.population_of(self._setup.space) * self._setup.least_runs
        return max(_RUNS_FOR_A_STRATEGY, 3 * generation)

    def _runs_of_a_design(self, barren: int) -> int:
        """In the next generation; 0 if there is no room. More, if the last ones gave no values."""
        designs = sum(one.population for one in self._strategies)
        least = max(self._setup.least_in_a_generation(designs), self.least_runs)
        room = int((self._budget.for_the_generations - self._budget.spent) / designs)
        if not self.generations:
            return least
        return min(max(least * 2**barren, self._strategies[0].runs()), room) if room >= least else 0

    def _generation(self, runs: int) -> Steps[bool]:
        """Returns whether any design was usable. The first generation tries the start too."""
        groups = [one.ask() for one in self._strategies]
        start = None if self.generations else self._setup.start
        designs, streams = [*itertools.chain(*groups), *filter(None, [start])], next(self.streams)
        scores = yield from self._try(designs, runs, streams)
        ends = itertools.pairwise(itertools.accumulate(map(len, groups), initial=0))
        for strategy, (low, high) in zip(self._strategies, ends, strict=True):
            strategy.tell(Scores(scores.values[low:high], scores.errors[low:high]), runs)
        order, self.runs = by_promise(scores), runs
        if start and len(designs) - 1 in order[: max(len(designs) // 8, 1)]:
            for strategy in (one for one in self._strategies if one.space.allows(start)):
                strategy.move_to(start)
        if order:
            self.promising = Trial([designs[order[0]]], runs, [streams])
            self._first = self._first or [designs[i] for i in order]
        bounds = scores.values[:, 1:] + _SAFE_ERRORS * scores.errors[:, 1:]
        safe = (i for i in order if bounds.size and (bounds[i] < 0).all())
        self._safe += [(scores.values[i, 0], designs[i]) for i in itertools.islice(safe, 1)]
        medians = np.median(scores.values[order], axis=0) if order else None
        self.generations.append((self._budget.spent, medians))
        return bool(order)

    def _try(self, designs: list[Arguments], runs: int, streams: int) -> Steps[Scores]:
        """A hang costs a long wait. So a design whose nearest neighbour hung is not simulated."""
        tried, place_of = list(range(len(designs))), self._setup.space.place_of
        if self._hung and self._sound:
            known = np.array([*map(place_of, self._sound), *self._hung])
            nearest = (((known - place_of(one)) ** 2).sum(axis=1).argmin() for one in designs)
            tried = [i for i, found in enumerate(nearest) if found < len(self._sound)]
        scores = yield Trial([designs[i] for i in tried], runs, [streams] * len(tried))
        self._hung += [place_of(designs[tried[i]]) for i in np.flatnonzero(scores.hung)]
        self._sound += [designs[tried[i]] for i in np.flatnonzero(scores.usable)]
        values, errors = np.full((2, len(designs), scores.values.shape[1]), np.nan)
        values[tried], errors[tried] = scores.values, scores.errors
        return Scores(values, errors)

    def _finds_rare_values(self, strategy: Strategy) -> Steps[bool]:
        """Designs with a few runs are ranked by their ordinary days, and rare losses go unseen.

        So the leader gets a long run. If that has rare values and the budget allows, the strategy
        starts over with far more runs. A chance p gives a skewness of about 1 / sqrt(p).
        """
        room = self._budget.for_the_generations - self._budget.spent - _PILOT_RUNS
        most, leader = room / (_GENERATIONS_AFTER_A_PILOT * strategy.population), strategy.leader()
        if leader is None or most < RARE_EVENTS * RARE_SKEWNESS**2:
            return False
        skewness = (yield Trial([leader], _PILOT_RUNS, [next(self.streams)])).skewness
        runs = round(min(RARE_EVENTS * skewness**2, most))
        if rare := skewness > RARE_SKEWNESS and runs >= 2 * max(self.least_runs, strategy.runs()):
            self.least_runs = runs
            strategy.start_over()
        return rare

    def _compare(self, designs: list[Arguments], prices: Floats) -> Steps[Floats]:
        """Each design's merit on each of some sets of streams. It is infinite where that failed."""
        spent = self._budget.spent
        room = min(_CHECK_SHARE * spent, self._budget.for_the_generations - spent)
        runs = max(int(room / (_BLOCKS * len(designs))), self.least_runs)
        if not (blocks := int(min(_BLOCKS, max(room, 0) // (runs * len(designs))))):
            return np.zeros((len(designs), 1))
        streams = [next(self.streams) for _ in range(blocks)]
        scores = yield Trial(
            [one for one in designs for _ in streams], runs, streams * len(designs)
        )
        values = scores.values.reshape(len(designs), blocks, -1)
        merits = np.einsum("ijk,ik->ij", values, np.broadcast_to(prices, values[:, 0].shape))
        return np.where(np.isfinite(merits), merits, math.inf)

    def _halve(self) -> Steps[None]:
        """Each combination of choices has its own strategy, until the worse ones are dropped."""
        if not (led := [(one, leader) for one in self._strategies if (leader := one.leader())]):
            return
        prices = np.array([one.prices for one, _ in led])
        merits = yield from self._compare([leader for _, leader in led], prices)
        ranked = [led[i][0] for i in merits.mean(axis=1).argsort(kind="stable")]
        kept = math.ceil(len(self._strategies) / 2) if merits.any() else len(ranked)
        self._strategies, self._retired = ranked[:kept], ranked[kept:] + self._retired

    def _still_pays(self, strategy: Strategy) -> Steps[bool]:
        """Whether the last three quarters of its runs have gained anything that can be measured."""
        before, now = strategy.leader(1 / 4), strategy.leader()
        if before is None or now is None or before == now:
            return now is None
        old, new = yield from self._compare([before, now], strategy.prices)
        if len(new) < 2 or not np.isfinite([old, new]).all():
            return bool(np.isfinite(new).sum() > np.isfinite(old).sum())
        error = (old - new).std(ddof=1) / math.sqrt(len(new))
        size = min(
            abs(new.mean()), 100 * new.std() or math.inf
        )  # a large fixed part does not count
        return bool((old - new).mean() > max(error, self._setup.indifference or NEGLIGIBLE * size))

    def _finalists(self) -> list[Arguments]:
        """The strategy that was dropped last gets a second chance, with a few."""
        setup, budget = self._setup, self._budget
        runs = max(RUNS_FOR_A_FINALIST, 3 * self.least_runs)
        most = int(np.clip(budget.for_the_race / runs, 2, MAX_FINALISTS))
        second = most // 4 if self._retired else 0
        each = max((most - second) // max(len(self._strategies), 1), 1)
        shares = [
            *((one, each) for one in self._strategies),
            *((one, second) for one in self._retired[:1]),
        ]
        groups = (one.finalists(n, setup.tolerances, budget.for_the_winner) for one, n in shares)
        safe = [design for _, design in sorted(self._safe, key=lambda pair: pair[0])]
        found = [*itertools.chain(*groups), *safe[:_SAFE_FINALISTS], *filter(None, [setup.start])]
        return distinct([*found, *([] if found or not self.promising else self.promising.designs)])

    def _probe(self, leader: Arguments) -> Steps[None]:
        """Changes one real argument at a time, so that the health checks see if it is ignored."""
        space, probes = self._setup.space, [leader]
        for name in (name for name in space.real_names if self._first):
            changed = (leader | {name: one[name]} for one in self._first)
            here = space.place_of(leader)
            if allowed := [one for one in changed if space.allows(one)]:
                probes.append(
                    max(allowed, key=lambda one: np.abs(space.place_of(one) - here).sum())
                )
        if probes[1:] and len(probes) * _PROBE_RUNS <= _PROBE_SHARE * self._budget.for_the_race:
            yield Trial(probes, _PROBE_RUNS, [next(self.streams)] * len(probes))
