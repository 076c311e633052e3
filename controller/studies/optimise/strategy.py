"""One evolution strategy (CMA-ES, from `cmaes`), made fit for noise, whole numbers and targets.

* Its designs get more runs as it goes on, because their differences shrink.
* Its centre wanders with the luck of each generation, so the answer is an average of centres.
* A target enters the ranking at a price, which rises while the generations miss it and falls while
  they meet it (an augmented Lagrangian). So single designs need no verdict, and luck averages out.
"""

import math

import numpy as np

from mrip.common.arrays import Floats
from mrip.controller.studies.optimise.race import by_promise
from mrip.controller.studies.optimise.space import Arguments, Space, distinct
from mrip.controller.studies.optimise.surface import Sample, Surface
from mrip.controller.studies.optimise.trial import Scores

FIRST_SPREAD, SPREAD_AT_THE_START = 0.18, 0.08  # of each range
PACE, PACE_FOR_A_DIMENSION = 8, 2  # the generations in which the runs so far grow by a factor of e
LEAST_WHOLE_SPREAD = 0.3  # steps; with less, a whole number would never change again
AVERAGED, FITTED = 0.4, 0.6  # the last shares of the runs, for the centre and for the surface
PRICE_STEP = 0.3
_PATIENCE, _PRICE_FACTOR = 5, 1.3  # generations, and then the change in each
_OUTSIDE = 0.5  # the penalty for lying one spread outside, in spreads of the objective
_RUNGS = (0, -1.5, -3, 1.5, -5, -8, -13, -21, -34)  # finalists from a limit, in standard errors
_FEW_RUNGS = (0, -8, -21, -3, -34)  # as far, where the race has little room
_RETRIES, _MAX_SWAPS, _TRIES = 10, 60, 200


class Strategy:
    def __init__(
        self, space: Space, population: int, targets: int, seed: list[int], start: Arguments | None
    ) -> None:
        self.space = space
        self.spent = 0  # runs
        self.pace = PACE + PACE_FOR_A_DIMENSION * space.dimensions
        self.prices = np.array([1.0, *[0.0] * targets])  # of the objective, and of each target
        self.population = population
        self._rng = np.random.default_rng(seed)
        self._samples: list[Sample] = []
        self._centres: list[Floats] = []  # after each of the samples
        self._tried: list[Arguments] = []  # of the last usable generation, the best first
        self._noise = np.zeros(targets)  # the standard deviation of one run, for each target
        self._streaks = np.zeros(targets)  # generations in a row far past it; below 0, far within
        middle = np.full(space.dimensions, 0.5)
        first = space.at(middle) or space.any_design(self._rng, _TRIES)
        if first is None and start is not None and space.allows(start):
            first = start, space.place_of(start)
        self.possible = first is not None  # whether any design keeps the conditions
        self._origin = first[1] if first else middle
        self._begin(self._origin, FIRST_SPREAD)

    @property
    def generations(self) -> int:
        return len(self._samples)

    def runs(self) -> int:
        """For each design of the next generation."""
        return round(self.spent / (self.population * self.pace))

    def ask(self) -> list[Arguments]:
        """A generation. It lacks the designs that could not be made to keep the conditions."""
        drawn = np.array([self._cma.ask() for _ in range(self.population)])
        spreads = np.sqrt(((drawn - self._cma.mean) ** 2).mean(axis=0))
        least = LEAST_WHOLE_SPREAD * self.space.whole_steps(self._cma.mean)
        more = np.sqrt((least**2 - spreads**2).clip(0))
        self._drawn = drawn + more * self._rng.standard_normal(drawn.shape)
        self._found = list(map(self.space.at, self._drawn))
        for index in (i for i, one in enumerate(self._found) if one is None):
            for _ in range(_RETRIES):
                self._drawn[index] = self._cma.ask() + more * self._rng.standard_normal(len(more))
                if found := self.space.at(self._drawn[index]):
                    self._found[index] = found
                    break
        return [found[0] for found in self._found if found]

    def tell(self, scores: Scores, runs: int) -> None:
        self.spent += runs * self.population
        indices = np.flatnonzero([found is not None for found in self._found])[scores.usable]
        if len(indices) < 2:  # nothing tells which way is better, so look elsewhere
            if not self._samples:
                self._begin(self._rng.random(self.space.dimensions), FIRST_SPREAD)
            return
        designs, places = zip(*filter(None, (self._found[i] for i in indices)), strict=True)
        values, errors = scores.values[scores.usable], scores.errors[scores.usable]
        merits = self._merits(values, np.median(errors[:, 1:], axis=0), runs)
        spreads = np.sqrt(((self._drawn - self._cma.mean) ** 2).mean(axis=0))
        outside = (((self._drawn[indices] - places) / spreads.clip(1e-300)) ** 2).mean(axis=1)
        ranked = np.full(self.population, math.inf)
        ranked[indices] = merits + _OUTSIDE * (_spread(merits) or 1.0) * outside
        ranks = ranked.argsort(kind="stable").argsort().tolist()
        self._cma.tell(list(zip(self._drawn, ranks, strict=True)))
        self._tried = [designs[i] for i in merits.argsort(kind="stable")]
        self._samples.append(
            Sample(np.array(list(map(self.space.place_of, designs))), values, runs)
        )
        self._centres.append(self._cma.mean.clip(0, 1))

    def move_to(self, design: Arguments) -> None:
        """Begins again at a design that is known to be good."""
        self._begin(self.space.place_of(design), SPREAD_AT_THE_START)

    def start_over(self) -> None:
        self._begin(self._origin, FIRST_SPREAD)
        self.spent, self._samples, self._centres, self._tried = 0, [], [], self._tried[:1]

    def has_settled(self) -> bool:
        """Whether its designs have become too alike to go on."""
        return bool(self._samples and self._cma.should_stop()) or (
            len(self._tried) > self.population / 2
            and len(distinct(self._tried)) == 1
            and not self.space.whole.any()
        )

    def leader(self, share: float = 1.0) -> Arguments | None:
        """The design that it would have named after this share of its runs."""
        if not self._samples:
            return None
        found = self.space.at(self._centre(share))
        return found[0] if found else self._tried[0]

    def finalists(self, most: int, tolerances: Floats, fresh: int) -> list[Arguments]:
        """The most promising first. `fresh` is the runs in which a target must be shown."""
        if (leader := self.leader()) is None:
            return []
        centre = self._centre(1.0)
        samples = self._samples[self._since(1 - FITTED) :]
        if not any(np.ptp(one.places, axis=0).any() for one in samples):
            return [leader]
        surface, reach = Surface(samples, centre), math.sqrt(self.space.dimensions)
        lowest = surface.lowest(self.prices, reach)
        places = [(centre + lowest) / 2, lowest, self._centres[-1]]
        errors = np.maximum(self._noise / math.sqrt(fresh), tolerances / 2)
        if len(tolerances):
            binding = (self.prices[1:] > 0).tolist()
            rungs = _RUNGS if most >= len(_RUNGS) else _FEW_RUNGS
            places = [surface.toward(places[0], rung * errors, binding) for rung in rungs]
        own = distinct([*(found[0] for found in map(self.space.at, places) if found), leader])
        near = [
            one for mine in own[:3] for one in self.space.neighbours(mine, self._rng, _MAX_SWAPS)
        ]
        near = distinct([*near, *self._tried[: 1 if not near else None]])
        predicted = surface.predict(np.array(list(map(self.space.place_of, near))))
        doubt = np.broadcast_to([0.0, *2 * errors], predicted.shape)
        others = [near[i] for i in by_promise(Scores(predicted, doubt))]
        return distinct([*own, *others])[:most]

    def _begin(self, place: Floats, spread: float) -> None:
        from cmaes import CMA  # type: ignore[import-untyped]  # slow to load

        seed = int(self._rng.integers(2**32))
        self._cma = CMA(place.astype(float), spread, seed=seed, population_size=self.population)

    def _merits(self, values: Floats, errors: Floats, runs: int) -> Floats:
        """One number for each design, to rank them by. Updates the prices."""
        objective, excesses = values[:, 0], values[:, 1:]
        if not excesses.size:
            return objective
        self._noise += (errors * math.sqrt(runs) - self._noise) / min(self.generations + 1, 5)
        noise = self._noise / math.sqrt(runs)
        scales = np.hypot([_spread(one) for one in excesses.T], noise)
        scales = np.where(scales > 0, scales, np.abs(excesses).max(axis=0).clip(1e-300))
        worth = (_spread(objective) or 1.0) / scales  # of a unit of each target
        prices, excesses = self.prices[1:], excesses / scales
        penalties = ((prices / worth + excesses).clip(0) ** 2 * worth * scales / 2).sum(axis=1)
        distance = excesses.clip(-4, 4).mean(axis=0)
        # A price that leaves it far from a limit for long is wrong by many times.
        side = np.sign(distance) * (np.abs(distance) > 1)
        self._streaks = np.where(side * self._streaks > 0, self._streaks, 0) + side
        factor = _PRICE_FACTOR ** (side * (np.abs(self._streaks) > _PATIENCE))
        self.prices[1:] = ((prices + PRICE_STEP * worth * distance) * factor).clip(0, 1e6 * worth)
        if ((np.ptp(excesses, axis=0) == 0) & (excesses[0] > 0)).any():
            return (
                -objective
            )  # all miss alike, as when every day is short, so spending more may help
        merits: Floats = objective + penalties
        return merits

    def _since(self, share: float) -> int:
        """The index of the generation in which this share of the runs was reached."""
        totals = np.cumsum([one.runs for one in self._samples])
        return int(totals.searchsorted(share * totals[-1]))

    def _centre(self, share: float) -> Floats:
        own = slice(self._since(share * (1 - AVERAGED)), self._since(share) + 1)
        centre: Floats = np.average(self._centres[own], 0, [one.runs for one in self._samples[own]])
        return centre


def _spread(values: Floats) -> float:
    """Like a standard deviation, but a few overloaded designs do not change it."""
    distances = np.abs(values - np.median(values))
    return float(1.5 * np.median(distances) or distances.mean())
