"""The M/M/1/K queue, which turns arrivals away when it is full."""

import math
from collections.abc import Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import UsageError
from mrip.common.settings.specs import Spec
from mrip.engine.reference.base import ReferenceModel, Tape, parameter
from mrip.engine.reference.fifo import check_load
from mrip.engine.reference.laws import Law, bernoulli_law
from mrip.engine.reference.walks import clamped_walk
from mrip.engine.series.block import Block

MAX_CAPACITY = 1000


class MM1K(ReferenceModel):
    summary = "M/M/1/K queue: 1 for each arrival that finds the system full, otherwise 0"
    measures = ("loss",)

    def __init__(self, rng: np.random.Generator, load: float = 0.8, capacity: int = 15) -> None:
        super().__init__(rng)
        self._load = check_load(load)
        if not parameter("capacity", capacity, least=1, most=MAX_CAPACITY).is_integer():
            raise UsageError(f"The parameter capacity must be a whole number, not {capacity}.")
        self._capacity = int(capacity)
        self._next_finds = 0
        self._found = Tape(self._extend)

    def draw(self, count: int, measures: Sequence[str]) -> dict[str, Block]:
        found = self._found.take(count)
        starts = np.flatnonzero(found == 0) if self.cycles else None
        return dict.fromkeys(measures, Block((found == self._capacity).astype(float), None, starts))

    def _extend(self, size: int) -> Floats:
        """How many customers each arrival finds. Services between two arrivals are geometric."""
        services = self._rng.exponential(1 / math.log1p(self._load), size)
        served = np.minimum(services, self._capacity + 1).astype(np.int32)
        found = clamped_walk(self._next_finds, 1 - served, np.maximum(self._capacity - served, 0))
        self._next_finds = int(found[-1])
        return found[:-1].astype(float)

    def _shares(self) -> Floats:
        """The steady-state probability of each number in the system."""
        logarithms = np.arange(self._capacity + 1) * math.log(self._load)
        weights = np.exp(logarithms - logarithms.max())
        return np.asarray(weights / weights.sum())

    def _law(self, measure: str) -> Law:
        return bernoulli_law(float(self._shares()[-1]))

    def variance_constant(self, spec: Spec) -> float | None:
        if (spec.measure, spec.kind) != ("loss", "mean"):
            return None
        states, shares = np.arange(self._capacity + 1), self._shares()
        served = np.minimum(states + 1, self._capacity)[:, None] - states
        one_more = 1 / (1 + self._load)
        moves = (served >= 0) * one_more ** np.abs(served) * np.where(states, 1 - one_more, 1)
        centred = (states == self._capacity) - shares[-1]
        poisson = np.linalg.solve(np.eye(len(states)) - moves + shares, centred)
        return float(shares @ (centred * (2 * poisson - centred)))
