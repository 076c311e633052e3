"""Compares two terminating designs on the replications that both have done."""

import math
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.replications.running_totals import (
    COUNTS,
    FIRST_HITS,
    OPENING,
    OPENING_UNITS,
    SQUARES,
    SUMS,
    RunningTotals,
    milestones_up_to,
)
from mrip.controller.stats.batch_sums import Batches
from mrip.controller.stats.kinds import estimator_for
from mrip.controller.stats.kinds.base import Estimator, PairedBatches
from mrip.controller.stats.noise import skewness
from mrip.controller.stats.rule import MAX_DEGREES_OF_FREEDOM
from mrip.controller.stats.student import student_t

# Designs often differ much in a few replications only. An interval then misses when the run has
# not met the largest differences yet. So the measured skewness is multiplied by this factor.
# Tuned on 50 and 200 pairs whose differences are lognormal, or mostly 0.
HIDDEN_SKEWNESS = 2
_ROUND_OFF = 4 * math.ulp(1.0)  # relative to the values; a model's arithmetic has round-off too


class BatchErrors(NamedTuple):
    """One design's estimate, as `origin + value`, and what each batch adds to its error."""

    origin: float
    value: float
    errors: Floats


class Pairing:
    def __init__(self, ours: RunningTotals, theirs: RunningTotals, replications: int) -> None:
        """`replications` is the number that both designs have done."""
        milestones = milestones_up_to(replications)
        self.pairs = int(milestones.max(initial=0))
        self._totals = ours, theirs
        self._sizes = np.diff(milestones, prepend=0.0)
        self._batches = [kept.batches(len(milestones)) for kept in self._totals]
        replications_with_value = (
            batches[COUNTS if kept.weights is None else -1].sum()
            for kept, batches in zip(self._totals, self._batches, strict=True)
        )
        self._values = int(min(replications_with_value))

    @classmethod
    def of(cls, measure: str, ours: Evidence, theirs: Evidence) -> "Pairing | None":
        """None unless the designs share their random numbers, and both have given the measure."""
        here, there = ours.totals(measure), theirs.totals(measure)
        if here is None or there is None:
            return None
        return cls(here, there, min(ours.count, theirs.count))

    @property
    def identical(self) -> bool:
        ours, theirs = self._totals
        return ours.origin == theirs.origin and np.array_equal(self._batches[0], self._batches[1])

    def shortage(self, spec: Spec, settings: Settings) -> str | None:
        fewest = estimator_for(spec, settings).required_replications
        if self._values >= fewest - fewest // 64:  # the last 1/64 may be unpaired
            return None
        return f"too few pairs: {self._values} of at least {fewest}"

    def difference(
        self, spec: Spec, settings: Settings, confidence: float
    ) -> tuple[float, float] | None:
        """The difference and its half-width; None if the estimate is no mean of batch totals."""
        if (sides := self.sides(spec, settings)) is None:
            return None
        ours, theirs = sides
        value = (ours.origin - theirs.origin) + (ours.value - theirs.value)
        half_width = self.half_width(ours.errors - theirs.errors, confidence)
        if spec.needs_hits:
            return value, max(half_width, self.unseen_share(confidence))
        size = sum(abs(side.origin) + abs(side.value) for side in sides)
        return value, half_width + _ROUND_OFF * size

    def sides(self, spec: Spec, settings: Settings) -> tuple[BatchErrors, BatchErrors] | None:
        estimator = estimator_for(spec, settings)
        ours, theirs = (
            _side(
                estimator,
                PairedBatches(
                    kept.origin, rows[COUNTS], rows[SUMS], rows[SQUARES], rows[FIRST_HITS:]
                ),
            )
            for kept, rows in zip(self._totals, self._batches, strict=True)
        )
        return None if ours is None or theirs is None else (ours, theirs)

    def half_width(self, errors: Floats, confidence: float) -> float:
        """Of an estimate to whose error the batches add these amounts."""
        scale = float(np.abs(errors).max()) or 1.0  # keeps cubes within range
        batches = Batches(errors / scale, self._sizes)
        t = student_t(confidence, _degrees_of_freedom(batches.residuals))
        skew = HIDDEN_SKEWNESS * abs(skewness(batches))
        t += skew * (2 * t * t + 1) / 6  # the first term of Cornish and Fisher
        return t * scale * math.sqrt(batches.variance() * self.pairs)

    def unseen_share(self, confidence: float) -> float:
        """Pairs that differ may be too rare to have been seen, up to this share."""
        return math.log(2 / (1 - confidence)) / self._values

    def least_correlation_of_tails(self, probability: float) -> float:
        """A lower bound for the correlation of the two designs' means of a tail."""
        ours, theirs = self._totals
        sign = -1 if probability < 0.5 else 1
        errors = np.zeros((2, OPENING))
        if not (len(ours.indices) and len(theirs.indices)):
            return -1.0
        for row, kept in enumerate(self._totals):
            points = kept.values.reshape(len(kept.indices), -1)
            weights = np.ones(len(points)) if kept.weights is None else kept.weights
            each = np.broadcast_to(weights[:, None], points.shape)
            quantile = np.quantile(points, probability, method="inverted_cdf", weights=each)
            excess = np.maximum(sign * (points - quantile), 0.0).mean(axis=1)
            errors[row, kept.indices.astype(int)] = weights * (
                excess - np.average(excess, 0, weights)
            )
        return _cautious_correlation(
            errors[:, : int(min(ours.indices[-1], theirs.indices[-1])) + 1]
        )

    def least_correlation(self, probability: float) -> float:
        """A lower bound for the correlation of the two designs' quantiles.

        It comes from the split pairs: those below the quantile in only one of the designs.
        """
        ours, theirs = self._totals
        _, here, there = np.intersect1d(ours.indices, theirs.indices, True, return_indices=True)
        if not len(here):
            return -1.0
        if ours.weights is not None or theirs.weights is not None:
            return _least_correlation_of_units(ours, theirs, probability)
        sides, tied = [], False
        for values in ours.values[here], theirs.values[there]:
            quantile = np.quantile(values, probability, method="inverted_cdf")
            sides.append(values <= quantile)
            tied |= bool(np.count_nonzero(values == quantile) > 1)
        # The upper end of a Poisson count's interval, since few pairs may be split.
        split = (math.sqrt(np.count_nonzero(sides[0] != sides[1])) + 2) ** 2
        correlation = 1 - split / (2 * len(here) * probability * (1 - probability))
        correlation *= len(here) / max(len(ours.values), len(theirs.values))
        # On repeated values a quantile moves in jumps, which do not cancel.
        return max(-1.0, min(correlation, 0.0) if tied else correlation)


def _least_correlation_of_units(
    ours: RunningTotals, theirs: RunningTotals, probability: float
) -> float:
    """For --per observation: from each replication's error in the share below the quantile."""
    if ours.weights is None or theirs.weights is None:
        return -1.0
    errors, tied = np.zeros((2, OPENING_UNITS)), False
    for row, kept, weights in (0, ours, ours.weights), (1, theirs, theirs.weights):
        points = kept.values.reshape(len(weights), -1)
        each = np.broadcast_to(weights[:, None], points.shape)
        quantile = np.quantile(points, probability, method="inverted_cdf", weights=each)
        shares = (points <= quantile).mean(axis=1)
        errors[row, kept.indices.astype(int)] = weights * (shares - np.average(shares, 0, weights))
        tied |= bool((points == quantile).any(axis=1).sum() > 1)
    least = _cautious_correlation(errors[:, : int(min(ours.indices[-1], theirs.indices[-1])) + 1])
    return min(least, 0.0) if tied else least


def _cautious_correlation(errors: Floats) -> float:
    """Of the two rows, as if twice as much of their errors did not cancel."""
    correlation = float(errors[0] @ errors[1] / (np.linalg.norm(errors, axis=1).prod() or np.inf))
    return max(-1.0, 1 - 2 * (1 - correlation))


def _degrees_of_freedom(residuals: Floats) -> float:
    """By Satterthwaite's rule: about 2 where one pair makes up all the variance."""
    squares = residuals * residuals
    unevenness = squares @ squares / (squares.sum() ** 2 or 1.0) - 1 / len(squares)
    return 2 / max(float(unevenness), 2 / MAX_DEGREES_OF_FREEDOM)


def _side(estimator: Estimator, batches: PairedBatches) -> BatchErrors | None:
    if (found := estimator.paired_sums(batches)) is None:
        return None
    (origin, sums), total = found, batches.counts.sum()
    value = float(sums.sum() / total)
    return BatchErrors(origin, value, (sums - value * batches.counts) / total)
