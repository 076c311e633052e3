"""All that is uncertain about a model's inputs, and the draws from it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable
from mrip.controller.studies.inputs.data import Bootstrap, DrawTable
from mrip.controller.studies.inputs.laws import Law

MAX_INPUTS = 50
BLOCK = 256  # draws are made in blocks, so that each is the same however many are asked for
_OWN_STREAMS = 2**62  # sets these random numbers apart from those of any design
_EDGE = 1e-12  # a share of exactly 0 would give an infinite value

Arguments = dict[str, Any]


@immutable
class Uncertainty:
    laws: tuple[Law, ...] = ()
    bootstraps: tuple[Bootstrap, ...] = ()
    table: DrawTable | None = None

    @property
    def sources(self) -> list[Law | Bootstrap | DrawTable]:
        """They are independent of each other. Each turns a share from 0 to 1 into arguments."""
        return [*self.laws, *self.bootstraps, *filter(None, [self.table])]

    @property
    def names(self) -> list[str]:
        return [name for source in self.sources for name in source.names]

    @property
    def texts(self) -> list[str]:
        columns = (column for one in self.bootstraps for column in one.columns)
        texts = [f"{one.name}={one.text}" for one in self.laws]
        texts += [f"{one.name}={one.text}" for one in columns]
        if (table := self.table) is not None:
            texts.append(f"{', '.join(table.names)} from the {table.rows:,} rows of {table.label}")
        return texts

    def at(self, shares: Floats) -> list[Arguments]:
        """`shares` has a row for each draw, and a column for each source."""
        columns: dict[str, list[Any]] = {}
        for source, own in zip(self.sources, inside(shares).T, strict=True):
            columns |= source.draw(own)
        return rows_of(columns)

    def typical(self) -> Arguments:
        """One draw, with which a model can be checked before it runs."""
        return self.at(np.full((1, len(self.sources)), 0.5))[0]


class Draws:
    """An endless sequence of independent draws. Sequences with different numbers are unrelated."""

    def __init__(self, uncertainty: Uncertainty, seed: str, sequence: int = 0) -> None:
        self._uncertainty, self._seed, self._sequence = uncertainty, seed, sequence
        self._drawn: list[Arguments] = []

    def __getitem__(self, draw: int) -> Arguments:
        while draw >= len(self._drawn):
            rng = generator(self._seed, self._sequence, len(self._drawn) // BLOCK)
            self._drawn += self._uncertainty.at(rng.random((BLOCK, len(self._uncertainty.sources))))
        return self._drawn[draw]


def generator(seed: str, sequence: int, block: int) -> np.random.Generator:
    return np.random.default_rng([_OWN_STREAMS, sequence, block, int(seed)])


def inside(shares: Floats) -> Floats:
    return np.clip(shares, _EDGE, 1 - _EDGE)


def rows_of(columns: dict[str, list[Any]]) -> list[Arguments]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def as_numbers(draws: Sequence[Arguments]) -> Floats:
    """A row for each draw. A sample gives its mean and its spread, and a word gives a code."""
    columns: list[Sequence[float]] = []
    for name in draws[0]:
        values = [draw[name] for draw in draws]
        if all(is_number(one) for one in values):
            columns.append(values)
        elif all(isinstance(one, list) and one and all(map(is_number, one)) for one in values):
            columns += [[np.mean(one) for one in values], [np.std(one) for one in values]]
        else:
            codes: dict[str, int] = {}
            columns.append([codes.setdefault(repr(one), len(codes)) for one in values])
    return np.array(columns, float).T


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e100
