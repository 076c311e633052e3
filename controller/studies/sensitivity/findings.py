"""Turns the estimated shares into the rows of a result, and into words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.text import some_of
from mrip.controller.results.sensitivity import Effect, Share
from mrip.controller.stats.inputs.shares import NEGLIGIBLE, Shares, is_negligible
from mrip.controller.stats.inputs.surrogate import CELLS, Cells
from mrip.controller.stats.student import student_t
from mrip.controller.studies.sensitivity.factors import Factor

_PARTS, _MOST_LEVELS = 10, 24  # of an input's law, in the plot of its effect
_LITTLE = 0.05  # an input whose total share is surely below this hardly matters
_MAX_NAMED = 3


def share_rows(estimate: str, shares: Shares, factors: Sequence[Factor]) -> list[Share]:
    """The input that matters most comes first."""
    numbers = np.stack([shares.value, shares.low, shares.high], axis=1).reshape(6, -1).T.tolist()
    rows = [Share(estimate, one.name, *own) for one, own in zip(factors, numbers, strict=True)]
    return [] if is_negligible(shares) else sorted(rows, key=lambda row: -row.total)


def effects(
    estimate: str, shares: Shares, factors: Sequence[Factor], cells: Cells, confidence: float
) -> Iterator[Effect]:
    for factor, own, values in zip(factors, cells.T, shares.effects, strict=True):
        part_of = _parts(factor.grid)
        points = []
        for part in np.unique(part_of):
            if len(found := values[part_of[own] == part]) > 1:
                error = float(found.std(ddof=1)) / math.sqrt(len(found))
                mean, reach = float(found.mean()), student_t(confidence, len(found) - 1) * error
                at = float(np.mean(factor.grid[part_of == part]))
                points.append((at, mean, mean - reach, mean + reach))
        x, means, lows, highs = ([point[place] for point in points] for place in range(4))
        labels = [factor.labels[round(at)] for at in x] if factor.labels else []
        yield Effect(estimate, factor.name, x, means, lows, highs, labels)


def _parts(grid: Floats) -> Cells:
    """For each cell, the part of the law that it is plotted in."""
    distinct, level = np.unique(grid, return_inverse=True)
    return level if len(distinct) <= _MOST_LEVELS else np.arange(CELLS) * _PARTS // CELLS


def sentence(estimate: str, rows: Sequence[Share], noise: float) -> str:
    if not rows and not noise:
        return f"{estimate} was the same in every replication."
    if not rows:
        return (
            f"No effect on {estimate} shows through the noise: the inputs cause less than "
            f"{NEGLIGIBLE:.0%} of the variance of one replication. Longer ones may show one."
        )
    first, *others = rows
    tied = [one.input for one in others if one.total_high >= first.total and one.total > _LITTLE]
    text = f"For {estimate}, {first.input} matters most"
    if tied:
        text += f", or {some_of(tied, _MAX_NAMED, between=' or ')}, which is too close to tell"
    text += (
        f": {first.input if tied else 'it'} explains {first.alone:.0%} of the variance alone, and "
        f"{first.total:.0%} in total."
    )
    following = [one for one in others if one.total_low > 0 and one.total_high > _LITTLE]
    if following:
        listed = some_of([f"{one.input} ({one.total:.0%})" for one in following], _MAX_NAMED)
        text += f" Next in total: {listed}."
    if idle := [one.input for one in others if one.total_high <= _LITTLE]:
        verb = "matters" if len(idle) == 1 else "matter"
        text += f" {some_of(idle, _MAX_NAMED)} hardly {verb}: at most {_LITTLE:.0%}."
    return text
