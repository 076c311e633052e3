"""Finds the design with the largest mean, from replications that are taken in order.

Theory of operation
-------------------
A race asks for some replications of each design, looks at exactly those, drops what it can, and
asks again. So its course depends on the values alone, and never on which of them came first.

1. Opening. Every design gets a few replications, and more while its values are mostly the same,
   because it may have a rare event yet to show.
2. Designs whose values are unrelated are compared by Frazier's Bayes-inspired indifference-zone
   procedure (2014). It gives each design replications in proportion to its variance, and turns the
   means into the chance that each is the best. It drops one whose chance is negligible, and stops
   when the leader's reaches the confidence.
3. That procedure gains nothing from common random numbers, and never ends on an exact tie. So when
   the designs that are left prove to be related, or have been level for long, Kim and Nelson's
   takes over (2001, with the updated variances of 2006). It gives all the same replications, and
   drops a design once its summed differences from another leave a triangle (pairs.py).
4. In both, a design that is behind beyond any doubt goes at once. The procedures would keep a noisy
   one for longer, the smaller the indifference is.
5. A rare large value that any design has shown, every design may have (jumps.py). So all variances
   allow for it. If a larger one turns up after the opening, the race starts again on the same
   replications, and designs that were dropped return.
6. The winner is run on until it can have an interval. If it then varies far more than it did in
   the opening, that was too short to trust, and the race starts again with a longer one.

Both procedures allow each rival the same share of the chance of error, so one can follow the other.
benchmarks/selection.py measures the whole.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.stats.selection.jumps import ORDINARY, ORDINARY_IN_PAIRS, Jumps
from mrip.controller.stats.selection.pairs import PairedLook
from mrip.controller.stats.selection.sample import (
    MIN_VARIED,
    ROUND_OFF,
    count_varied,
    hopeless_errors,
    moments,
)

Reader = Callable[[int, int], Floats]  # from a design and a count to its first values

# The opening of each design. A few designs share 250 replications, which should show an event of 1
# in 50. More get 20 each, which shows if one is skewed. Among very many it is most of the cost.
MAX_OPENING, OPENING_IN_ALL, USUAL_OPENING = 100, 250, 20
OPENING_OF_MANY, MIN_OPENING = 1200, 10
CROWD, OPENING_OF_A_CROWD = 1000, 6
WAIT_FOR_VARIETY = 100  # replications, for a design whose values are mostly the same
# A variance may be low by luck. It is raised toward the median variance of all designs, which
# weighs as much as PRIOR_VALUES values, and then by the share MARGIN / count.
PRIOR_VALUES, MARGIN = 20, 3.0
# Skewed values that lack their rare large ones have a low mean and a low variance together. So the
# margin grows by this factor times the skewness of a mean.
SKEWNESS_MARGIN = 1.5
# One design may be skewed where the others are not. Its own skewness counts by this factor, less
# OWN_NOISE of the standard errors that it has for normal values.
OWN_SKEWNESS_MARGIN, OWN_NOISE = 20.0, 0.8
# Designs are related if common random numbers leave at most this share of a difference's variance.
RELATED = 0.6
OPPOSED_ERRORS = 3.5  # standard errors, by which a correlation must be negative
UNSEEN_JUMPS = 0.5  # each design's variance allows for this many more values as large as its jump
JUMP_GROWTH = 1.5  # the race starts again if a jump has grown by this factor since the opening
SURPRISE, LONGER_OPENING = 10.0, 4  # factors: of the winner's variance, and of the next opening
_STEP = 1 / 32  # of a design's replications, between two looks
# With many designs left, steps are longer, because an engine changes design for each step.
_MANY_DESIGNS, _STEP_OF_MANY = 256, 2
_NO_SURPRISE = 3.0  # standard errors, within which no design is hopeless
_LEADERS = 16  # whose values tell whether the designs are related


def _opening(designs: int) -> int:
    if designs > CROWD:
        return OPENING_OF_A_CROWD
    of_many = min(max(OPENING_OF_MANY // designs, MIN_OPENING), USUAL_OPENING)
    return min(max(OPENING_IN_ALL // designs, of_many), MAX_OPENING)


class Race:
    def __init__(
        self,
        designs: Sequence[int],
        read: Reader,
        indifference: float,
        confidence: float,
        opening: int | None = None,
        wait_for_variety: int = WAIT_FOR_VARIETY,
    ) -> None:
        """`opening` replaces the least replications of each design."""
        self._designs = np.array(designs, np.int64)
        self._read = read
        self._indifference = indifference
        self._confidence = confidence
        self._error = 1 - confidence ** (1 / max(len(designs) - 1, 1))  # for each rival
        self._wait_for_variety = wait_for_variety
        self._fewest = opening or MIN_REPLICATIONS  # of the winner
        self._jumps = Jumps(len(designs))
        self.paired = False  # whether common random numbers are put to use
        self.winner: int | None = None
        self._course = self._run(opening or _opening(len(designs)))
        self.advance()

    @property
    def alive(self) -> Ints:
        """The designs that are still in the running."""
        return self._designs[self._alive]

    @property
    def wanted(self) -> Ints:
        """The replications that each of those must have before the race can advance."""
        return self._wanted[self._alive]

    @property
    def ranking(self) -> Ints:
        """Those designs, with the most promising first."""
        return self.alive[np.argsort(-self._means[self._alive], kind="stable")]

    def advance(self) -> None:
        next(self._course, None)

    def _run(self, opening: int) -> Iterator[None]:
        while True:
            self.paired = False
            yield from self._open(opening)
            everyone = np.arange(len(self._designs))
            known = self._jumps.of(everyone)
            yield from self._apart()
            yield from self._in_pairs()
            [last] = self._alive.tolist()
            self._wanted[last] = max(self._wanted[last], self._fewest)
            yield
            values = self._values(last, self._wanted[last])
            first = values[: self._opened[last]]
            self._jumps.see(last, values)
            # A jump counts once it could move the mean of an opening by the indifference.
            least = np.maximum(JUMP_GROWTH * known, self._indifference * self._opened)
            if len(everyone) > 1 and values.var() > SURPRISE * first.var():
                opening = LONGER_OPENING * len(first)
            elif len(everyone) == 1 or (self._jumps_of(everyone) <= least).all():
                self.winner = int(self._designs[last])
                return

    def _open(self, opening: int) -> Iterator[None]:
        count = len(self._designs)
        self._alive = unsure = np.arange(count)
        self._wanted = np.full(count, opening)
        self._counts = np.zeros(count, np.int64)
        self._means, self._variances, self._skewness = np.zeros((3, count))
        while len(unsure):
            yield
            self._take()
            short = unsure[self._counts[unsure] < self._wait_for_variety]
            varied = [count_varied(self._values(i, self._counts[i])) for i in short]
            unsure = short[np.array(varied, int) < min(MIN_VARIED, opening // 2)]
            self._wanted[unsure] = np.minimum(self._counts[unsure] * 3 // 2, self._wait_for_variety)
        self._opened = self._counts.copy()

    def _apart(self) -> Iterator[None]:
        """Frazier's procedure, for as long as it suits."""
        needed, next_check = self._confidence, 0
        while len(self._alive) > 1:
            counts, variances = self._counts[self._alive], self._cautious_variances()
            if counts.min() >= next_check:
                next_check = 2 * counts.min()
                if self._are_related():
                    return
            precisions = counts / variances
            if precisions.min() * self._indifference**2 >= 4 * math.log(1 / self._error) + 8:
                return  # they are level, and the triangle has closed
            chances = self._chances(precisions)
            order = chances.argsort()
            left = 1 - np.cumsum(chances[order]) + chances[order]  # before each is dropped
            dropped = int(np.argmax(chances[order] > self._error * left))
            # Dropping one scales the others' chances and the chance that is needed alike.
            if chances.max() >= needed:
                dropped = len(order) - 1
            needed /= left[dropped]
            kept = np.sort(order[dropped:])
            self._alive, counts, variances = self._alive[kept], counts[kept], variances[kept]
            if len(kept) > 1:
                behind = precisions[kept].argmin()
                level = (counts[behind] + self._step(counts[behind])) / variances[behind]
                wanted = np.ceil(level * variances - 0.5).astype(np.int64)
                least = counts + self._step(0) * (wanted > counts)
                self._wanted[self._alive] = np.maximum(wanted, least)
                yield
                self._take()

    def _chances(self, precisions: Floats) -> Floats:
        """Each design's chance of being the best, if the best leads all by the indifference."""
        means = self._means[self._alive]
        leader = means.argmax()
        gaps, own = means[leader] - means, 1 / precisions
        variances = own + own[leader]  # of each gap
        odds: Floats = np.exp(-2 * self._indifference * gaps / variances)
        if (errors := gaps / np.sqrt(variances)).max() > _NO_SURPRISE:
            shares, degrees = own / variances, self._counts[self._alive] - 1
            joint = 1 / (shares**2 / degrees + (1 - shares) ** 2 / degrees[leader])  # Satterthwaite
            odds[errors > hopeless_errors(joint + 1, self._error)] = 0.0
        return odds / float(odds.sum())

    def _cautious_variances(self) -> Floats:
        counts, own = self._counts[self._alive], self._variances[self._alive]
        median = np.sort(self._variances)[len(self._variances) // 2]
        shrunk = (own * counts + PRIOR_VALUES * median) / (counts + PRIOR_VALUES)
        total = self._counts.sum()
        noise = math.sqrt(6 / total)  # the standard error of the skewness of normal values
        skewness = max(0.0, abs(self._skewness @ self._counts) / total - noise)
        of_each = (np.abs(self._skewness[self._alive]) - OWN_NOISE * np.sqrt(6 / counts)).clip(0)
        skewed = np.maximum(SKEWNESS_MARGIN * skewness, OWN_SKEWNESS_MARGIN * of_each)
        margin = 1 + MARGIN / counts + skewed / np.sqrt(counts)
        raised: Floats = np.maximum(own, shrunk) * margin + self._unseen(self._alive) / counts
        return raised.clip((self._indifference * ROUND_OFF) ** 2)

    def _jumps_of(self, places: Ints) -> Floats:
        return self._jumps.of(places, ORDINARY_IN_PAIRS if self.paired else ORDINARY)

    def _unseen(self, places: Ints) -> Floats:
        """What to add to each design's sum of squares, for values that it has not shown yet."""
        return UNSEEN_JUMPS * self._jumps_of(places) ** 2

    def _are_related(self) -> bool:
        """Whether the leaders' values go together, or any two of them against one another."""
        leaders = self._alive[np.argsort(-self._means[self._alive])[:_LEADERS]]
        count = int(self._counts[leaders].min())
        covariances = np.cov([self._values(i, count) for i in leaders])
        own = np.diag(covariances)
        first, second = np.triu_indices(len(leaders), 1)
        if not (varying := np.minimum(own[first], own[second]) > 0).any():
            return False
        first, second = first[varying], second[varying]
        shared = covariances[first, second]
        if np.median(1 - 2 * shared / (own[first] + own[second])) <= RELATED:
            return True
        errors = math.sqrt(OPPOSED_ERRORS**2 + 2 * math.log(len(shared)))
        correlations = shared / np.sqrt(own[first]) / np.sqrt(own[second])
        return bool(correlations.min() < -math.tanh(errors / math.sqrt(count - 3)))

    def _in_pairs(self) -> Iterator[None]:
        """Kim and Nelson's procedure."""
        count = int(self._counts[self._alive].min())
        self.paired = len(self._alive) > 1
        debts = np.zeros(len(self._designs))
        while len(self._alive) > 1:
            ready = self._alive[self._opened[self._alive] <= count]
            if len(ready) > 1:
                values = np.array([self._values(i, count) for i in ready])
                self._means[ready] = values.mean(axis=1)
                look = PairedLook(
                    values, self._unseen(ready), debts[ready], self._indifference, self._error
                )
                dropped = look.drop(whole=len(ready) == len(self._alive))
                debts[ready], self._alive = look.debts, np.setdiff1d(self._alive, ready[dropped])
            if len(self._alive) > 1:
                count += self._step(count)
                self._wanted[self._alive] = np.maximum(self._counts[self._alive], count)
                yield
                self._take()

    def _step(self, count: int) -> int:
        least = _STEP_OF_MANY if len(self._alive) > _MANY_DESIGNS else 1
        return max(least, int(count * _STEP))

    def _take(self) -> None:
        for place in np.flatnonzero(self._wanted > self._counts).tolist():
            count = self._counts[place] = int(self._wanted[place])
            values = self._values(place, count)
            self._means[place], self._variances[place], self._skewness[place] = moments(values)
            self._jumps.see(place, values)

    def _values(self, place: int, count: int) -> Floats:
        return self._read(int(self._designs[place]), count)
