"""Control variates: takes the luck of a run's random numbers out of its batch sums.

Theory of operation
-------------------
Take a fresh draw less its mean, times anything that was known before the draw. That has mean 0 in
every model, so a column of such terms can be subtracted from the batch sums, times any factor,
without bias. The best factors are found by regression.

1. Trust. A family of generators in which two began in the same state has no fresh draws.
2. Fit. Each quarter of the run is corrected with factors that were fitted on the other three, so
   that a chance fit neither biases the value nor hides noise. Columns enter one at a time, while
   they help by more than chance.
3. Check. Columns that are further from 0 than chance allows are not what they claim to be.
4. Limit. What the fit leaves may be rare values that the run has not met yet, so the interval is
   that of a correction which wins no more than a given factor. And a short run is not corrected
   at all (corrected_mean.py).

The caller applies the rule for means to the corrected sums, once the plain ones have passed it.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.common.summaries.controls import (
    COLUMNS_OF_A_SOURCE,
    GIVEN,
    MAX_COLUMNS,
    Controls,
    family_of,
)
from mrip.controller.stats.batch_sums import Pool, Series

FOLDS = 4
ROWS = 96  # of the regression on correlated output. A row should last longer than the correlation.
ROWS_FOR_A_COLUMN = 6  # the regression needs this many rows for each column that it uses
MIN_ROWS_DRAWN = 8  # in which a column is not 0
ENTRY_BAR = 2.0  # a column's F statistic must pass this, plus the logarithm of their number
DISAGREEMENT_ERRORS, COLUMN_ERRORS = 4.0, 4.5
CLEAR_EFFECT = 25.0  # the F statistic of a source that is known to matter
_COLLINEAR = 1e-9  # a column's share that the others must leave unexplained


class Correction(NamedTuple):
    """What to subtract from each batch sum, with all engines end to end."""

    amounts: Floats
    gain: float  # the factor by which it lowers the variance
    affordable: float  # the share of it that stays within the limit on the gain
    inflation: float  # of the variance, for the error in the factors that the batches do not show
    disagrees: bool
    all_sources_count: bool  # whether every source of draws has shown a clear effect


def find_correction(
    series: Sequence[Series],
    controls: Sequence[Controls | None],
    cut: int,
    independent: bool,
    max_gain: float,
) -> Correction | None:
    """None if there is no column to trust. `controls` has an entry for each series."""
    ids, columns = _matrix(series, controls)
    if not columns.size:
        return None
    pool = Pool(series)
    kept = pool.start >= cut
    weights = pool.weights[kept]
    residuals = pool.sums[kept] - weights * (pool.sums[kept].sum() / weights.sum())
    rows = len(weights) if independent else min(ROWS, len(weights))
    before = pool.counts[kept].cumsum() - pool.counts[kept]
    row = np.unique((before * rows / pool.counts[kept].sum() + 1e-9) // 1, return_inverse=True)[1]
    starts = np.flatnonzero(np.diff(row, prepend=-1))
    y, weights = np.add.reduceat(residuals, starts), np.add.reduceat(weights, starts)
    x = np.add.reduceat(columns[:, kept], starts, axis=1).T
    varied = np.count_nonzero(x, axis=0) >= MIN_ROWS_DRAWN
    if not (varied.any() and y.any()):
        return None
    sizes, scale = np.abs(x[:, varied]).max(axis=0), np.abs(y).max()
    x, y = x[:, varied] / sizes, y / scale
    fold = np.arange(len(y)) * FOLDS // len(y)
    factors = _fit(x, y, weights, fold, independent)
    terms = x * factors[fold]
    fitted = terms.sum(axis=1)
    used = factors.any(axis=0)
    disagrees = _errors_from_zero(fitted[:, None], weights) > DISAGREEMENT_ERRORS
    disagrees |= _errors_from_zero(x[:, used], weights) > COLUMN_ERRORS
    # A wrong mean in sim.control keeps a column out of the fit, and its user should hear of it.
    given = x[:, family_of(ids[varied]) == GIVEN]
    disagrees |= _errors_from_zero(_related(given, y, weights), weights) > 2 * COLUMN_ERRORS
    fitted -= weights * (fitted.sum() / weights.sum())
    left = float((y - fitted) @ (y - fitted) / (y @ y))
    noise = left * float(y @ y) / len(y)  # that a row has left
    # A batch of the warm-up goes with the next one that is kept.
    batch_fold = fold[row[np.minimum(kept.cumsum() - kept, len(row) - 1)]]
    by_fold = (factors * scale / sizes)[:, used] @ columns[np.flatnonzero(varied)[used]]
    return Correction(
        by_fold[batch_fold, np.arange(len(kept))],
        1 / max(left, 1e-12),
        1 - math.sqrt((1 / max_gain - left) / (1 - left)) if left < 1 / max_gain else 1.0,
        1 + np.count_nonzero(factors) / FOLDS / len(y),
        disagrees,
        len(set(ids // COLUMNS_OF_A_SOURCE)) == _count_effects(terms, ids[varied], noise),
    )


def _count_effects(terms: Floats, ids: Floats, noise: float) -> int:
    """The sources with a clear effect. `terms` has what each column corrects in each row."""
    sources = ids // COLUMNS_OF_A_SOURCE
    effects = (terms[:, sources == source].sum(axis=1) for source in set(sources))
    return sum(bool(effect @ effect > CLEAR_EFFECT * noise) for effect in effects)


def corrected(series: Sequence[Series], amounts: Floats, cut: int) -> list[Series]:
    """The series less the amounts, each with a warm-up of at least `cut`."""
    pieces = np.split(amounts, np.cumsum([len(one.sums) for one in series[:-1]], dtype=int))
    return [
        one._replace(sums=one.sums - piece, warmup=max(one.warmup, cut))
        for one, piece in zip(series, pieces, strict=True)
    ]


def _repeated_families(controls: Sequence[Controls]) -> Floats:
    starts = np.concatenate([one.starts for one in controls])
    families = np.concatenate([one.families for one in controls])
    _, which, counts = np.unique(starts, return_inverse=True, return_counts=True)
    return np.concatenate([families[counts[which] > 1], *(one.repeated for one in controls)])


def _matrix(series: Sequence[Series], controls: Sequence[Controls | None]) -> tuple[Floats, Floats]:
    """The columns that are trusted, and a row for each: 0 where an engine never met its source."""
    given = [one for one in controls if one is not None]
    if not given:
        return np.empty(0), np.empty(0)
    met = Counter(column for one in given for column in one.columns.tolist())
    ids = np.array(sorted(met, key=lambda column: (-met[column], column)))
    ids = ids[~np.isin(family_of(ids), _repeated_families(given))][:MAX_COLUMNS]
    places = {column: place for place, column in enumerate(ids.tolist())}
    matrix, first = np.zeros((len(ids) + 1, sum(len(one.sums) for one in series))), 0
    for one, own in zip(series, controls, strict=True):
        if own is not None:
            rows = [places.get(column, -1) for column in own.columns.tolist()]
            matrix[rows, first : first + len(one.sums)] = own.sums.reshape(len(rows), -1)
        first += len(one.sums)
    return ids, matrix[:-1]


def _fit(x: Floats, y: Floats, weights: Floats, fold: Ints, independent: bool) -> Floats:
    """For each fold, the columns' factors by forward selection on the other folds.

    Columns are not centred. Their means are known to be 0, and one that has not met its rare value
    yet is nearly constant, which would get a huge factor.
    """
    count = x.shape[1]
    factors = np.zeros((FOLDS, count))
    bar = ENTRY_BAR + math.log(count)
    for left_out in range(FOLDS):
        own_x, own_y, own_weights = (one[fold != left_out] for one in (x, y, weights))
        own_y = own_y - own_weights * (own_y.sum() / own_weights.sum())
        both = np.column_stack((own_x, own_y))
        products = both.T @ both
        unexplained, floor = products.copy(), _COLLINEAR * products.diagonal()
        chosen: list[int] = []
        while len(chosen) < len(own_y) // ROWS_FOR_A_COLUMN and unexplained[-1, -1] > floor[-1]:
            own = unexplained.diagonal()[:-1]
            helps = unexplained[-1, :-1] ** 2 / np.where(own > floor[:-1], own, np.inf)
            best = int(helps.argmax())
            if helps[best] * (len(own_y) - len(chosen)) <= bar * (
                unexplained[-1, -1] - helps[best]
            ):
                break
            chosen.append(best)
            unexplained -= np.outer(unexplained[best], unexplained[best] / own[best])
        if chosen:
            squares, own_x = products[np.ix_(chosen, chosen)], own_x[:, chosen]
            found = np.linalg.solve(squares, products[chosen, -1])
            if not independent:  # part of a draw's effect falls in the next row
                found += np.linalg.solve(squares, own_x[:-1].T @ (own_y - own_x @ found)[1:])
            factors[left_out, chosen] = found
    return factors


def _centred(columns: Floats, weights: Floats) -> Floats:
    return np.asarray(columns - np.outer(weights / weights.sum(), columns.sum(axis=0)))


def _related(columns: Floats, y: Floats, weights: Floats) -> Floats:
    """The columns that clearly move with `y`."""
    centred = _centred(columns, weights)
    by_chance = np.linalg.norm(centred, axis=0) * np.linalg.norm(y) / math.sqrt(len(y))
    return columns[:, np.abs(y @ centred) > DISAGREEMENT_ERRORS * by_chance]


def _errors_from_zero(columns: Floats, weights: Floats) -> float:
    """The most standard errors by which a column's total differs from 0."""
    totals = columns.sum(axis=0)
    errors = np.linalg.norm(_centred(columns, weights), axis=0)
    return float((np.abs(totals) / np.maximum(errors, 1e-300)).max(initial=0))
