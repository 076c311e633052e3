"""A surrogate: a cheap formula for the model's true mean, fitted to noisy values.

It is a sum of terms. Each term is a product of *shapes* of different inputs: lines, waves, kinks
and steps. Every shape has mean 0 over its input's law. So a term belongs to exactly the inputs that
it names, and the variance of any part of the sum can be computed with no sampling error.

An input is given as its *cell*: which of CELLS equally likely parts of its law it lies in.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable

CELLS = 1024
_FEW_VALUES = 24  # an input with no more gets a shape for each value
_DEGREE, _WAVES, _KINKS, _STEPS = 8, 6, 15, 127
_MAX_TERMS, _MAX_PARENTS, _PASSES, _OFFERED = 120, 48, 8, 60
_MAX_SEARCHED = 4096  # draws in which terms are looked for; all draws are used to weigh them
_GOOD_ENOUGH = 1e-3  # the share of the variance that may be left unexplained
_LEAST_COST = 3.0  # a term must explain this many residual variances, and more if it is unusual
_INPUTS_FOR_TRIPLES = 8

Cells = NDArray[np.intp]  # a row for each draw, and a column for each input
Term = tuple[tuple[int, int], ...]  # each factor's input and shape, in order of input


@immutable(eq=False)
class Shapes:
    """The shapes of one input, the straight line first. Each has mean 0 and variance 1."""

    table: NDArray[np.float32]  # a row for each shape, and a column for each cell
    costs: Floats  # a shape that has many like it fits noise more easily, so it costs more

    @functools.cached_property
    def covariance(self) -> Floats:
        table = self.table.astype(float)
        return np.asarray(table @ table.T / CELLS)


def shapes_of(values: Floats) -> Shapes:
    """`values` has the input's value in each cell, in ascending order."""
    distinct, level = np.unique(values, return_inverse=True)
    line = values / (np.abs(values).max() or 1.0)
    line = line - line.mean()
    own = Shapes(_standardised(np.array([line, line**2])), np.array([0.0, 2.0]))
    others = _of_the_rank()
    if len(distinct) <= _FEW_VALUES:
        each = [level == at for at in range(len(distinct))]
        others = _of_families(each, [level > at for at in range(1, len(distinct) - 2)])
    return Shapes(np.concatenate([own.table, others.table]), np.append(own.costs, others.costs))


@functools.cache
def _of_the_rank() -> Shapes:
    rank = (np.arange(CELLS) + 0.5) / CELLS
    return _of_families(
        list(np.polynomial.legendre.legvander(2 * rank - 1, _DEGREE).T[1:]),
        [np.cos(math.pi * k * rank) for k in range(1, _WAVES + 1)],
        [np.abs(rank - k / (_KINKS + 1)) for k in range(1, _KINKS + 1)],
        [rank > k / (_STEPS + 1) for k in range(1, _STEPS + 1)],
    )


def _of_families(*families: Sequence[Any]) -> Shapes:
    table = np.array([shape for family in families for shape in family], float)
    costs = [2 + 2 * math.log(len(family)) for family in families for _ in family]
    return Shapes(_standardised(table), np.array(costs))


def _standardised(table: Floats) -> NDArray[np.float32]:
    table = table - table.mean(axis=1, keepdims=True)
    spread = table.std(axis=1, keepdims=True)
    return np.asarray(table / np.where(spread > 0, spread, 1), np.float32)


@immutable(eq=False)
class Surrogate:
    shapes: Sequence[Shapes]
    mean: float
    terms: Sequence[Term]
    weights: Floats

    def __call__(self, cells: Cells) -> Floats:
        values: Floats = self.mean + self.parts(cells).sum(axis=0)
        return values

    def parts(self, cells: Cells) -> Floats:
        """What each term adds, in a row for each."""
        return self.weights[:, None] * _evaluate(self.shapes, self.terms, cells)

    def uses(self) -> NDArray[np.bool_]:
        """A row for each input, which says what terms it is in."""
        used = np.zeros((len(self.shapes), len(self.terms)), bool)
        for place, term in enumerate(self.terms):
            used[[which for which, _ in term], place] = True
        return used

    def variances(self) -> Floats:
        """Each term's covariance with the whole. Terms of different inputs are uncorrelated."""
        alike: dict[tuple[int, ...], list[int]] = {}
        for place, term in enumerate(self.terms):
            alike.setdefault(tuple(which for which, _ in term), []).append(place)
        found = np.zeros(len(self.terms))
        for inputs, places in alike.items():
            covariance = np.ones((len(places), len(places)))
            for factor, which in enumerate(inputs):
                own = [self.terms[place][factor][1] for place in places]
                covariance *= self.shapes[which].covariance[own][:, own]
            found[places] = self.weights[places] * (covariance @ self.weights[places])
        return found


def fit(shapes: Sequence[Shapes], cells: Cells, values: Floats) -> Surrogate:
    """Adds terms for as long as they explain more than noise could."""
    searched, centred = cells[:_MAX_SEARCHED], values[:_MAX_SEARCHED]
    centred = (centred - centred.mean()) / (centred.std() or 1.0)
    tables = [one.table.take(column, 1) for one, column in zip(shapes, searched.T, strict=True)]
    terms: list[Term] = []
    left = centred
    for _ in range(_PASSES):
        if not (offered := _promising(shapes, tables, terms, left)):
            break
        before = left @ left
        terms, left = _choose(shapes, [*terms, *offered], searched, centred)
        if left @ left > before * (1 - _LEAST_COST / len(left)) or left.var() < _GOOD_ENOUGH:
            break
    rows = _evaluate(shapes, terms, cells).astype(float)
    means = rows.mean(axis=1)
    rows -= means[:, None]
    ridge = 1e-9 * len(values) * np.eye(len(terms))
    weights = np.linalg.solve(rows @ rows.T + ridge, rows @ (values - values.mean()))
    return Surrogate(shapes, float(values.mean() - weights @ means), terms, weights)


def _evaluate(shapes: Sequence[Shapes], terms: Sequence[Term], cells: Cells) -> NDArray[np.float32]:
    rows = np.ones((len(terms), len(cells)), np.float32)
    columns = np.ascontiguousarray(cells.T)
    for row, term in zip(rows, terms, strict=True):
        for which, shape in term:
            row *= shapes[which].table[shape].take(columns[which])
    return rows


def _cost(shapes: Sequence[Shapes], term: Term) -> float:
    of_an_input = 2 * math.log(len(shapes)) + 1
    return _LEAST_COST + sum(of_an_input + shapes[which].costs[shape] for which, shape in term)


def _parents(inputs: int, terms: Sequence[Term]) -> list[Term]:
    """The terms to which a factor may be added. Plain ones find pure interactions."""
    shorter = (term[:at] + term[at + 1 :] for term in terms for at in range(len(term)))
    known = list(dict.fromkeys([*terms[: _MAX_PARENTS // 2], *shorter, *terms]))[:_MAX_PARENTS]
    lines = [(which, 0) for which in range(inputs)]
    plain = [((which, shape),) for which in range(inputs) for shape in (0, 1)]
    pairs = itertools.combinations(lines, 2) if 2 < inputs <= _INPUTS_FOR_TRIPLES else ()
    return list(dict.fromkeys([(), *known, *plain, *pairs]))


def _promising(
    shapes: Sequence[Shapes], tables: Sequence[NDArray[np.float32]], terms: list[Term], left: Floats
) -> list[Term]:
    """The new terms that are most like what is `left` to explain."""
    if not (scale := float(left @ left)):
        return []
    parents = _parents(len(shapes), terms)
    products = np.tile((left / math.sqrt(scale)).astype(np.float32), (len(parents), 1))
    for row, parent in zip(products, parents, strict=True):
        for which, shape in parent:
            row *= tables[which][shape]
    costs = np.array([_cost(shapes, parent) for parent in parents])[:, None]
    scored: list[tuple[float, Term]] = []
    for which, table in enumerate(tables):
        # Half the cost, since a term may gain once the terms that resemble it are allowed for.
        scores = (products @ table.T) ** 2 - (costs + shapes[which].costs) / 2
        # The best shape for each parent, and every smooth shape: together they may make a curve.
        wanted = scores == scores.max(axis=1, keepdims=True)
        wanted[:, : 2 + _DEGREE + _WAVES] = True
        for row, shape in np.argwhere(wanted & (scores > math.log(len(shapes)) + 1)).tolist():
            if all(other != which for other, _ in parents[row]):
                scored.append((scores[row, shape], tuple(sorted((*parents[row], (which, shape))))))
    ranked = dict.fromkeys(term for _, term in sorted(scored, reverse=True))
    known = set(terms)
    return [term for term in ranked if term not in known][: _OFFERED + len(shapes)]


def _choose(
    shapes: Sequence[Shapes], pool: list[Term], cells: Cells, values: Floats
) -> tuple[list[Term], Floats]:
    """Forward selection. Returns the terms, and what they leave unexplained."""
    rows = _evaluate(shapes, pool, cells).astype(float)
    rows -= rows.mean(axis=1, keepdims=True)
    gram, alike = rows @ rows.T, rows @ values
    costs = np.array([_cost(shapes, term) for term in pool])
    count, unexplained = len(values), float(values @ values)
    sizes, pull = gram.diagonal().copy(), alike.copy()
    factor = np.zeros((min(_MAX_TERMS, count // 6, len(pool)), len(pool)))
    chosen: list[int] = []
    for step in range(len(factor)):
        # A term that the others nearly make up would get a huge weight.
        gains = np.where(sizes > count / 100, pull**2 / np.maximum(sizes, 1e-9), 0.0)
        worth = gains - costs * (unexplained / (count - step))
        if worth[best := int(worth.argmax())] <= 0 or unexplained < _GOOD_ENOUGH * count:
            break
        size = math.sqrt(sizes[best])
        factor[step] = (gram[best] - factor[:step, best] @ factor[:step]) / size
        pull -= factor[step] * (pull[best] / size)
        sizes -= factor[step] ** 2
        unexplained -= gains[best]
        chosen.append(best)
    weights = np.linalg.solve(gram[chosen][:, chosen], alike[chosen])
    return [pool[place] for place in chosen], values - weights @ rows[chosen]
