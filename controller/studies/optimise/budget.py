"""How a search shares its runs between the generations, the race and the fresh estimate.

A *run* is a replication, or a stretch of a steady state.
"""

import math

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.studies.optimise.space import Arguments, Space

ENGINES = 16  # that a generation keeps busy
# The shares of the budget that are kept back, without targets and with them.
RACE_SHARES, FRESH_SHARES = (0.14, 0.25), (0.06, 0.2)
USUAL_FRESH = 100  # runs
MAX_RUNS, LEAST_PLANNED = 1_000_000, 1000
_SHARE_FOR_THE_START = 1 / 4  # of the winner's runs, most of which are for the targets


@immutable
class Setup:
    space: Space
    seed: int
    tolerances: Floats  # of the targets
    start: Arguments | None = None
    population: int | None = None
    indifference: float = 0.0
    least_runs: int = 1  # that give a design's estimates a value
    least_fresh: int = MIN_REPLICATIONS
    replicated: bool = True  # whether the runs are replications
    timed: bool = False  # whether there is a time limit

    def population_of(self, space: Space) -> int:
        return self.population or (8 if space.dimensions < 20 else 16)

    def least_in_a_generation(self, designs: int) -> int:
        """The runs of each design."""
        return max(self.least_runs, math.ceil(ENGINES / designs))


class Budget:
    def __init__(self, setup: Setup, limit: float) -> None:
        # The study keeps these two up to date. A time limit changes the first as the search goes.
        self.limit = limit
        self.spent = 0.0
        self.planned = math.inf  # the runs that it means to use, once it knows that they suffice
        self._setup = setup
        self._has_targets = bool(len(setup.tolerances))

    @property
    def left(self) -> float:
        return min(self.limit, 2 * MAX_RUNS) - self.spent

    @property
    def total(self) -> float:
        return min(self.limit, self.planned, MAX_RUNS)

    @property
    def for_the_winner(self) -> int:
        usual = min(USUAL_FRESH, self.total / (8 if self._setup.start else 4))
        return int(
            max(self._setup.least_fresh, usual, FRESH_SHARES[self._has_targets] * self.total)
        )

    @property
    def for_the_start(self) -> int:
        if self._setup.start is None:
            return 0
        share = _SHARE_FOR_THE_START if self._has_targets else 1
        return int(max(self._setup.least_fresh, share * self.for_the_winner))

    @property
    def for_fresh_estimates(self) -> int:
        return self.for_the_winner + self.for_the_start

    @property
    def for_the_race(self) -> float:
        return RACE_SHARES[self._has_targets] * self.total

    @property
    def for_the_generations(self) -> float:
        return self.total - self.for_the_race - self.for_fresh_estimates

    def end_the_generations(self) -> None:
        """What follows is sized to what they have used."""
        kept_back = RACE_SHARES[self._has_targets] + FRESH_SHARES[self._has_targets]
        self.planned = max(self.spent / (1 - kept_back), LEAST_PLANNED)


def least_budget(setup: Setup) -> int:
    """The runs for three generations, a short race and the fresh estimates, rounded up."""
    designs = setup.population_of(setup.space)
    needed = (3 * designs + 1) * setup.least_in_a_generation(designs)
    limit = 100
    while Budget(setup, limit).for_the_generations < needed and limit <= MAX_RUNS:
        limit += 10 ** (len(str(limit)) - 2)
    return limit
