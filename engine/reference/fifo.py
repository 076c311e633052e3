"""Single-server queues with Poisson arrivals, served in order of arrival at rate 1."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.specs import Spec
from mrip.engine.reference.base import ReferenceModel, Tape, parameter
from mrip.engine.reference.laws import Law, delay_law
from mrip.engine.reference.walks import birth_death_events, reflect
from mrip.engine.series.block import Block

LIGHTEST_LOAD = 1e-6
HEAVIEST_LOAD = 1e3


def check_load(load: object) -> float:
    return parameter("load", load, above=0, least=LIGHTEST_LOAD, most=HEAVIEST_LOAD)


class _Fifo(ReferenceModel):
    """M/G/1 with a phase-type service time."""

    def __init__(self, rng: np.random.Generator, load: float = 0.8) -> None:
        super().__init__(rng)
        self._load = check_load(load)
        self._next_wait = 0.0
        self._customers = Tape(self._extend)

    @abstractmethod
    def _services(self, size: int) -> Floats: ...

    @abstractmethod
    def _phases(self) -> tuple[Floats, Floats]:
        """The service time's starting probabilities, and its matrix of rates between phases."""

    def draw(self, count: int, measures: Sequence[str]) -> dict[str, Block]:
        if not measures:
            return {}
        waits, services, gaps = self._customers.take(count)
        starts = np.flatnonzero(waits == 0) if self.cycles else None
        blocks = {
            name: Block(waits if name == "wait" else waits + services, None, starts)
            for name in measures
        }
        if not self.controls:
            return blocks
        draws = {"service": services - 1, "arrival": gaps - 1}
        return {name: block.with_draws(draws, waits) for name, block in blocks.items()}

    def _extend(self, size: int) -> Floats:
        rows = np.empty((3, size + 1))
        waits, services, gaps = rows
        services[:-1] = self._services(size)
        waits[0] = self._next_wait
        self._rng.standard_exponential(out=gaps[:-1])
        steps = np.multiply(gaps[:-1], -1 / self._load, out=waits[1:])
        steps += services[:-1]
        self._next_wait = reflect(waits)[-1]
        return rows[:, :-1]

    def _wait_phases(self) -> tuple[Floats, Floats]:
        """The steady-state wait is of phase type too: a geometric sum of residual services."""
        start, rates = self._phases()
        entry = -self._load * start @ np.linalg.inv(rates)
        return entry, rates - np.outer(rates.sum(axis=1), entry)

    def _wait_moment(self, order: int) -> float:
        entry, rates = self._wait_phases()
        return math.factorial(order) * float((entry @ np.linalg.matrix_power(-rates, -order)).sum())

    def _law(self, measure: str) -> Law | None:
        if self._load >= 1:
            return None
        entry, rates = self._wait_phases()
        exponents, vectors = np.linalg.eig(rates)
        weights = (entry @ vectors) * np.linalg.inv(vectors).sum(axis=1)
        mean = self._wait_moment(1)
        return delay_law(
            mean,
            self._wait_moment(2) - mean**2,
            lambda x: float(np.real(weights @ np.exp(exponents * x))),
        )

    def variance_constant(self, spec: Spec) -> float | None:
        if self._load >= 1 or (spec.measure, spec.kind) != ("wait", "mean"):
            return None
        # Poisson's equation for the waits is solved by (w² + 2w/load) / (2·idle).
        first, second, third = (self._wait_moment(order) for order in (1, 2, 3))
        variance, idle = second - first**2, 1 / self._load - 1
        return (third - first * second + 2 * variance / self._load) / idle - variance


class MM1(_Fifo):
    summary = "M/M/1 queue: waiting time, response time, and the number waiting over time"
    measures = ("wait", "response", "queue")

    def __init__(self, rng: np.random.Generator, load: float = 0.8, start: float = 0.0) -> None:
        super().__init__(rng, load)
        self._next_wait = parameter("start", start, least=0, most=1e9)
        self._in_system = float(math.ceil(start))

    def draw(self, count: int, measures: Sequence[str]) -> dict[str, Block]:
        blocks = super().draw(count, [name for name in measures if name != "queue"])
        if "queue" in measures:
            in_system, durations, arrivals = self._levels.take(count)
            starts = np.flatnonzero(in_system == 0) if self.cycles else None
            blocks["queue"] = Block(np.maximum(in_system - 1, 0), durations, starts)
            if self.controls:
                draws = {
                    "event": arrivals - self._load / (1 + self._load),
                    "time": durations - 1 / (1 + self._load),
                }
                blocks["queue"] = blocks["queue"].with_draws(draws, in_system)
        return blocks

    @cached_property
    def _levels(self) -> Tape:
        """A separate sample path for the queue, so that asking for it does not change the waits."""
        rng = self._rng.spawn(1)[0]

        def extend(size: int) -> Floats:
            in_system, durations = birth_death_events(rng, self._in_system, self._load, 1.0, size)
            self._in_system = in_system[-1]
            return np.stack([in_system[:-1], durations, np.diff(in_system) > 0])

        return Tape(extend)

    def _services(self, size: int) -> Floats:
        return self._rng.standard_exponential(size)

    def _phases(self) -> tuple[Floats, Floats]:
        return np.array([1.0]), np.array([[-1.0]])

    def _law(self, measure: str) -> Law | None:
        load, free = self._load, 1 - self._load
        if load >= 1 or measure == "wait":
            return super()._law(measure)
        if measure == "response":
            return delay_law(1 / free, 1 / free**2, lambda x: math.exp(-free * x))
        return Law(
            load**2 / free,
            load**2 * (1 + load - load**2) / free**2,
            lambda x: 1.0 if x < 0 else load ** (math.floor(x) + 2),
            lambda p: max(0.0, float(math.ceil(math.log(1 - p) / math.log(load) - 2))),
        )

    def variance_constant(self, spec: Spec) -> float | None:
        load, free = self._load, 1 - self._load
        if load < 1 and (spec.measure, spec.kind) == ("response", "mean"):
            return (1 + load) ** 2 / free**4
        if load < 1 and (spec.measure, spec.kind) == ("queue", "mean"):
            per_unit_of_time = 2 * load**2 * (1 + 4 * load - 4 * load**2 + load**3) / free**4
            return per_unit_of_time * (1 + load)
        return super().variance_constant(spec)


class ME21(_Fifo):
    summary = "M/E2/1 queue: waiting time, with Erlang service of two stages"
    measures = ("wait",)

    def _services(self, size: int) -> Floats:
        first, second = 1 - self._rng.random((2, size))
        services: Floats = -0.5 * np.log(first * second)
        return services

    def _phases(self) -> tuple[Floats, Floats]:
        return np.array([1.0, 0.0]), np.array([[-2.0, 2.0], [0.0, -2.0]])


class MH21(_Fifo):
    summary = "M/H2/1 queue: waiting time, with service whose squared variation is cv2"
    measures = ("wait",)

    def __init__(self, rng: np.random.Generator, load: float = 0.8, cv2: float = 5.0) -> None:
        super().__init__(rng, load)
        cv2 = parameter("cv2", cv2, least=1, most=1e6)
        # Balanced means: each of the two branches brings half of the work.
        self._quick = (1 + math.sqrt((cv2 - 1) / (cv2 + 1))) / 2

    def _services(self, size: int) -> Floats:
        quick_mean, slow_mean = 0.5 / self._quick, 0.5 / (1 - self._quick)
        means = (self._rng.random(size) >= self._quick) * (slow_mean - quick_mean) + quick_mean
        return means * self._rng.standard_exponential(size)

    def _phases(self) -> tuple[Floats, Floats]:
        shares = np.array([self._quick, 1 - self._quick])
        return shares, np.diag(-2 * shares)
