"""One look of Kim and Nelson's procedure, at designs that have the same replications.

As published, it lets a design drop any other that cannot be ahead by the whole indifference. Among
many neighbours with common random numbers, those small losses add up: each drops the next, until
the one that suits these few replications is left, however far it is from the best. So a design
takes on a debt for each that it drops without being clearly better, and must later be beaten by
that much more. No debt may pass half of the indifference.
"""

import math

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.controller.stats.selection.sample import (
    MIN_VARIED,
    count_varied,
    hopeless_errors,
    moments,
    squared_errors,
)

CLEAR_ERRORS = 2.0  # standard errors by which a design must lead, to take on no debt
SKEWNESS_MARGIN = 1.0  # on a variance, times the skewness of the mean difference


class PairedLook:
    def __init__(
        self, values: Floats, unseen: Floats, debts: Floats, indifference: float, error: float
    ) -> None:
        """`values` has a row for each design, and `unseen` what to add to its sum of squares.

        `error` is the chance allowed for each rival.
        """
        self.debts = debts
        self._order = np.argsort(-values.mean(axis=1), kind="stable")
        self._values = values[self._order]
        self._unseen = unseen[self._order]
        self._count = count = values.shape[1]
        self._means = self._values.mean(axis=1)
        self._centred = (self._values - self._means[:, None]) / math.sqrt(count - 1)
        self._variances = np.einsum("ij,ij->i", self._centred, self._centred)
        self._indifference = indifference
        self._h2 = float(squared_errors(count, error))
        self._hopeless = float(hopeless_errors(count, error))

    def drop(self, whole: bool) -> Ints:
        """The rows that are beaten. `whole` says that no other design is in the running."""
        ranks = range(len(self._order) - 1, 0, -1)
        if whole and all(self._is_beaten(rank, 0) for rank in reversed(ranks)):
            return self._order[1:]
        return self._order[[rank for rank in ranks if self._hand_over(rank)]]

    def _hand_over(self, rank: int) -> bool:
        """Find a better design that beats this one, and can bear its debt."""
        debt = self.debts[self._order[rank]]
        shared = self._centred[:rank] @ self._centred[rank]
        variances = np.maximum(self._variances[:rank] + self._variances[rank] - 2 * shared, 0.0)
        gaps = self._means[:rank] - self._means[rank]
        debts = debt + CLEAR_ERRORS * np.sqrt(variances / self._count) - gaps
        debts[gaps < self._reach(variances, debt)] = math.inf
        rival = int(debts.argmin())
        if debts[rival] > self._indifference / 2 or not self._is_beaten(rank, rival):
            return False
        row = self._order[rival]
        self.debts[row] = max(self.debts[row], debts[rival])
        return True

    def _is_beaten(self, rank: int, rival: int) -> bool:
        """With an allowance for large differences that have not been seen yet."""
        differences = self._values[rival] - self._values[rank]
        gap, variance, skewness = moments(differences)
        if count_varied(differences, beside=self._values[rank]) < MIN_VARIED:
            # They may differ in rare replications only, and then by about their own spread.
            variance += (self._variances[rank] + self._variances[rival]) / self._count
        variance *= 1 + SKEWNESS_MARGIN * abs(skewness) / math.sqrt(self._count)
        variance += max(self._unseen[rank], self._unseen[rival]) / self._count
        reach = self._reach(np.array(variance), self.debts[self._order[rank]])
        return bool(max(gap, 0.0) >= reach)

    def _reach(self, variances: Floats, debt: float) -> Floats:
        """The triangle's side: the mean difference that tells two designs apart."""
        allowed = self._indifference - debt
        side: Floats = self._h2 * variances / (2 * allowed * self._count) - allowed / 2
        if math.isfinite(self._hopeless):
            side = np.minimum(side, debt + self._hopeless * np.sqrt(variances / self._count))
        return side.clip(0.0)
