"""The inputs of a study of sensitivity. Each turns a share from 0 to 1 into arguments.

They are independent. So bootstrapped columns of one file, which move together, are one factor.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable
from mrip.controller.experiment.designs import Design
from mrip.controller.experiment.study import Question
from mrip.controller.stats.inputs.surrogate import CELLS
from mrip.controller.studies.inputs.data import Bootstrap
from mrip.controller.studies.inputs.ranges import Range
from mrip.controller.studies.inputs.uncertainty import (
    BLOCK,
    Arguments,
    Uncertainty,
    generator,
    inside,
    rows_of,
)

MIDDLES = (np.arange(CELLS) + 0.5) / CELLS
_SAMPLES_IN_A_CELL = 4


@dataclass(frozen=True, kw_only=True)
class SensitivityQuestion(Question):
    params: str  # JSON: the model's other arguments
    ranges: tuple[Range, ...] = ()
    uncertainty: Uncertainty = field(default_factory=Uncertainty)

    @property
    def base(self) -> Design:
        return Design({}, self.params)

    @property
    def texts(self) -> list[str]:
        return [*(one.text for one in self.ranges), *self.uncertainty.texts]

    def facts(self) -> dict[str, object]:
        varied = {*(one.name for one in self.ranges), *self.uncertainty.names}
        fixed = (f"{k}={v!r}" for k, v in json.loads(self.params).items() if k not in varied)
        return {"Arguments": " ".join(fixed) or None, "Inputs": "; ".join(self.texts)}

    def check(self) -> None:
        if not self.texts or self.uncertainty.table is not None:
            raise ProtocolError("it has no inputs of the kinds that it takes")


@immutable(eq=False)
class Factor:
    name: str
    draw: Callable[[Floats], dict[str, list[Any]]]
    grid: Floats  # a number for each cell of its law, ascending
    labels: tuple[str, ...] = ()  # of a choice, whose `grid` has their places


class Factors:
    def __init__(self, question: SensitivityQuestion, seed: str) -> None:
        self._vectors = [one for one in question.ranges if one.size is not None]
        self._seed = seed
        self._shares: dict[int, Floats] = {}
        self.all = [_of_range(one, name) for one in question.ranges for name in one.names]
        self.all += [
            Factor(
                law.name, law.draw, law.numbers(MIDDLES).astype(float), (*map(str, law.choices),)
            )
            for law in question.uncertainty.laws
        ]
        self.all += [_of_bootstrap(one, seed) for one in question.uncertainty.bootstraps]

    def shares(self, count: int, sequence: int = 0) -> Floats:
        """A row for each of the first draws. Each block of them is a Latin hypercube.

        Sobol' points would not do: among them, a step in one input can look exactly like steps in
        two others that act together.
        """
        from scipy.stats import qmc

        known = self._shares.get(sequence, np.empty((0, len(self.all))))
        blocks = range(len(known) // BLOCK, -(-count // BLOCK))
        rngs = (generator(self._seed, sequence, block) for block in blocks)
        more = [qmc.LatinHypercube(len(self.all), seed=rng).random(BLOCK) for rng in rngs]
        self._shares[sequence] = inside(np.concatenate([known, *more]))
        return self._shares[sequence][:count]

    def neighbours(self, count: int) -> Floats:
        """The shares by draw, by whether an input is kept or drawn anew, and by that input."""
        own, other = self.shares(count)[:, None], self.shares(count, 1)[:, None]
        itself = np.eye(len(self.all), dtype=bool)
        return np.stack([np.where(itself, own, other), np.where(itself, other, own)], axis=1)

    def at(self, shares: Floats) -> list[Arguments]:
        columns: dict[str, list[Any]] = {}
        for factor, own in zip(self.all, shares.T, strict=True):
            columns |= factor.draw(own)
        for vector in self._vectors:
            parts = [columns.pop(name) for name in vector.names]
            columns[vector.name] = [list(row) for row in zip(*parts, strict=True)]
        return rows_of(columns)


def _of_range(span: Range, name: str) -> Factor:
    def draw(shares: Floats) -> dict[str, list[Any]]:
        return {name: span.values(shares).astype(int if span.whole else float).tolist()}

    return Factor(name, draw, span.values(MIDDLES))


def _of_bootstrap(data: Bootstrap, seed: str) -> Factor:
    """Many samples are put in the order of their means, so that near shares give like samples."""
    seeds = generator(seed, 2, 0).random(CELLS * _SAMPLES_IN_A_CELL)
    means = np.array([data.samples(one)[0].mean() for one in seeds])
    ordered, grid = seeds[means.argsort()], np.sort(means).reshape(CELLS, -1).mean(axis=1)

    def draw(shares: Floats) -> dict[str, list[Any]]:
        return data.draw(ordered[(shares * len(ordered)).astype(int)])

    return Factor(" & ".join(data.names), draw, grid)
