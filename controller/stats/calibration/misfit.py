"""Tells whether the model can give the data at all, and which figures it cannot."""

import numpy as np
from scipy.special import chdtri

from mrip.common.arrays import Floats
from mrip.controller.stats.calibration import summaries
from mrip.controller.stats.calibration.sample import Data

_FALSE_ALARMS = 0.002
_NEIGHBOUR, _MAX_ROWS, _MAX_AXES = 3, 600, 6
_MARGIN = 1.25  # the tail of the replications' own distances is known only roughly


def unmet_means(misses: Floats) -> list[int]:
    """`misses` are in standard errors, at the best fit. Those that stand out, if they are large."""
    if not len(misses) or misses @ misses < chdtri(len(misses), _FALSE_ALARMS):
        return []
    return np.flatnonzero(np.abs(misses) >= min(2.0, np.abs(misses).max())).tolist()


def unmet_once(data: Data, near: Floats, everywhere: Floats) -> list[int]:
    """The figures that the model cannot give, alone or together.

    The replications `near` the fit show whether there are any. But a figure that cannot be met
    pulls the fit away from others that can, so those from `everywhere` show better which they are.
    """
    found = _strange_figures(data, near)
    return found and (_strange_figures(data, everywhere) or found)


def _strange_figures(data: Data, rows: Floats) -> list[int]:
    figures = list(dict.fromkeys(data.owners))

    def strangeness(some: list[int]) -> float:
        columns = np.isin(data.owners, some)
        owners = tuple(np.array(data.owners)[columns].tolist())
        return _strangeness(summaries.offsets_from(data.once[columns], rows[:, columns], owners))

    if not figures:
        return []
    if alone := [one for one in figures if strangeness([one]) > 1]:
        return alone
    if len(figures) == 1 or strangeness(figures) <= 1:
        return []
    for one in figures.copy():  # leave only those that the clash needs
        if len(figures) > 2 and strangeness(rest := [f for f in figures if f != one]) > 1:
            figures = rest
    return figures


def _strangeness(offsets: Floats) -> float:
    """Above 1 if the data lie further from all replications than those lie from one another.

    This needs no law for the figures, so it is not misled by two humps or a long tail.
    """
    if np.count_nonzero(~offsets.any(axis=1)) >= _NEIGHBOUR:
        return 0.0
    weights = summaries.likeness(offsets)
    nearest = np.argsort(-weights, kind="stable")[:_MAX_ROWS]
    offsets, weights = offsets[nearest], weights[nearest]
    axes, variances = summaries.main_axes(offsets, weights, _MAX_AXES)
    centred = np.vstack([np.zeros(offsets.shape[1]), offsets]) - weights @ offsets / weights.sum()
    along = centred @ axes
    rest = np.sqrt(((centred - along @ axes.T) ** 2).sum(axis=1))
    usual = np.sqrt(weights @ rest[1:] ** 2 / weights.sum())
    points = np.column_stack([along / np.sqrt(variances), 3 * rest / (usual + 1e-6)])
    points -= points[0]
    lengths = (points**2).sum(axis=1)
    apart = lengths[:, None] + lengths[1:] - 2 * points @ points[1:].T
    np.fill_diagonal(apart[1:], np.inf)
    place = min(_NEIGHBOUR, len(offsets) - 1) - 1
    gaps = np.sqrt(np.maximum(np.partition(apart, place, axis=1)[:, place], 0))
    order = np.argsort(gaps[1:])
    rank = np.cumsum(weights[order]).searchsorted((1 - _FALSE_ALARMS) * weights.sum())
    # Whole numbers repeat, and leave no gaps. Half a standard deviation is never far.
    return float(gaps[0] / max(_MARGIN * gaps[1:][order[rank]], 0.5))
