"""The race of the finalists, on a fixed number of runs: each round keeps the better half.

A selection's race runs until it can give a guarantee, which no budget allows for. This one needs
none, since the answer rests on the fresh estimate alone.

Each round has new streams, which its designs share. So it shows the differences between them well,
but not how far they all are from a limit. The last rounds therefore run the leader alone. If that
shows the first rounds to have been lucky, a safer design that was left behind takes the lead.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.controller.studies.optimise.space import Arguments
from mrip.controller.studies.optimise.trial import Scores, Steps, Trial

# The winner should lie so far within the tolerance that the fresh estimate can show it. That takes
# some standard errors for the interval, and some for bad luck.
INTERVAL_ERRORS, LUCK_ERRORS = 2.1, 1.4
_MAX_MARGIN = 8  # tolerances; no design is worth more, only to be shown to meet a target
_ROUNDS_ALONE = 2
_OWN_NOISE = 0.3  # the share of a design's variance that it is taken not to share with the others


def by_promise(scores: Scores) -> list[int]:
    """The usable designs, by their chance of being the best that meets the targets."""
    from scipy.special import ndtr

    usable = np.flatnonzero(scores.usable)
    order = usable[scores.values[usable, 0].argsort(kind="stable")]
    excesses, errors = scores.values[order, 1:], scores.errors[order, 1:]
    with np.errstate(all="ignore"):
        chances = ndtr(np.nan_to_num(-excesses / errors, nan=np.inf)).prod(axis=1)
    before = np.cumprod([1.0, *(1 - 0.9 * chances[:-1])])[: len(order)]
    hopeless = np.where(chances < 1e-9, _shortfalls(excesses), 0.0)
    return [int(i) for i in order[np.lexsort((-chances * before, hopeless))]]


class Race:
    def __init__(self, designs: Sequence[Arguments], tolerances: Floats, fresh: int) -> None:
        """`fresh` is the most runs that the winner will get afterwards."""
        self._designs, self._tolerances, self._fresh = designs, tolerances, fresh
        count, columns = len(designs), 1 + len(tolerances)
        self._failed = np.zeros(count, bool)
        self._runs = np.zeros(count)  # that gave each design a value
        self._all_runs = 0  # of the rounds, each counted once
        self._squares = np.zeros((count, columns))  # a run's variance, times the runs
        # The normal equations of least squares, for a value that is the design's mean plus the
        # luck of the round. The luck of all rounds together is taken to be 0.
        self._weights, self._sums = np.zeros((count, count)), np.zeros((count, columns))

    def run(
        self, streams: Iterator[int], allowed: Callable[[], int], least: int
    ) -> Steps[list[Arguments]]:
        """Returns the usable designs with the winner first.

        `allowed` gives the runs that are left for the race, and `least` is the fewest for a design.
        """
        count = len(self._designs)
        sizes = [math.ceil(count / 2**k) for k in range(math.ceil(math.log2(max(count, 2))))]
        sizes += [1] * _ROUNDS_ALONE * bool(len(self._tolerances))
        order = list(range(count))
        for done, size in enumerate(sizes):
            if not (alive := order[:size]):
                break
            runs = max(allowed() // ((len(sizes) - done) * len(alive)), least)
            if done and runs * len(alive) > allowed():
                continue
            designs = [self._designs[i] for i in alive]
            self._add(alive, (yield Trial(designs, runs, [next(streams)] * len(alive))), runs)
            order = by_promise(self._standings(self._all_runs + allowed() / 3))
        standings = self._standings(None)
        order = np.flatnonzero(standings.usable).tolist()
        values, runs_of_each = standings.values[order], self._runs[order]
        # Without targets, a design that was left behind has only its early luck to show.
        behind = -runs_of_each * (not len(self._tolerances))
        ranks = np.lexsort((values[:, 0], _shortfalls(values[:, 1:]), behind))
        return [self._designs[order[i]] for i in ranks]

    def _add(self, alive: Sequence[int], scores: Scores, runs: int) -> None:
        self._failed[alive] |= scores.failed
        own = np.array(alive)[scores.usable]
        if not len(own):
            return
        # With this weight on the round's mean, the equations have one solution.
        centring = runs * (np.eye(len(own)) - (1 - 1e-3 / len(own)) / len(own))
        self._weights[np.ix_(own, own)] += centring
        self._sums[own] += centring @ scores.values[scores.usable]
        self._squares[own] += (scores.errors[scores.usable] * runs) ** 2
        self._runs[own] += runs
        self._all_runs += runs

    def _spreads(self) -> Floats:
        """Those that have had few runs lean on those that have had many."""
        weights = self._runs**2
        variances = self._squares / self._runs.clip(1)[:, None]
        pooled = weights @ variances / max(weights.sum(), 1)
        trust = (self._runs / max(self._runs.max(), 1))[:, None]
        found: Floats = np.sqrt(trust * variances + (1 - trust) * pooled)
        return found

    def _standings(self, runs_to_come: float | None) -> Scores:
        """Each target counts from the value that would be safe, after those runs or else now."""
        seen = self._runs > 0
        values = np.full(self._sums.shape, np.nan)
        values[seen] = np.linalg.solve(self._weights[np.ix_(seen, seen)], self._sums[seen])
        values[self._failed] = np.nan
        shares = (1 - _OWN_NOISE) / max(self._all_runs, 1) + _OWN_NOISE / self._runs.clip(1)[
            :, None
        ]
        spreads = self._spreads()
        doubt = shares if runs_to_come is None else 1 / max(runs_to_come, 1)
        errors = INTERVAL_ERRORS / math.sqrt(self._fresh) + LUCK_ERRORS * np.sqrt(
            1 / self._fresh + doubt
        )
        margins = errors * spreads[:, 1:] - self._tolerances
        values[:, 1:] += margins.clip(0, _MAX_MARGIN * self._tolerances)
        # Round-off must not part equal objectives, nor move a sure value past its limit.
        sizes = np.abs(np.nan_to_num(values)).max(axis=0).clip(1e-290)
        return Scores(np.round(values / sizes, 9) * sizes, spreads * np.sqrt(shares))


def _shortfalls(excesses: Floats) -> Floats:
    """How far each design is from meeting all targets, on a scale that they share."""
    if not excesses.size:
        return np.zeros(len(excesses))
    found: Floats = (excesses.clip(0) / np.abs(excesses).mean(axis=0).clip(1e-300)).sum(axis=1)
    return found
